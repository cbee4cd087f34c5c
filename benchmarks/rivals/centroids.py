"""Nearest shrunken centroids (Tibshirani et al. 2003), tuned by 5-fold error."""

from __future__ import annotations

import numpy as np

from rivals.common import Array, Fitted, calibrated, class_means, folds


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


def fit(X: Array, y: Array, groups: Array | None = None) -> Fitted:
    whole = Centroids(X, y)
    thresholds = np.linspace(np.abs(whole.statistics).max(), 0, 30)
    held_out = np.empty((len(thresholds), len(y), y.max() + 1))
    for train, test in folds(y, groups):
        held_out[:, test] = Centroids(X[train], y[train]).scores(X[test], thresholds)
    best = np.argmin(np.sum(held_out.argmax(axis=2) != y, axis=1))
    size = int(whole.shrunk(thresholds[best]).any(axis=0).sum())
    fitted = Fitted(lambda test: whole.scores(test, thresholds[[best]])[0], size)
    return calibrated(fitted, held_out[best], y)
