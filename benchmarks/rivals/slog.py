"""Lasso logistic regression on all main effects and products of two features, tuned by BIC."""

from __future__ import annotations

import numpy as np

from rivals.common import Array, Fitted, standardizer
from rivals.logistic import logistic_path

RATIOS = np.geomspace(1, 0.05, 100)


class Products:
    """The standardized products z_i z_j, i <= j, of (1, x), without ever storing them."""

    def __init__(self, X: Array) -> None:
        self.scale = standardizer(X)
        self.Z = self.extended(X)
        self.first, self.second = (index[1:] for index in np.triu_indices(self.Z.shape[1]))
        self.mean = self._pairs(self.Z, self.Z)
        variance = self._pairs(self.Z**2, self.Z**2) - self.mean**2
        self.sd = np.sqrt(np.where(variance > 1e-12, variance, np.inf))

    def extended(self, X: Array) -> Array:
        return np.column_stack([np.ones(len(X)), self.scale(X)])

    def _pairs(self, A: Array, B: Array) -> Array:
        return (A.T @ B)[self.first, self.second] / len(A)

    def columns(self, terms: Array, X: Array | None = None) -> Array:
        Z = self.Z if X is None else self.extended(X)
        return (Z[:, self.first[terms]] * Z[:, self.second[terms]] - self.mean[terms]) / self.sd[
            terms
        ]

    def correlate(self, e: Array) -> Array:
        return (self._pairs(self.Z * e[:, None], self.Z) - self.mean * e.mean()) / self.sd


def degrees_of_freedom(weights: Array, lam: float) -> float:
    """Breheny and Huang's (2009): each weight counts as the share of it that the lasso leaves."""
    return 1 + np.sum(np.abs(weights) / (np.abs(weights) + 4 * lam))


def fit(X: Array, y: Array) -> Fitted:
    design = Products(X)
    lambdas = RATIOS * np.abs(design.correlate(y - y.mean())).max()
    best, lowest = None, np.inf
    path = logistic_path(design.columns, design.correlate, y, lambdas)
    for lam, solution in zip(lambdas, path, strict=True):
        log_odds = design.columns(solution.terms) @ solution.weights + solution.intercept
        complexity = degrees_of_freedom(solution.weights, lam) * np.log(len(y))
        bic = 2 * np.sum(np.logaddexp(0, log_odds) - y * log_odds) + complexity
        if bic < lowest:
            best, lowest = solution, bic
    terms, weights, intercept = best
    used = {*design.first[terms], *design.second[terms]} - {0}
    return Fitted(lambda test: design.columns(terms, test) @ weights + intercept, len(used))
