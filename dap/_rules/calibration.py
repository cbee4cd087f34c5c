"""Honest probabilities: calibrated log-odds = slope * compress(log-odds), with slope > 0.

There is no intercept, so the sign, and with it a two-class prediction, never changes.
"""

from __future__ import annotations

import numpy as np

from dap._support.types import Array

KNEE = 4.0  # log-odds below this pass nearly unchanged; the heavy tails beyond grow as a logarithm


def compress(log_odds: Array) -> Array:
    return KNEE * np.arcsinh(log_odds / KNEE)


def sigmoid(log_odds: Array) -> Array:
    """Exact in both tails."""
    return np.exp(-np.logaddexp(0, -log_odds))


def smoothed_targets(codes: Array, priors: Array | None) -> tuple[Array, Array]:
    """The probability to aim at for each row's true class, and the row's weight.

    In a class of n it is (n + 1) / (n + 2), after Platt (1999), which keeps a calibration finite
    when the folds are separable. The weights match `priors`, if given.
    """
    sizes = np.bincount(codes)[codes]
    weights = np.ones(len(codes)) if priors is None else priors[codes] / sizes
    return (sizes + 1) / (sizes + 2), weights
