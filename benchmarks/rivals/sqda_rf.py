"""Ridge fusion (Price et al. 2014), tuned by 5-fold likelihood.

Minimizes sum_g n_g (tr(S_g P_g) - log det P_g) + ridge / 2 sum_g ||P_g||^2
+ fusion / 2 ||P_0 - P_1||^2, by exact block updates with momentum.
This is the scale-invariant form: each S_g is a correlation matrix, and P_g is scaled back.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from rivals.common import (
    Array,
    Fitted,
    Span,
    class_means,
    deviance_by_precision,
    folds,
    log_prior_odds,
)

RIDGES, FUSIONS = np.geomspace(0.1, 1000, 5), np.geomspace(1, 1000, 4)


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
        if fusion * np.linalg.norm(latest - ahead) <= tol * weights[0] * np.sqrt(np.trace(S[0])):
            return first, latest
        run = run + 1 if np.vdot(latest - ahead, latest - second) > 0 else 0
        ahead, second = latest + run / (run + 3) * (latest - second), latest
    raise RuntimeError("ridge fusion did not converge")


def deviances(X: Array, y: Array, test: Array) -> Callable[[float, float], Array]:
    """A function from the ridge and the fusion to the test rows' deviances, (class, row)."""
    means, scales = class_means(X, y), np.array([X[y == g].std(axis=0) for g in (0, 1)])
    span, counts = Span((X - means[y]) / scales[y], y), np.bincount(y)
    # One more dimension, of zero variance, stands for all those outside the span.
    S = np.pad(span.covariances, ((0, 0), (0, 1), (0, 1)))
    coordinates = [span.coordinates((test - means[g]) / scales[g], g) for g in (0, 1)]

    def at(ridge: float, fusion: float) -> Array:
        precisions = fuse(S, counts, ridge, fusion, ridge_precision(S[1], ridge / counts[1]))
        return 2 * np.log(scales).sum(axis=1, keepdims=True) + [
            deviance_by_precision(inside, P[:-1, :-1])
            + P[-1, -1] * beyond
            - span.outside * np.log(P[-1, -1])
            for P, (inside, beyond) in zip(precisions, coordinates, strict=True)
        ]

    return at


def fit(X: Array, y: Array) -> Fitted:
    """Walks downhill on the grid, from its middle, to the best held-out likelihood."""
    parts = [(deviances(X[a], y[a], X[b]), y[b]) for a, b in folds(y)]

    @cache
    def held_out(i: int, k: int) -> float:
        if not (0 <= i < len(RIDGES) and 0 <= k < len(FUSIONS)):
            return np.inf
        return sum(np.choose(truth, at(RIDGES[i], FUSIONS[k])).sum() for at, truth in parts)

    here, (i, k) = None, (len(RIDGES) // 2, 1)
    while here != (i, k):
        here = i, k
        i = min((i, i - 1, i + 1), key=lambda i, k=k: held_out(i, k))
        k = min((k, k - 1, k + 1), key=lambda k, i=i: held_out(i, k))

    def scores(test: Array) -> Array:
        first, second = deviances(X, y, test)(RIDGES[i], FUSIONS[k])
        return (first - second) / 2 + log_prior_odds(y)

    return Fitted(scores, X.shape[1])
