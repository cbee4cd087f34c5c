"""Regularized discriminant analysis (Friedman 1989).

C_g = (1 - gamma) M_g + gamma tr(M_g) / p I, where M_g mixes class g's scatter with the pooled one.
One eigendecomposition for each mixture serves every gamma.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rivals.common import Array, Fitted, Span, cv_errors, log_prior_odds

POOLINGS = np.linspace(1, 0, 6)
GAMMAS = np.array([1, 0.9, 0.75, 0.6, 0.45, 0.3, 0.15, 0.05, 0.01])


def log_odds(
    X: Array, y: Array, test: Array, poolings: Sequence = POOLINGS, gammas: Array = GAMMAS
) -> Array:
    """(pooling, gamma, row)."""
    span, counts = Span(X, y), np.bincount(y)
    deviances = np.empty((2, len(poolings), len(gammas), len(test)))
    for g in (0, 1):
        inside, beyond = span.coordinates(test, g)
        for k, pooling in enumerate(poolings):
            weights = counts * np.where(np.arange(2) == g, 1, pooling)
            values, vectors = np.linalg.eigh(np.average(span.covariances, 0, weights))
            ridge = gammas[:, None] * values.sum() / X.shape[1]
            variances = (1 - gammas[:, None]) * values + ridge
            deviances[g, k] = (1 / variances) @ np.square(inside @ vectors).T + beyond / ridge
            deviances[g, k] += np.log(variances).sum(1, keepdims=True) + span.outside * np.log(
                ridge
            )
    return (deviances[0] - deviances[1]) / 2 + log_prior_odds(y)


def fit(X: Array, y: Array) -> Fitted:
    errors = cv_errors(X, y, log_odds)
    k, m = np.unravel_index(errors.argmin(), errors.shape)
    return Fitted(lambda test: log_odds(X, y, test, POOLINGS[[k]], GAMMAS[[m]])[0, 0], X.shape[1])
