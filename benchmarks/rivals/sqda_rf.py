"""Ridge fusion (Price et al. 2014), tuned by 5-fold likelihood.

Minimizes sum_g w_g (tr(S_g P_g) - log det P_g) + ridge / 2 sum_g ||P_g||^2
+ fusion / 2 ||P_0 - P_1||^2, with w_g = 2 n_g / n, by exact block updates with momentum.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from rivals.common import (
    Array,
    Fitted,
    Span,
    deviance_by_precision,
    folds,
    log_prior_odds,
)

GRID = [(ridge, fusion) for ridge in (3, 1, 0.3, 0.1, 0.03, 0.01) for fusion in (0.01, 0.1, 1, 10)]


def ridge_precision(S: Array, ridge: float) -> Array:
    """The minimizer of tr(S P) - log det P + ridge / 2 ||P||^2."""
    values, vectors = np.linalg.eigh(S)
    return (vectors * (np.sqrt(values**2 + 4 * ridge) - values) / (2 * ridge)) @ vectors.T


def fuse(
    S: Array, weights: Array, ridge: float, fusion: float, second: Array, tol: float = 1e-3
) -> tuple[Array, Array]:
    """Both precision matrices, from a guess at the second."""
    ahead, run = second, 0
    for _ in range(5000):
        first = ridge_precision(S[0] - fusion / weights[0] * ahead, (ridge + fusion) / weights[0])
        latest = ridge_precision(S[1] - fusion / weights[1] * first, (ridge + fusion) / weights[1])
        # The only part of the gradient that is not zero, against the size of the data's part.
        if fusion * np.linalg.norm(latest - ahead) <= tol * np.sqrt(np.trace(S[0])):
            return first, latest
        run = run + 1 if np.vdot(latest - ahead, latest - second) > 0 else 0
        ahead, second = latest + run / (run + 3) * (latest - second), latest
    raise RuntimeError("ridge fusion did not converge")


def deviances(X: Array, y: Array, test: Array, grid: Sequence) -> Iterator[Array]:
    """(class, row) at each point of the grid."""
    span, weights = Span(X, y), 2 * np.bincount(y) / len(y)
    # One more dimension, of zero variance, stands for all those outside the span.
    S = np.pad(span.covariances, ((0, 0), (0, 1), (0, 1)))
    coordinates, last_ridge = [span.coordinates(test, g) for g in (0, 1)], None
    for ridge, fusion in grid:
        if ridge != last_ridge:
            second, last_ridge = ridge_precision(np.average(S, 0, weights), ridge), ridge
        first, second = fuse(S, weights, ridge, fusion, second)
        yield np.array(
            [
                deviance_by_precision(inside, P[:-1, :-1])
                + P[-1, -1] * beyond
                - span.outside * np.log(P[-1, -1])
                for P, (inside, beyond) in zip((first, second), coordinates, strict=True)
            ]
        )


def fit(X: Array, y: Array) -> Fitted:
    total = np.zeros(len(GRID))
    for train, test in folds(y):
        each = deviances(X[train], y[train], X[test], GRID)
        total += [both[y[test], np.arange(len(test))].sum() for both in each]

    def scores(test: Array) -> Array:
        first, second = next(deviances(X, y, test, [GRID[total.argmin()]]))
        return (first - second) / 2 + log_prior_odds(y)

    return Fitted(scores, X.shape[1])
