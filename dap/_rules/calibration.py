"""Honest probabilities: calibrated log-odds = slope * compress(log-odds), with slope > 0.

There is no intercept, so the sign, and with it a two-class prediction, never changes.
"""

from __future__ import annotations

import numpy as np

from dap._support.types import Array

KNEE = 4.0  # log-odds below this pass nearly unchanged; the heavy tails beyond grow as a logarithm
LEAST_SLOPE = 1e-3
_MOST_STEPS = 30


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


def fit_slope(margins: Array, codes: Array, priors: Array | None) -> Array:
    """The most likely slope for out-of-fold log-odds (..., rows) of each row's true class."""
    kind, (targets, weights) = margins.dtype, smoothed_targets(codes, priors)
    # With h = margin / 2, the likelihood is level where sum w h tanh(slope h) = goal. The left
    # side is concave in the slope, so Newton's method climbs from zero without overshooting.
    half = margins / 2
    weighted = half * weights.astype(kind)
    goal = weighted @ (2 * targets - 1).astype(kind)
    squares = weighted * half
    steepest = squares.sum(axis=-1) + 1e-20
    slope = np.maximum(goal / steepest, LEAST_SLOPE)
    for _ in range(_MOST_STEPS):
        fitted = np.tanh(slope[..., None] * half)
        shortfall = goal - np.einsum("...i,...i", weighted, fitted)
        fitted *= fitted
        step = shortfall / (steepest * (1 + 1e-6) - np.einsum("...i,...i", squares, fitted))
        slope = np.maximum(slope + step, LEAST_SLOPE)
        if (step < 0.01 * slope).all():  # convergence is quadratic: this step left about 1e-4
            break
    return slope
