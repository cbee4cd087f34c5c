"""Class probabilities from pairwise log-odds (Price, Knerr, Personnaz and Dreyfus, 1995).

p_i is proportional to 1 / (1 + sum_j odds of j against i). That is exact when the pairs agree,
and a class is likely only if it loses to no other, whatever the pairs without it say.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from dap._rules.calibration import smoothed_targets
from dap._support.types import Array


def class_pairs(n_classes: int) -> list[tuple[int, int]]:
    return list(combinations(range(n_classes), 2))


def couple(log_odds: Iterable[Array], n_classes: int) -> Array:
    """Probabilities (class, ...), from the second class's log-odds in each of `class_pairs`."""
    against = None
    for (first, second), pair in zip(class_pairs(n_classes), log_odds, strict=True):
        if against is None:
            against = np.ones((n_classes, *pair.shape), pair.dtype)
        limit = 0.9 * np.log(np.finfo(pair.dtype).max)
        odds = np.exp(pair.clip(-limit, limit))
        against[first] += odds
        against[second] += 1 / odds
    assert against is not None
    unscaled = 1 / against
    return unscaled / unscaled.sum(axis=0)


def fit_power(probabilities: Array, codes: Array, priors: Array | None) -> float:
    """The power that calibrates coupled out-of-fold probabilities (class, row).

    Each pair's calibration leaves room for doubt, and coupling adds up the doubts of all pairs.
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
