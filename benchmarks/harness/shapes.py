"""Simulations beyond the paper's: counts, and classes that differ in covariance alone."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from dap.datasets import simulate_counts
from harness.trials import Data

Change = Callable[[np.ndarray, np.random.Generator], None]


def counts(seed: int) -> Data:
    X, y = simulate_counts(2000, 290, seed)
    train = np.arange(len(y)) % 290 < 40
    return X[train], y[train], X[~train], y[~train]


def spread(block: np.ndarray, rng: np.random.Generator) -> None:
    """Ten features have twice the deviation."""
    block[:, :10] *= 2


def correlation(block: np.ndarray, rng: np.random.Generator) -> None:
    """Thirty features are correlated at 0.6."""
    shared = rng.standard_normal((len(block), 1))
    block[:, :30] = np.sqrt(0.4) * block[:, :30] + np.sqrt(0.6) * shared


def chain(block: np.ndarray, rng: np.random.Generator) -> None:
    """Each of thirty features is correlated at 0.6 with the one before."""
    for j in range(1, 30):
        block[:, j] = 0.6 * block[:, j - 1] + 0.8 * block[:, j]


def equal_means(change: Change, n_classes: int, seed: int) -> Data:
    """100 training and 250 test rows a class, p = 500. Each class but 0 has its own change."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_classes, 350, 500))
    for k in range(1, n_classes):
        change(X[k, :, 50 * (k - 1) :], rng)
    y = np.arange(n_classes)
    return X[:, :100].reshape(-1, 500), y.repeat(100), X[:, 100:].reshape(-1, 500), y.repeat(250)


SHAPES: dict[str, Callable[[int], Data]] = {
    "counts": counts,
    "spread": partial(equal_means, spread, 2),
    "correlation": partial(equal_means, correlation, 2),
    "chain": partial(equal_means, chain, 2),
    "spread, three classes": partial(equal_means, spread, 3),
    "correlation, three classes": partial(equal_means, correlation, 3),
}
