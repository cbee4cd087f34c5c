"""Tests of whether a feature's mean, spread or correlations differ between the classes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from dap._best import constants
from dap._best.ranking import in_turn, joined
from dap._best.training import Part, Training, largest, once_for_each_part
from dap._inputs.tables import thinned
from dap._kernel import closest_partners, split_classes
from dap._rules.anova import VARIANCE_FLOOR, Anova, q_values, times_features
from dap._rules.curved import fixed_normals
from dap._support.types import Array


class Screen:
    """Three tests, each at one false-discovery rate among all features."""

    def __init__(self, training: Training) -> None:
        self._training, self._view = training, training.squashed
        self._n_tests = max(int(self._view.varies.sum()), 1)

    @once_for_each_part
    def features(self, part: Part) -> Array:
        """The quadratic rule's, best first: those for covariances and for means in turn."""
        others = joined(self._by_spread(part), self._by_correlation(part))
        return joined(self._training.included, in_turn(others, self._by_mean(part)))

    def _by_mean(self, part: Part) -> Array:
        pool = self._view.ranked_by_f(part, constants.MOST_FOR_MEANS)
        return pool[discoveries(self._view.anovas[part.number].p_values(pool), self._n_tests)]

    def _by_spread(self, part: Part) -> Array:
        pool = self.spread_pool(part, constants.QUADRATIC_SIZES[-1])
        test = brown_forsythe([self._view.values(part, pool, rows) for rows in part.by_class])
        return pool[discoveries(test.p_values(), self._n_tests)]

    def spread_pool(self, part: Part, count: int) -> Array:
        """The features of largest Bartlett statistic, which needs no second look at the rows.

        Those that it does not find significant even alone would not pass the robust test.
        """
        from scipy.special import chdtri

        anova = self._view.anovas[part.number]
        variances = anova.variances + (VARIANCE_FLOOR * anova.within + 1e-12)
        statistics = np.log(anova.shares @ variances) - anova.shares @ np.log(variances)
        least = chdtri(len(part.counts) - 1, constants.CLAIM_RATE) / len(part.rows)
        return largest(statistics * self._view.varies, count, least)

    @cached_property
    def _correlation_pool(self) -> Array:
        """All features if they are few; else those that load most on principal components."""
        varying = np.flatnonzero(self._view.varies)
        if len(varying) <= constants.CORRELATION_POOL:
            return varying
        # No label is used, so one pool serves every fold. Centred scores centre the loadings too.
        Z = self._view.Z
        scores = fixed_normals(min(constants.COMPONENTS, *Z.shape), Z.shape[0]).astype(np.float32)
        for _ in range(2):
            (loadings,) = times_features(scores - scores.mean(axis=1, keepdims=True), Z)
            scores = loadings @ Z.T
            scores = np.linalg.qr((scores - scores.mean(axis=1, keepdims=True)).T)[0].T
        (loadings,) = times_features(scores, Z)
        return np.sort(largest(np.einsum("cj,cj->j", loadings, loadings), constants.COMPONENT_POOL))

    def _by_correlation(self, part: Part) -> Array:
        """Features that are correlated in one class, and differently in the others."""
        pool, (least, most) = self._correlation_pool, constants.CORRELATION_ROWS
        by_class = [thinned(rows, most) for rows in part.by_class]
        blocks = [unit_rows(self._view.values(part, pool, rows)) for rows in by_class]
        z, n_rows = np.zeros(len(pool)), sum(map(len, by_class))
        for k, rows in enumerate(by_class if len(pool) > 1 else ()):
            if min(len(rows), n_rows - len(rows)) >= least:
                features, strengths = differently_correlated(
                    blocks[k], blocks[:k] + blocks[k + 1 :]
                )
                z[features] = np.maximum(z[features], strengths)
        return pool[largest(z, constants.QUADRATIC_SIZES[-1])]


def discoveries(p_values: Array, n_tests: int) -> Array:
    """The places of those that pass the screen, least p-value first."""
    passed = q_values(p_values, n_tests) <= constants.SCREENING_RATE
    return p_values.argsort(kind="stable")[: np.count_nonzero(passed)]


def brown_forsythe(blocks: Sequence[Array]) -> Anova:
    """The F test of distances from the class medians, for each class's values (feature, row)."""
    distances = []
    for block in blocks:
        ordered, n = np.sort(block, axis=1), block.shape[1]
        ordered -= (ordered[:, (n - 1) // 2, None] + ordered[:, n // 2, None]) / 2
        distances.append(np.abs(ordered, out=ordered))
    return Anova.of_blocks(distances)


def unit_rows(values: Array) -> Array:
    """(feature, row) with mean 0 and length 1, in single precision: products are correlations."""
    block = np.empty(values.shape, np.float32)
    split_classes(np.ascontiguousarray(values), np.array(values.shape[1:], np.intp), 0, block)
    return block


@lru_cache(maxsize=256)
def bonferroni_z(n_tests: float, rate: float) -> float:
    from scipy.special import ndtri

    return float(-ndtri(rate / 2 / max(n_tests, 1)))


def fisher(correlations: Array) -> Array:
    """Fisher's transform, whose variance is 1 / (n - 3)."""
    return np.arctanh(np.minimum(np.maximum(correlations, -0.999), 0.999), dtype=float)


def differently_correlated(block: Array, others: Sequence[Array]) -> tuple[Array, Array]:
    """Features whose closest correlation is beyond chance and unlike the other classes'; its z."""
    from scipy.special import ndtr

    (size, n), counts = block.shape, [other.shape[1] for other in others]
    least = math.tanh(bonferroni_z(size - 1, constants.SCREENING_RATE) / math.sqrt(n - 3))
    partners = closest_partners(block, least)
    linked = np.flatnonzero(partners >= 0)

    def correlations(rows: Array) -> Array:
        return np.einsum("ji,ji->j", rows[linked], rows[partners[linked]])

    inside = fisher(correlations(block))
    outside = fisher(np.dot(counts, [correlations(other) for other in others]) / sum(counts))
    z = np.abs(inside) * math.sqrt(n - 3)
    difference = np.abs(inside - outside) / math.sqrt(1 / (n - 3) + 1 / (sum(counts) - 3))
    real = discoveries(2 * (size - 1) * ndtr(-z), size)
    kept = real[discoveries(2 * ndtr(-difference[real]), len(real))]
    return linked[kept], z[kept]
