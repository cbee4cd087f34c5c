"""Tests of whether features are correlated in one class, and differently in the others."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dap._blend import constants
from dap._blend.orders import largest
from dap._kernel import Correlations, class_components, closest_pairs, correlation_p_values
from dap._rules.anova import noise_edge, q_values
from dap._support.types import Array


class Discoveries(NamedTuple):
    features: Array
    q_values: Array


@lru_cache(maxsize=256)
def bonferroni_z(n_tests: float, rate: float) -> float:
    from scipy.special import ndtri

    return float(-ndtri(rate / 2 / max(n_tests, 1)))


def correlation_at(z: float, n: int) -> float:
    """The correlation over n rows whose Fisher's z is this."""
    return math.tanh(z / math.sqrt(n - 3))


def fewest_rows(n: int) -> float:
    """Of n, on which a sum s must rest to be widely based (Cai and Liu, 2011).

    In effect it rests on s^2 over the sum of its terms' squares.
    """
    return min(constants.FEWEST_ROWS, constants.FEWEST_SHARE * n)


def by_pairs(correlations: Correlations, k: int, n: int) -> Discoveries:
    """A feature's closest correlation in class k must be beyond chance, and unlike the others'."""
    size, rate = correlations.m, constants.PAIR_RATE
    least, shared = correlation_at(bonferroni_z(size - 1, rate), n), bonferroni_z(1, rate)
    linked, by_chance, as_elsewhere = closest_pairs(correlations, k, least, shared, fewest_rows(n))
    rates = q_values(by_chance, size)
    real = (rates <= rate).nonzero()[0]
    return Discoveries(
        linked[real], np.maximum(rates[real], q_values(as_elsewhere[real], len(real)))
    )


def by_components(
    correlations: Correlations, k: int, n: int, n_others: int, n_tests: int
) -> Iterator[Discoveries]:
    """Many weak correlations: the features of a principal component that differs in strength.

    A feature is no surer than that difference, or a shared component could crowd out clear signals.
    """
    level, edge = bonferroni_z(n_tests, constants.COMPONENT_RATE), noise_edge(correlations.m, n)
    components = class_components(correlations, k, edge, correlation_at(level, n), fewest_rows(n))
    for loadings, log_ratio in components:
        z = abs(log_ratio) / math.sqrt(2 / n + 2 / n_others)
        if z > level:
            first = largest(np.abs(loadings), constants.MOST_SCREENED)
            rates = q_values(correlation_p_values(loadings[first], n), n_tests)
            yield Discoveries(first, np.maximum(rates, n_tests * math.erfc(z / math.sqrt(2))))
