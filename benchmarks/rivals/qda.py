"""Sample QDA. A singular class covariance gets its pseudo-inverse and pseudo-determinant."""

from __future__ import annotations

import numpy as np

from rivals.common import Array, Fitted, log_prior_odds


def fit(X: Array, y: Array) -> Fitted:
    classes = []
    for rows in (X[y == 0], X[y == 1]):
        _, lengths, axes = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
        kept = lengths > 1e-10 * lengths[0]
        classes.append((rows.mean(axis=0), axes[kept], lengths[kept] ** 2 / (len(rows) - 1)))

    def scores(test: Array) -> Array:
        first, second = (
            np.square((test - mean) @ axes.T) @ (1 / variances) + np.log(variances).sum()
            for mean, axes, variances in classes
        )
        return (first - second) / 2 + log_prior_odds(y)

    return Fitted(scores, X.shape[1])
