"""Sparse QDA of Li and Shao (2015): three thresholds, tuned by bisection.

They apply to the mean differences, the covariance differences and the off-diagonal covariances.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from itertools import product

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from rivals.common import (
    Array,
    Fitted,
    class_covariances,
    class_means,
    folds,
    log_prior_odds,
    standardizer,
)

SHORTEST_INTERVAL = 0.05


class Thresholded:
    def __init__(self, Z: Array, y: Array) -> None:
        self.y, self.means, self.S = y, class_means(Z, y), class_covariances(Z, y)
        self.pooled = np.average(self.S, 0, np.bincount(y))
        self.difference = np.abs(self.S[0] - self.S[1])
        self.factors = lru_cache(4)(self._factors)  # a box has four pairs of these thresholds

    def covariances(self, on_difference: float, on_covariance: float) -> Array:
        S = np.where(self.difference <= on_difference, self.pooled, self.S)
        return S * ((np.abs(S) > on_covariance) | np.eye(S.shape[1], dtype=bool))

    def _factors(self, on_difference: float, on_covariance: float) -> list[Array]:
        """Thresholding can spoil definiteness; a ridge, doubled until it is enough, restores it."""
        S, ridge = self.covariances(on_difference, on_covariance), 0.0
        while True:
            try:
                shifted = (block + ridge * np.eye(len(block)) for block in S)
                factors = [linalg.cholesky(C, lower=True, check_finite=False) for C in shifted]
                if min(factor.diagonal().min() for factor in factors) > 1e-4:
                    return factors
            except linalg.LinAlgError:
                pass
            ridge = 2 * ridge or np.sqrt(np.log(S.shape[1] + 1) / len(self.y))

    def differs(self, on_mean: float) -> Array:
        return np.abs(self.means[1] - self.means[0]) > on_mean

    def log_odds(self, test: Array, on_mean: float, *thresholds: float) -> Array:
        means = np.where(
            self.differs(on_mean), self.means, np.average(self.means, 0, np.bincount(self.y))
        )
        first, second = (
            np.square(
                linalg.solve_triangular(L, (test - mean).T, lower=True, check_finite=False)
            ).sum(0)
            + 2 * np.log(L.diagonal()).sum()
            for mean, L in zip(means, self.factors(*thresholds), strict=True)
        )
        return (first - second) / 2 + log_prior_odds(self.y)

    def size(self, on_mean: float, *thresholds: float) -> int:
        """Features that differ between the classes, or are correlated with one that does."""
        S = self.covariances(*thresholds)
        component = connected_components((S != 0).any(axis=0), directed=False)[1]
        return int(
            np.isin(component, component[self.differs(on_mean) | (S[0] != S[1]).any(0)]).sum()
        )


def bisect(error: Callable[[tuple], float], highest: Array) -> tuple:
    """Halve the box [0, highest] towards its best corner until every side is short."""
    box = np.column_stack([highest, 0 * highest])  # ties go to the higher, sparser, threshold
    while True:
        best = min(product(*box.tolist()), key=error)
        if np.ptp(box, axis=1).max() < SHORTEST_INTERVAL:
            return best
        box = -np.sort(-np.column_stack([best, box.mean(axis=1)]))


def fit(X: Array, y: Array) -> Fitted:
    scale, parts = standardizer(X, y), []
    for train, test in folds(y):
        own = standardizer(X[train], y[train])
        parts.append((Thresholded(own(X[train]), y[train]), own(X[test]), y[test]))

    @cache
    def error(thresholds: tuple) -> float:
        return sum(np.sum((rule.log_odds(Z, *thresholds) > 0) != truth) for rule, Z, truth in parts)

    whole = Thresholded(scale(X), y)
    highest = [np.ptp(whole.means, axis=0), whole.difference, np.abs(np.triu(whole.S, 1))]
    best = bisect(error, np.array([values.max() for values in highest]))
    return Fitted(lambda test: whole.log_odds(scale(test), *best), whole.size(*best))
