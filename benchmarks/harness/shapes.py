"""Simulations beyond the paper's: shapes of signal that a classifier can be blind to."""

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


def six_carriers(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of 60 training cases, six overexpress each of ten genes by 8 deviations, among 3,000."""
    X = rng.standard_normal((len(y), 3000))
    X[_one_marker_each(y, 10)] += 8
    return X


def scattered_markers(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each case overexpresses one of 30 genes, drawn at random, by 20 deviations."""
    X, cases = rng.standard_normal((len(y), 1000)), np.flatnonzero(y)
    X[cases, rng.integers(30, size=len(cases))] += 20
    return X


def gains_and_losses(y: np.ndarray, rng: np.random.Generator, noise: float = 0.1) -> np.ndarray:
    """Copy numbers of 2,000 loci: 3% are gained or lost, but half at eight loci in cases."""
    chances = 0.03 + 0.47 * np.outer(y, np.arange(2000) < 8)
    changes = rng.choice([-1, 1], chances.shape) * (rng.random(chances.shape) < chances)
    return changes + noise * rng.standard_normal(chances.shape)


def faint_spread(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Forty features have half as much deviation again, which few of them show alone."""
    return rng.standard_normal((len(y), 500)) * (1 + np.outer(y, np.arange(500) < 40) / 2)


def diffuse_spread(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each of 3,000 features has 15% more deviation in the cases."""
    return rng.standard_normal((len(y), 3000)) * (1 + 0.15 * y[:, None])


def faint_correlation(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A hundred features are correlated at 0.2, which no pair of them shows."""
    shares = 0.2 * np.outer(y, np.arange(500) < 100)
    own, shared = rng.standard_normal((len(y), 500)), rng.standard_normal((len(y), 1))
    return np.sqrt(1 - shares) * own + np.sqrt(shares) * shared


def one_module(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Among 5,000 features, ten modules of 100 are correlated in all, and one of 30 in cases."""
    X = rng.standard_normal((len(y), 5000))
    X[:, 4000:] += rng.standard_normal((len(y), 10)).repeat(100, axis=1)
    cases = X[y == 1]
    correlation(cases, rng)
    X[y == 1] = cases
    return X


def all_correlations(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In the cases, each of 50 features has a little of every other mixed in."""
    X = rng.standard_normal((len(y), 50))
    mixing = np.eye(50) + 0.06 * rng.standard_normal((50, 50))
    mixing /= np.linalg.norm(mixing, axis=0)
    X[y == 1] = X[y == 1] @ mixing + rng.choice([-0.15, 0.15], 50)
    return X


def diffuse(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each of 3,000 features differs by 0.16 deviations."""
    return rng.standard_normal((len(y), 3000)) + np.outer(y, rng.choice([-0.16, 0.16], 3000))


def ten_shifted(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((len(y), 200)) + np.outer(y, np.arange(200) < 10)


def three_shifted(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With ten cases, each of the three markers is at the edge of what a test can find."""
    return rng.standard_normal((len(y), 600)) + 1.25 * np.outer(y, np.arange(600) < 3)


def faint_peak(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Spectra whose baseline moves a hundred times as much as the cases' peak is high."""
    position = np.linspace(0, 1, 400)
    baseline = rng.standard_normal((len(y), 5)) @ np.cos(np.pi * np.outer(range(5), position))
    peak = np.exp(-(((position - 0.4) / 0.01) ** 2) / 2)
    return 100 * baseline + 1.5 * np.outer(y, peak) + rng.standard_normal(baseline.shape)


def narrow_peak(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Five of 1,000 channels are raised in the cases, under twelve broad bands of random height."""
    position = np.linspace(0, 1, 1000)
    bands = np.exp(-(((position - np.linspace(0, 1, 12)[:, None]) / 0.08) ** 2))
    baseline = rng.lognormal(0, 0.5, (len(y), 12)) @ bands
    peak = np.abs(np.arange(1000) - 400) <= 2
    return 100 * baseline + 2 * np.outer(y, peak) + rng.standard_normal(baseline.shape)


def heavy_tails(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Twenty of 1,000 features differ by 1, in noise from Student's t with 2 degrees of freedom."""
    return rng.standard_t(2, (len(y), 1000)) + np.outer(y, np.arange(1000) < 20)


def undetected_as_zero(
    y: np.ndarray, rng: np.random.Generator, share: float = 0.1, difference: float = 0.8
) -> np.ndarray:
    """Log intensities near 20, of which a share are written as 0. Twenty of 1,000 differ."""
    X = 20 + rng.standard_normal((len(y), 1000)) + difference * np.outer(y, np.arange(1000) < 20)
    return X * (rng.random(X.shape) > share)


def detection_limit(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Log intensities from 20 to 30, each row with its own loading. Faint ones are written as 0."""
    X = rng.uniform(20, 30, 1000) + rng.standard_normal((len(y), 1000))
    X += rng.standard_normal((len(y), 1)) + np.outer(y, np.arange(1000) < 25)
    return X * (rng.normal(22, 2, X.shape) < X)


def two_modes(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each of 1,000 features has two modes 8 apart, as if by genotype. Fifteen differ by 1.2."""
    X = rng.standard_normal((len(y), 1000)) + 1.2 * np.outer(y, np.arange(1000) < 15)
    return X + 8 * (rng.random(X.shape) < 0.5)


def coded_categories(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Six categories written as 0 to 5. In ten of 300 features, the cases favour the odd ones."""
    odd = rng.random((len(y), 300)) < 0.5 + 0.4 * np.outer(y - 0.5, np.arange(300) < 10)
    return 2.0 * rng.integers(3, size=odd.shape) + odd


def thresholds(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of 300 uniform features, three are below 0.85; but in each case one of them is above."""
    X = rng.random((len(y), 300))
    above = y[:, None] * (np.arange(3) == rng.integers(3, size=(len(y), 1)))
    X[:, :3] = np.where(above, 0.85 + 0.15 * X[:, :3], 0.85 * X[:, :3])
    return X


def hidden_factors(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Five factors that have nothing to do with the classes move all 3,000 features; 30 differ."""
    factors = rng.standard_normal((len(y), 5)) @ rng.normal(0, 0.7, (5, 3000))
    return factors + rng.standard_normal((len(y), 3000)) + np.outer(y, np.arange(3000) < 30)


def sub_groups(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Six clusters round a ring alternate between the classes, so means and covariances are equal.

    The ring's plane is spread over 300 features, too thinly for any one of them to show it.
    """
    angles = (2 * rng.integers(3, size=len(y)) + y) * np.pi / 3
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) @ rng.normal(0, 0.5, (2, 300))
    return ring + rng.standard_normal(ring.shape)


def diluted_samples(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Intensities of 500 metabolites, which each sample's dilution moves far more than they vary.

    One follows its precursor closely, and the cases have more of it for as much precursor.
    """
    own = rng.standard_normal((len(y), 500))
    own[:, 0] = own[:, 1] + 0.25 * own[:, 0] + y
    return np.exp(rng.normal(8, 1, 500) + rng.standard_normal((len(y), 1)) + 0.25 * own)


def isoform_ratio(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each of 500 log-normal genes has two isoforms. In one, the cases have more of the first."""
    genes = rng.normal(0, 2, (len(y), 500)).repeat(2, axis=1)
    return np.exp(genes + rng.normal(0, 0.4, genes.shape) + 2.0 * np.outer(y, np.arange(1000) == 0))


def among_rare(shape: str, seed: int) -> Data:
    """That shape, and 1,500 features that are zero in all but 1% of the rows, as in raw counts."""
    X, y, X_test, y_test = SHAPES[shape](seed)
    rng, size = np.random.default_rng([seed, 1]), (len(y) + len(y_test), 1500)
    rare = rng.exponential(size=size) * (rng.random(size) < 0.01)
    return np.hstack([X, rare[: len(y)]]), y, np.hstack([X_test, rare[len(y) :]]), y_test


def wrong_labels(seed: int) -> Data:
    """Twenty of 1,000 features differ by 1, and 15% of the training labels are wrong."""
    rng, y = np.random.default_rng(seed), np.arange(620) % 2
    X = rng.standard_normal((620, 1000)) + np.outer(y, np.arange(1000) < 20)
    return X[:120], y[:120] ^ (rng.random(120) < 0.15), X[120:], y[120:]


def with_a_failed_sample(shape: str, seed: int) -> Data:
    """That shape, with one training row's values in the wrong order."""
    X, *others = SHAPES[shape](seed)
    X[0] = np.random.default_rng([seed, 1]).permutation(X[0])
    return X, *others


def with_a_far_class(shape: str, seed: int) -> Data:
    """That shape, with half of the first class moved far off, as a third class."""
    X, y, X_test, y_test = SHAPES[shape](seed)
    rng = np.random.default_rng([seed, 1])
    shift = 2 * X.std(axis=0) * rng.standard_normal(X.shape[1]) * (rng.random(X.shape[1]) < 0.2)
    for values, labels in (X, y), (X_test, y_test):
        moved = np.flatnonzero(labels == 0)[::2]
        values[moved] += shift
        labels[moved] = 2
    return X, y, X_test, y_test


def many_classes(seed: int) -> Data:
    """Twenty classes of 8 training rows. Each has six of 1,000 features raised by 1.8."""
    y = np.tile(np.arange(20), 8 + 25)
    X = np.random.default_rng(seed).standard_normal((len(y), 1000))
    X += 1.8 * (np.arange(1000) // 6 == y[:, None])
    return X[:160], y[:160], X[160:], y[160:]


def many_heavy_tails(seed: int) -> Data:
    """Ten classes of 40 training rows, in Cauchy noise. Each has eight features raised by 1.5."""
    y = np.tile(np.arange(10), 40 + 50)
    X = np.random.default_rng(seed).standard_cauchy((len(y), 400))
    X += 1.5 * (np.arange(400) // 8 == y[:, None])
    return X[:400], y[:400], X[400:], y[400:]


def wild_cells(seed: int) -> Data:
    """The paper's model 3, with one cell in 200 multiplied by 1,000."""
    rng = np.random.default_rng(seed)
    (X, y), (X_test, y_test) = simulate(3, 500, 100, seed), simulate(3, 500, 250, 10**6 + seed)
    for values in (X, X_test):
        values[rng.random(values.shape) < 0.005] *= 1000
    return X, y, X_test, y_test


SHAPES: dict[str, Callable[[int], Data]] = {
    "counts": counts,
    "spread": partial(equal_means, spread, 2),
    "correlation": partial(equal_means, correlation, 2),
    "chain": partial(equal_means, chain, 2),
    "spread, three classes": partial(equal_means, spread, 3),
    "correlation, three classes": partial(equal_means, correlation, 3),
    "wild cells": wild_cells,
    "rare markers": partial(two_classes, rare_markers, (100, 100)),
    "subtype markers": partial(two_classes, subtype_markers, (100, 100)),
    "diffuse": partial(two_classes, diffuse, (20, 20)),
    "faint peak": partial(two_classes, faint_peak, (60, 60)),
    "ten cases in 500": partial(two_classes, ten_shifted, (490, 10)),
    "six carriers": partial(two_classes, six_carriers, (60, 60)),
    "scattered markers": partial(two_classes, scattered_markers, (80, 80)),
    "faint spread": partial(two_classes, faint_spread, (60, 60)),
    "faint correlation": partial(two_classes, faint_correlation, (100, 100)),
    "one module of eleven": partial(two_classes, one_module, (100, 100)),
    "diffuse spread": partial(two_classes, diffuse_spread, (60, 60)),
    "all correlations": partial(two_classes, all_correlations, (200, 200)),
    "gains and losses": partial(two_classes, gains_and_losses, (60, 60)),
    "called gains and losses": partial(two_classes, partial(gains_and_losses, noise=0), (60, 60)),
    "narrow peak": partial(two_classes, narrow_peak, (50, 50)),
    "heavy tails": partial(two_classes, heavy_tails, (60, 60)),
    "undetected as zero": partial(two_classes, undetected_as_zero, (60, 60)),
    "often undetected": partial(
        two_classes, partial(undetected_as_zero, share=0.4, difference=1.1), (60, 60)
    ),
    "detection limit": partial(two_classes, detection_limit, (50, 50)),
    "two modes": partial(two_classes, two_modes, (60, 60)),
    "coded categories": partial(two_classes, coded_categories, (100, 100)),
    "thresholds": partial(two_classes, thresholds, (100, 100)),
    "twenty classes": many_classes,
    "hidden factors": partial(two_classes, hidden_factors, (30, 30)),
    "wrong labels": wrong_labels,
    "sub-groups": partial(two_classes, sub_groups, (150, 150)),
    "diluted samples": partial(two_classes, diluted_samples, (100, 100)),
    "isoform ratio": partial(two_classes, isoform_ratio, (75, 75)),
    "six carriers, among rare features": partial(among_rare, "six carriers"),
    "chain, among rare features": partial(among_rare, "chain"),
    "faint peak, one failed sample": partial(with_a_failed_sample, "faint peak"),
    "faint peak, and a far class": partial(with_a_far_class, "faint peak"),
    "ten cases, three markers": partial(two_classes, three_shifted, (290, 10)),
    "ten classes, heavy tails": many_heavy_tails,
}
