"""Nearest shrunken centroids (Tibshirani et al. 2003), tuned by 5-fold error."""

from __future__ import annotations

import numpy as np

from rivals.common import Array, Fitted, class_means, folds


class Centroids:
    def __init__(self, X: Array, y: Array) -> None:
        means, self.counts, self.centre = class_means(X, y), np.bincount(y), X.mean(axis=0)
        sd = np.sqrt(np.square(X - means[y]).sum(axis=0) / (len(y) - len(means)))
        self.scale = sd + max(np.median(sd), 1e-12)
        self.errors = np.sqrt(1 / self.counts - 1 / len(y))[:, None]
        self.statistics = (means - self.centre) / self.scale / self.errors

    def shrunk(self, threshold: float) -> Array:
        return self.errors * (self.statistics - self.statistics.clip(-threshold, threshold))

    def scores(self, test: Array, thresholds: Array) -> list[Array]:
        Z = (test - self.centre) / self.scale
        shrunk = map(self.shrunk, thresholds)
        return [Z @ c.T - np.square(c).sum(axis=1) / 2 + np.log(self.counts) for c in shrunk]


def fit(X: Array, y: Array) -> Fitted:
    whole = Centroids(X, y)
    thresholds = np.linspace(np.abs(whole.statistics).max(), 0, 30)
    mistakes = sum(
        np.sum(np.argmax(Centroids(X[a], y[a]).scores(X[b], thresholds), axis=2) != y[b], axis=1)
        for a, b in folds(y)
    )
    best = thresholds[[np.argmin(mistakes)]]
    return Fitted(lambda test: whole.scores(test, best)[0], int(whole.shrunk(best[0]).any(0).sum()))
