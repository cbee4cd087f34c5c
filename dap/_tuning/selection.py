"""Choosing among scored models."""

from __future__ import annotations

import numpy as np

from dap._support.types import Array

TIE = 1e-12  # equal error counts can sum to means that differ by rounding
LEVEL = 0.25  # paired standard errors within which two models count as level
SMOOTHING = 0.04  # the standard deviation of the window, as a share of the grid


def unearned(errors: Array, sizes: Array, codes: Array) -> Array:
    """Where the model of all rows is empty, yet the folds' models clearly beat guessing.

    Every fold can have a larger lambda_max than all rows together. The score at the top of the
    grid is then not the empty model's, and must not select it.
    """
    guessing = 1 - np.bincount(codes).max() / len(codes)
    clearly = guessing - 3 * np.sqrt(guessing * (1 - guessing) / len(codes))
    return (sizes[:, None, :] == 0) & (errors.mean(axis=-1) < clearly)


def best_candidate(means: Array, sizes: Array) -> tuple[int, ...]:
    """Over (shrinkage, rule, lambda): each curve's largest best lambda, then the sparsest."""
    tied = means <= means.min() + TIE
    return _sparsest(tied & (tied.cumsum(axis=-1) == 1), means * 0, sizes)


def minimum_and_one_se(losses: Array) -> tuple[int, int]:
    """For (lambda, fold): the largest lambda at the minimum, and within sd / sqrt(folds) of it."""
    means, n_folds = losses.mean(axis=1), losses.shape[1]
    best = int((means <= means.min() + TIE).argmax())
    error = losses[best].std(ddof=1) / np.sqrt(n_folds) if n_folds > 1 else 0
    return best, int((means <= means[best] + error + TIE).argmax())


def smoothed(losses: Array) -> Array:
    """(..., lambda, unit) averaged over nearby lambdas: the true curve is smooth, its dips luck."""
    position = np.arange(losses.shape[-2], dtype=np.float32) / losses.shape[-2]
    distance = np.abs(position[:, None] - position) / SMOOTHING
    weights = np.exp(-0.5 * np.minimum(distance, 4) ** 2) * (distance < 4)
    return (weights / weights.sum(axis=1, keepdims=True)) @ losses


def sparsest_level(losses: Array, sizes: Array) -> tuple[int, ...]:
    """The fewest features among the models level with the best.

    `losses` is (shrinkage, rule, lambda, unit), where the units are rows or folds. Comparing unit
    by unit removes the noise that all models share, which is most of it.
    """
    means = losses.mean(axis=-1, dtype=float)
    differences = losses - losses[best_candidate(means, sizes)]
    excess, count = means - means.min(), losses.shape[-1]
    variance = np.einsum("...i,...i", differences, differences) / count - excess**2
    error = np.sqrt(np.maximum(variance, 0) / max(count - 1, 1))
    return _sparsest(excess <= LEVEL * error + TIE, means, sizes)


def _sparsest(eligible: Array, means: Array, sizes: Array) -> tuple[int, ...]:
    counts = np.where(eligible, sizes[:, None, :], np.iinfo(np.intp).max)
    position = np.where(counts == counts.min(), means, np.inf).argmin()
    return tuple(map(int, np.unravel_index(position, means.shape)))
