"""Tests of whether a feature's mean, spread or correlations differ between the classes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dap._best import constants
from dap._best.ranking import in_turn, joined
from dap._best.training import Part, Training, largest
from dap._inputs.tables import thinned
from dap._kernel import closest_partners, leading_eigenvectors, split_classes
from dap._rules.anova import VARIANCE_FLOOR, Anova, q_values
from dap._rules.curved import fixed_normals
from dap._support.types import Array


class Screened(NamedTuple):
    """The quadratic rule's features, best first, and which are known to differ in each way."""

    columns: Array
    in_mean: Array
    in_spread: Array


class Screen:
    def __init__(self, training: Training) -> None:
        self._training, self._view = training, training.squashed
        self._n_tests = max(int(self._view.varies.sum()), 1)

    def features(self, part: Part) -> Screened:
        included = self._training.included
        by_f = self._view.ranked_by_f(part, constants.QUADRATIC_SIZES[-1])
        by_mean = self._discoveries(by_f, self._view.anovas[part.number].p_values(by_f))
        pool = self.spread_pool(part, constants.SPREAD_POOL)
        spread = brown_forsythe([self._view.values(part, pool, rows) for rows in part.by_class])
        by_spread = self._discoveries(pool, spread.p_values())
        others = joined(by_spread, self._by_correlation(part))
        columns = joined(included, in_turn(others, by_mean[: constants.MOST_FOR_MEANS]))
        flags = np.zeros((2, self._view.Z.shape[1]), bool)
        flags[0, included] = flags[0, by_mean] = flags[1, by_spread] = True
        return Screened(columns, *flags[:, columns])

    def _discoveries(self, columns: Array, p_values: Array) -> Array:
        passed = q_values(p_values, self._n_tests) <= constants.SCREENING_RATE
        return columns[passed][p_values[passed].argsort(kind="stable")]

    def spread_pool(self, part: Part, count: int) -> Array:
        """The features of largest Bartlett statistic, which needs no second look at the rows."""
        anova = self._view.anovas[part.number]
        variances = anova.variances + (VARIANCE_FLOOR * anova.within + 1e-12)
        statistics = np.log(anova.shares @ variances) - anova.shares @ np.log(variances)
        return largest(statistics * self._view.varies, count)

    @cached_property
    def _correlation_pool(self) -> Array:
        """All features if they are few; else those that load most on principal components."""
        varying = np.flatnonzero(self._view.varies)
        if len(varying) <= constants.CORRELATION_POOL:
            return varying
        # No label is used, so one pool serves every fold. Centred scores centre the loadings too.
        Z = self._view.Z
        scores = fixed_normals(Z.shape[0], min(constants.COMPONENTS, *Z.shape)).astype(np.float32)
        for _ in range(2):
            scores = Z @ (Z.T @ (scores - scores.mean(axis=0)))
            scores = np.linalg.qr(scores - scores.mean(axis=0))[0]
        loadings = Z.T @ scores
        return np.sort(largest(np.einsum("jc,jc->j", loadings, loadings), constants.COMPONENT_POOL))

    def _by_correlation(self, part: Part) -> Array:
        """Features that are correlated in one class, and differently in the others."""
        pool, (least, most) = self._correlation_pool, constants.CORRELATION_ROWS
        by_class = [thinned(rows, most) for rows in part.by_class]
        blocks = [unit_rows(self._view.values(part, pool, rows)) for rows in by_class]
        z = np.zeros(len(pool))
        for k, block in enumerate(blocks if len(pool) > 1 else ()):
            others = np.hstack(blocks[:k] + blocks[k + 1 :])
            if min(block.shape[1], others.shape[1]) >= least:
                z = np.maximum(z, _by_components(block, others, self._n_tests))
                if self._n_tests <= constants.CORRELATION_POOL:
                    z = np.maximum(z, _by_pairs(block, others))
        return pool[largest(z, constants.QUADRATIC_SIZES[-1])]


def brown_forsythe(blocks: Sequence[Array]) -> Anova:
    """The F test of distances from the class medians, for each class's values (feature, row)."""
    distances = []
    for block in blocks:
        ordered, n = np.sort(block, axis=1), block.shape[1]
        ordered -= (ordered[:, (n - 1) // 2, None] + ordered[:, n // 2, None]) / 2
        distances.append(np.abs(ordered, out=ordered))
    return Anova.of_blocks(distances)


def unit_rows(values: Array) -> Array:
    """(feature, row) with mean 0 and variance 1, in single precision."""
    block = np.empty(values.shape, np.float32)
    split_classes(np.ascontiguousarray(values), np.array(values.shape[1:], np.intp), 0, block)
    block *= np.float32(np.sqrt(values.shape[1]))
    return block


@lru_cache(maxsize=256)
def bonferroni_z(n_tests: float, rate: float = constants.SCREENING_RATE) -> float:
    from scipy.special import ndtri

    return float(-ndtri(rate / 2 / max(n_tests, 1)))


def fisher(correlations: Array) -> Array:
    """Fisher's transform, whose variance is 1 / (n - 3)."""
    return np.arctanh(np.minimum(np.maximum(correlations, -0.999), 0.999))


def _by_pairs(block: Array, others: Array) -> Array:
    """Each feature's z with its closest partner, if beyond chance and unlike the other classes'."""
    (size, n), n_others = block.shape, others.shape[1]
    least = math.tanh(bonferroni_z(size * (size - 1) / 2) / math.sqrt(n - 3))
    partners, evidence = closest_partners(block, n * least), np.zeros(size)
    if len(linked := np.flatnonzero(partners >= 0)):
        inside, outside = (
            fisher(np.einsum("ji,ji->j", rows[linked], rows[partners[linked]]) / rows.shape[1])
            for rows in (block, others)
        )
        difference = np.abs(inside - outside) / math.sqrt(1 / (n - 3) + 1 / (n_others - 3))
        differs = difference > bonferroni_z(len(linked), constants.CLAIM_RATE)
        evidence[linked] = np.abs(inside) * math.sqrt(n - 3) * differs
    return evidence


def _by_components(block: Array, others: Array, n_tests: int) -> Array:
    """Each feature's z with a principal component that is stronger or weaker in the others."""
    size, n = block.shape
    values, vectors = leading_eigenvectors(block.T @ block if n <= size else block @ block.T)
    noise_edge = n * (1 + np.sqrt(size / n)) ** 2  # Marchenko and Pastur's
    evidence = np.zeros(size)
    for vector in vectors[values > noise_edge]:
        scores = vector if n <= size else vector @ block
        # Refitted on its surest members, a component admits more: about one of them by chance.
        for level in (bonferroni_z(n_tests), bonferroni_z(n_tests, 1.0)):
            loadings = block @ scores / np.float32(np.sqrt(n) * np.linalg.norm(scores) + 1e-30)
            z = np.abs(fisher(loadings)) * np.sqrt(n - 3)
            members = z > level
            scores = loadings[members] @ block[members]
        if members.sum() > 2:
            outside = loadings[members] @ others[members]
            log_ratio = np.log(np.mean(scores**2) / (np.mean(outside**2) + 1e-30))
            if abs(log_ratio) > bonferroni_z(n_tests) * np.sqrt(2 / n + 2 / len(outside)):
                evidence = np.maximum(evidence, z * members)
    return evidence
