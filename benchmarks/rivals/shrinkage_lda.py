"""LDA with the pooled correlation matrix shrunk to I by Ledoit and Wolf's (2004) amount."""

from __future__ import annotations

import numpy as np

from rivals.common import Array, Fitted, calibrated, class_means, out_of_fold, standardizer


def ledoit_wolf_amount(centred: Array) -> float:
    """As `sklearn.covariance.ledoit_wolf_shrinkage`, through the n by n Gram matrix."""
    (n, p), gram = centred.shape, centred @ centred.T
    squared_norm = np.square(gram).sum() / n**2
    distance = squared_norm - np.trace(gram) ** 2 / (n**2 * p)
    return min((np.square(gram.diagonal()).mean() - squared_norm) / n / distance, 1)


def fit(X: Array, y: Array, groups: Array | None = None) -> Fitted:
    return calibrated(uncalibrated(X, y), out_of_fold(uncalibrated, X, y, groups), y)


def uncalibrated(X: Array, y: Array) -> Fitted:
    scale = standardizer(X, y)
    means = class_means(scale(X), y)
    centred = scale(X) - means[y]
    amount = ledoit_wolf_amount(centred)
    ridge, weight = amount * np.square(centred).mean(), (1 - amount) / len(y)
    inner = ridge * np.eye(len(y)) + weight * centred @ centred.T  # Woodbury's identity
    coefficients = (
        means.T - weight * centred.T @ np.linalg.solve(inner, centred @ means.T)
    ) / ridge
    intercepts = np.log(np.bincount(y)) - np.sum(means.T * coefficients, axis=0) / 2
    return Fitted(lambda test: scale(test) @ coefficients + intercepts, X.shape[1])


def on_largest_f(size: int, X: Array, y: Array, groups: Array | None = None) -> Fitted:
    """The same on the `size` features of largest F statistic."""
    kept = np.argsort(-standardizer(X, y)(X).var(axis=0), kind="stable")[:size]
    scores = uncalibrated(X[:, kept], y).scores
    return Fitted(lambda test: scores(test[:, kept]), len(kept))
