"""Class probabilities from pairwise log-odds (Price, Knerr, Personnaz and Dreyfus, 1995).

p_i is proportional to 1 / (1 + sum_j odds of j against i). That is exact when the pairs agree,
and a class is likely only if it loses to no other, whatever the pairs without it say.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from dap._kernel import add_odds
from dap._rules.calibration import smoothed_targets
from dap._support.types import Array

_LARGEST_LOG_ODDS = 0.9 * np.log(np.finfo(float).max)


def class_pairs(n_classes: int) -> list[tuple[int, int]]:
    return list(combinations(range(n_classes), 2))


def add_pair(against: Array, pair: tuple[int, int], log_odds: Array) -> None:
    """Add the second class's odds, and their inverse, to those `against` (class, ...) the two."""
    first, second = pair
    if against.dtype == np.float32:  # whole grids of out-of-fold scores
        add_odds(against[first].ravel(), against[second].ravel(), log_odds.ravel())
    else:
        odds = np.exp(log_odds.clip(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS))
        against[first] += odds
        against[second] += 1 / odds


def coupled(against: Array) -> Array:
    """Probabilities (class, ...), in place of 1 plus the odds against each class."""
    np.reciprocal(against, out=against)
    against /= against.sum(axis=0)
    return against


def fit_power(probabilities: Array, codes: Array, priors: Array | None) -> float:
    """The power that calibrates coupled out-of-fold probabilities (class, row).

    Each pair's calibration leaves a chance of error, and coupling adds up those of all pairs.
    """
    logarithms = np.log(probabilities.astype(float))
    is_true = np.equal.outer(np.arange(len(probabilities)), codes)
    target, weights = smoothed_targets(codes, priors)
    runner_up = np.where(is_true, -np.inf, logarithms).max(axis=0)
    goal = weights @ (target * logarithms.T[is_true.T] + (1 - target) * runner_up)
    # The likelihood is level where the expected logarithm, which grows with the power, is `goal`.
    low, high = 0.01, 20.0
    for _ in range(16):
        power = (low * high) ** 0.5
        expected = weights @ (sharpen(probabilities, power) * logarithms).sum(axis=0)
        low, high = (power, high) if expected < goal else (low, power)
    return power


def sharpen(probabilities: Array, power: float) -> Array:
    """Probabilities (class, ...) to a power, renormalized; their order stays."""
    raised = np.maximum(
        (probabilities / probabilities.max(axis=0)) ** power, np.finfo(probabilities.dtype).tiny
    )
    return raised / raised.sum(axis=0)
