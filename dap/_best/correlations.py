"""Tests of whether features are correlated in one class, and differently in the others.

A class's values come as a block of `unit_rows`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dap._best import constants
from dap._best.training import largest
from dap._kernel import closest_partners, leading_eigenvectors
from dap._rules.anova import noise_edge, q_values
from dap._support.types import Array


class Found(NamedTuple):
    features: Array
    q_values: Array


@lru_cache(maxsize=256)
def bonferroni_z(n_tests: float, rate: float) -> float:
    from scipy.special import ndtri

    return float(-ndtri(rate / 2 / max(n_tests, 1)))


def _p_values(z: Array) -> Array:
    from scipy.special import ndtr

    return 2 * ndtr(-np.abs(z))


def _fisher(correlations: Array) -> Array:
    """Fisher's transform, whose variance is 1 / (n - 3)."""
    return np.arctanh(np.minimum(np.maximum(correlations, -0.999), 0.999), dtype=float)


def correlation_at(z: float, n: int) -> float:
    """The correlation over n rows whose Fisher's z is this."""
    return math.tanh(z / math.sqrt(n - 3))


def fewest_rows(n: Any) -> Any:
    """Of n, on which a sum must rest, in effect: Cai and Liu's (2011) test."""
    return np.minimum(constants.FEWEST_ROWS, constants.FEWEST_SHARE * n)


def widely_based(products: Array) -> Array:
    """Whether the sum of (..., row) rests on more than a few rows: Cai and Liu's (2011) test."""
    fewest = min(constants.FEWEST_ROWS, constants.FEWEST_SHARE * products.shape[-1])
    return products.sum(axis=-1) ** 2 > fewest * np.einsum("...i,...i", products, products)


def by_pairs(block: Array, others: Sequence[Array]) -> Found:
    """Each feature's closest correlation must be beyond chance, and unlike the other classes'."""
    (size, n), counts = block.shape, [other.shape[1] for other in others]
    strict = constants.STRICT_RATE
    partners = closest_partners(block, correlation_at(bonferroni_z(size - 1, strict), n))
    linked = np.flatnonzero(partners >= 0)
    if len(linked) == 0:
        return Found(linked, np.zeros(0))
    linked = linked[widely_based(block.take(linked, 0) * block.take(partners[linked], 0))]

    def correlations(rows: Array) -> Array:
        return np.einsum("ji,ji->j", rows.take(linked, 0), rows.take(partners[linked], 0))

    inside = _fisher(correlations(block))
    rates = q_values((size - 1) * _p_values(inside * math.sqrt(n - 3)), size)
    if not (real := rates <= strict).any():
        return Found(linked[real], rates[real])
    outside = _fisher(np.dot(counts, [correlations(other) for other in others]) / sum(counts))
    z = (inside - outside) / math.sqrt(1 / (n - 3) + 1 / (sum(counts) - 3))
    # Among partners that all classes share, the closest is closer here by the winner's curse.
    shared = np.abs(outside) * math.sqrt(sum(counts) - 3) > bonferroni_z(1, strict)
    p_values = (_p_values(z) * np.where(shared, size - 1, 1))[real]
    return Found(linked[real], np.maximum(rates[real], q_values(p_values, len(p_values))))


def by_components(block: Array, others: Sequence[Array], n_tests: int) -> Iterator[Found]:
    """Many weak correlations: the features of a principal component that differs in strength."""
    (size, n), counts = block.shape, [other.shape[1] for other in others]
    values, vectors = leading_eigenvectors(block.T @ block)
    level = bonferroni_z(n_tests, constants.COMPONENT_RATE)
    least_loading = correlation_at(level, n)
    for scores in vectors[values > noise_edge(size, n)]:
        # Every feature has a part in the scores, so they are made again from the surest alone.
        for _ in range(2):
            loadings = block @ scores / np.float32(math.sqrt(scores @ scores) + 1e-30)
            weights = loadings * (np.abs(loadings) > least_loading)
            scores = weights @ block
        if np.count_nonzero(weights) > 2 and widely_based(scores * scores):
            elsewhere = [weights @ other for other in others]
            variance = np.dot(counts, [each @ each for each in elsewhere]) / sum(counts)
            log_ratio = math.log(scores @ scores / (variance + 1e-30))
            if abs(log_ratio) > level * math.sqrt(2 / n + 2 / sum(counts)):
                first = largest(np.abs(loadings), constants.QUADRATIC_SIZES[-1])
                z = _fisher(loadings[first]) * math.sqrt(n - 3)
                yield Found(first, q_values(_p_values(z), n_tests))
