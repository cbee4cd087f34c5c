"""Choosing among scored models."""

from __future__ import annotations

import math

import numpy as np

from dap._support.types import Array

TIE = 1e-12  # equal error counts can sum to means that differ by rounding
LEVEL = 0.25  # paired standard errors within which two models count as level
SMOOTHING = 0.04  # the standard deviation of the window, as a share of the grid


def empty_but_predictive(errors: Array, sizes: Array, codes: Array) -> Array:
    """Where the model of all rows is empty, yet the folds' models clearly beat guessing.

    Every fold can have a larger lambda_max than all rows together. The score at the top of the
    grid is then not the empty model's, and must not select it.
    """
    guessing = 1 - max(np.bincount(codes).tolist()) / len(codes)
    clearly = guessing - 3 * math.sqrt(guessing * (1 - guessing) / len(codes))
    mean_errors = np.add.reduce(errors, -1) / errors.shape[-1]
    return (sizes[:, None, :] == 0) & (mean_errors < clearly)


def best_candidate(means: Array, sizes: Array) -> tuple[int, ...]:
    """Over (shrinkage, rule, lambda): each curve's largest best lambda, then the sparsest."""
    tied = means <= means.min() + TIE
    return _sparsest(tied & (tied.cumsum(axis=-1) == 1), means * 0, sizes)


def minimum_and_one_se(losses: Array) -> tuple[int, int]:
    """For (lambda, fold): the largest lambda at the minimum, and within sd / sqrt(folds) of it."""
    n_folds = losses.shape[1]
    means = (np.add.reduce(losses, 1) / n_folds).tolist()  # lists: NumPy's calls cost more here

    def first_within(limit: float) -> int:
        return next((k for k, mean in enumerate(means) if mean <= limit + TIE), 0)

    best = first_within(min(means))
    squares = sum((loss - means[best]) ** 2 for loss in losses[best].tolist())
    return best, first_within(means[best] + math.sqrt(squares / max(n_folds - 1, 1) / n_folds))


def smoothed(losses: Array) -> Array:
    """Gaussian kernel smoothing of (..., lambda, unit) along lambda, to take out chance dips."""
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
    excess = means - means.min()
    count = losses.shape[-1]
    variance = np.einsum("...i,...i", differences, differences) / count - excess**2
    standard_error = np.sqrt(np.maximum(variance, 0) / max(count - 1, 1))
    return _sparsest(excess <= LEVEL * standard_error + TIE, means, sizes)


def _sparsest(eligible: Array, means: Array, sizes: Array) -> tuple[int, ...]:
    counts = np.where(eligible, sizes[:, None, :], np.iinfo(np.intp).max)
    position = np.where(counts == counts.min(), means, np.inf).argmin()
    return tuple(map(int, np.unravel_index(position, means.shape)))
