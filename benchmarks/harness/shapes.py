"""Simulations beyond the paper's: each stands for a real kind of data."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from dap.datasets import simulate, simulate_counts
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


def equal_means(change: Change, seed: int) -> Data:
    """100 training and 250 test rows a class, p = 500. The second class has the change."""
    rng, y = np.random.default_rng(seed), np.arange(2)
    X = rng.standard_normal((2, 350, 500))
    change(X[1], rng)
    return X[:, :100].reshape(-1, 500), y.repeat(100), X[:, 100:].reshape(-1, 500), y.repeat(250)


Draw = Callable[[np.ndarray, np.random.Generator], np.ndarray]  # X for these labels


def two_classes(draw: Draw, sizes: tuple[int, int], seed: int) -> Data:
    """Training classes of `sizes`, and 250 test rows of each."""
    y = np.repeat([0, 1, 0, 1], [*sizes, 250, 250])
    X, n = draw(y, np.random.default_rng(seed)), sum(sizes)
    return X[:n], y[:n], X[n:], y[n:]


def _one_marker_each(y: np.ndarray, markers: int) -> tuple[np.ndarray, np.ndarray]:
    cases = np.flatnonzero(y)
    return cases, np.arange(len(cases)) % markers


def rare_markers(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each case carries one of ten mutations that no control has, among 490 others at 2%."""
    X = (rng.random((len(y), 500)) < 0.02).astype(float)
    X[:, :10] = 0
    X[_one_marker_each(y, 10)] = 1
    return X


def subtype_markers(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each case overexpresses one of 15 genes, by 20 deviations."""
    X = rng.standard_normal((len(y), 300))
    X[_one_marker_each(y, 15)] += 20
    return X


def gains_and_losses(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Copy numbers of 2,000 loci: 3% are gained or lost, but half at eight loci in cases."""
    chances = 0.03 + 0.47 * np.outer(y, np.arange(2000) < 8)
    changes = rng.choice([-1, 1], chances.shape) * (rng.random(chances.shape) < chances)
    return changes + 0.1 * rng.standard_normal(chances.shape)


def diffuse(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each of 3,000 features differs by 0.16 deviations."""
    return rng.standard_normal((len(y), 3000)) + np.outer(y, rng.choice([-0.16, 0.16], 3000))


def ten_shifted(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((len(y), 200)) + np.outer(y, np.arange(200) < 10)


def faint_peak(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Spectra whose baseline moves a hundred times as much as the cases' peak is high."""
    position = np.linspace(0, 1, 400)
    baseline = rng.standard_normal((len(y), 5)) @ np.cos(np.pi * np.outer(range(5), position))
    peak = np.exp(-(((position - 0.4) / 0.01) ** 2) / 2)
    return 100 * baseline + 1.5 * np.outer(y, peak) + rng.standard_normal(baseline.shape)


def undetected_as_zero(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Log intensities near 20, of which a tenth are written as 0. Twenty of 1,000 differ."""
    X = 20 + rng.standard_normal((len(y), 1000)) + 0.8 * np.outer(y, np.arange(1000) < 20)
    return X * (rng.random(X.shape) > 0.1)


def sub_groups(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Six clusters round a ring alternate between the classes, so means and covariances are equal.

    The ring's plane is spread over 300 features, too thinly for any one of them to show it.
    """
    angles = (2 * rng.integers(3, size=len(y)) + y) * np.pi / 3
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) @ rng.normal(0, 0.5, (2, 300))
    return ring + rng.standard_normal(ring.shape)


def many_classes(seed: int) -> Data:
    """Twenty classes of 8 training rows. Each has six of 1,000 features raised by 1.8."""
    y = np.tile(np.arange(20), 8 + 25)
    X = np.random.default_rng(seed).standard_normal((len(y), 1000))
    X += 1.8 * (np.arange(1000) // 6 == y[:, None])
    return X[:160], y[:160], X[160:], y[160:]


def wild_cells(seed: int) -> Data:
    """The paper's model 3, with one cell in 200 multiplied by 1,000."""
    rng = np.random.default_rng(seed)
    (X, y), (X_test, y_test) = simulate(3, 500, 100, seed), simulate(3, 500, 250, 10**6 + seed)
    for values in (X, X_test):
        values[rng.random(values.shape) < 0.005] *= 1000
    return X, y, X_test, y_test


SHAPES: dict[str, Callable[[int], Data]] = {
    "counts": counts,
    "spread": partial(equal_means, spread),
    "correlation": partial(equal_means, correlation),
    "wild cells": wild_cells,
    "rare markers": partial(two_classes, rare_markers, (100, 100)),
    "subtype markers": partial(two_classes, subtype_markers, (100, 100)),
    "diffuse": partial(two_classes, diffuse, (20, 20)),
    "faint peak": partial(two_classes, faint_peak, (60, 60)),
    "ten cases in 500": partial(two_classes, ten_shifted, (490, 10)),
    "gains and losses": partial(two_classes, gains_and_losses, (60, 60)),
    "undetected as zero": partial(two_classes, undetected_as_zero, (60, 60)),
    "sub-groups": partial(two_classes, sub_groups, (150, 150)),
    "twenty classes": many_classes,
}
