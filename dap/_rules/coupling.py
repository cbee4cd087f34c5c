"""Class probabilities from pairwise log-odds (Price, Knerr, Personnaz and Dreyfus, 1995).

p_i is proportional to 1 / (1 + sum_j odds of j against i). That is exact when the pairs agree,
and a class is likely only if it loses to no other, whatever the pairs without it say.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from dap._rules.calibration import fit_slope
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
    logarithms, is_true = (
        np.log(probabilities.astype(float)),
        np.equal.outer(range(len(probabilities)), codes),
    )
    margins = logarithms.T[is_true.T] - np.where(is_true, -np.inf, logarithms).max(axis=0)
    return float(fit_slope(margins, codes, priors))


def sharpen(probabilities: Array, power: float) -> Array:
    """Probabilities (class, ...) to a power, renormalized; their order stays."""
    raised = np.maximum((probabilities / probabilities.max(axis=0)) ** power, 1e-300)
    return raised / raised.sum(axis=0)
