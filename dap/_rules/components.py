"""Principal components, roughly and quickly."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from dap._rules.products import over_features, over_rows
from dap._support.types import Array, read_only


@lru_cache(maxsize=32)
def fixed_normals(*shape: int) -> Array:
    """The same draws for every fit, so that the seed decides the folds alone."""
    return read_only(np.random.default_rng(0).standard_normal(shape))


def leading_scores(X: Any, count: int) -> Array:
    """(component, row): nearly the span of the leading components' scores, for X (row, feature).

    This is Halko, Martinsson and Tropp's (2011) range finder. Centring the vectors that multiply X
    does what centring X would, so it may be sparse.
    """
    start = fixed_normals(X.shape[0], min(count, *X.shape))
    return over_features(over_rows((start - start.mean(axis=0)).T, X), X)


def directions_of(scores: Array, X: Any) -> Array:
    """(feature, direction): an orthonormal basis for the covariances of X with these scores.

    It is the one nearest to them (Loewdin, 1950), as rounding would decide an eigenvector's sign.
    """
    covariances = over_rows(scores - scores.mean(axis=1, keepdims=True), X).T.astype(float)
    covariances /= np.linalg.norm(covariances, axis=0) + 1e-300
    squares, vectors = np.linalg.eigh(covariances.T @ covariances)
    real = squares > 1e-12 * squares.max(initial=0)  # the others are rounding, if the rank is low
    return covariances @ (vectors * np.where(real, squares, np.inf) ** -0.5 @ vectors.T)
