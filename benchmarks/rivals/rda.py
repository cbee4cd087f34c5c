"""Regularized discriminant analysis in the high-dimensional form of Ramey et al. (2017).

C_g = (1 - pooling) S_g + pooling W + gamma I, on the grid of the R package sparsediscrim. One
eigendecomposition for each mixture serves every gamma.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rivals.common import Array, Fitted, Span, cv_errors, log_prior_odds

POOLINGS = np.linspace(0, 1, 21)
GAMMAS = np.append(0, np.geomspace(1e-2, 1e4, 7))
LEAST_VARIANCE = 1e-6  # below this a direction is left out, as a pseudo-inverse does


def log_odds(
    X: Array, y: Array, test: Array, poolings: Sequence = POOLINGS, gammas: Array = GAMMAS
) -> Array:
    """(pooling, gamma, row)."""
    span = Span(X, y)
    pooled = np.average(span.covariances, 0, np.bincount(y))
    deviances = np.empty((2, len(poolings), len(gammas), len(test)))
    for g in (0, 1):
        inside = span.coordinates(test, g)[0]  # the method ignores the other directions
        for k, pooling in enumerate(poolings):
            values, vectors = np.linalg.eigh((1 - pooling) * span.covariances[g] + pooling * pooled)
            variances = values + gammas[:, None]
            kept = variances > LEAST_VARIANCE
            variances[~kept] = 1
            deviances[g, k] = (kept / variances) @ np.square(inside @ vectors).T
            deviances[g, k] += np.log(variances).sum(axis=1, keepdims=True)
    return (deviances[0] - deviances[1]) / 2 + log_prior_odds(y)


def fit(X: Array, y: Array) -> Fitted:
    errors = cv_errors(X, y, log_odds)
    k, m = np.unravel_index(errors.argmin(), errors.shape)
    return Fitted(lambda test: log_odds(X, y, test, POOLINGS[[k]], GAMMAS[[m]])[0, 0], X.shape[1])
