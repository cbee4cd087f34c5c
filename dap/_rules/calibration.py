"""From out-of-fold log-odds to probabilities that can be taken at face value.

`temperatures` serves the blend. The paper's rule has a `Calibration` of its own, which may never
change a prediction.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dap._kernel import fit_with_offsets, scale_temperatures
from dap._support.types import Array

KNEE = 4.0  # log-odds below this pass nearly unchanged; the heavy tails beyond grow as a logarithm


def compress(log_odds: Array) -> Array:
    return KNEE * np.arcsinh(log_odds / KNEE)


def from_deviances(deviances: Array) -> Array:
    """Log-odds (..., class, row) against the likeliest, compressed: squares are heavy-tailed."""
    return compress((deviances.min(axis=-2, keepdims=True) - deviances) / 2)


def sigmoid(log_odds: Array) -> Array:
    """Exact in both tails."""
    return np.exp(-np.logaddexp(0, -log_odds))


def log_of(probabilities: Array) -> Array:
    """Log-odds (class, row) against the likeliest, compressed; finite at a probability of 0."""
    return from_deviances(-2 * np.log(np.maximum(probabilities, 1e-30), dtype=float))


def log_softmax(scores: Array) -> Array:
    """Log-probabilities from log-odds (class, ...)."""
    shifted = scores - scores.max(axis=0)
    return shifted - np.log(np.exp(shifted).sum(axis=0))


def moderated(log_odds: Array, priors: Array, z: float) -> Array:
    """Log-odds (class, row) that allow for a calibration whose slope is only z errors above 0.

    The likeliest class leads the rest by x more than even odds, or than its prior odds if those
    are better. That becomes x / sqrt(1 + pi x^2 / (8 z^2)), about the mean over the slope's
    posterior (MacKay, 1992). So x stays below 1.6 z, and the likeliest class stays the same.
    """
    is_called, excess = _excess_lead(log_odds, priors)
    kept = excess / np.sqrt(1 + np.pi / 8 * (excess / z) ** 2)
    return log_odds - is_called * (excess - kept)


def tempered(log_odds: Array, priors: Array, factor: float) -> Array:
    """With the x of `moderated` times the factor. Scaling all the log-odds would change calls."""
    is_called, excess = _excess_lead(log_odds, priors)
    return log_odds - is_called * (1 - factor) * excess


def _excess_lead(log_odds: Array, priors: Array) -> tuple[Array, Array]:
    is_called = np.arange(len(priors))[:, None] == log_odds.argmax(axis=0)
    expected = np.maximum(_lead(np.log(priors)[:, None], is_called), 0)
    return is_called, np.maximum(_lead(log_odds, is_called) - expected, 0)


def _lead(log_odds: Array, is_called: Array) -> Array:
    """Of the class that is called in each row, against all the others together."""
    own = np.where(is_called, log_odds, 0).sum(axis=0)
    return own - np.logaddexp.reduce(np.where(is_called, -np.inf, log_odds))


class Temperatures(NamedTuple):
    """Each field has a first axis of rules."""

    slopes: Array
    offsets: Array  # rule, class
    losses: Array  # rule, row: the Brier score, halved
    errors: Array


def temperatures(
    scores: Array,
    codes: Array,
    weights: Array,
    priors: Array,
    offset_deviation: float,
    least_margin: float = 0.0,
) -> Temperatures:
    """The most likely p = softmax(slope * score + offsets), for scores (rule, class, row).

    This is bias-corrected temperature scaling (Alexandari, Kundaje and Shrikumar, 2020), with a
    normal prior on the offsets about the log priors.

    Of n rows, each is taken to belong to its nearest rival class with probability 1 / (n + 2),
    after Platt (1999). That keeps the slope finite when the folds make no mistake. It is an
    exponential prior, whose rate is about the rows' mean margin. The rate is at most the mean
    absolute margin of any class, or one that lies far off would flatten the odds between the rest.
    """
    scores, stiffness = np.ascontiguousarray(scores, np.float32), offset_deviation**-2
    fields = scale_temperatures(scores, codes, weights, np.log(priors), stiffness, least_margin)
    return Temperatures(*fields)


class Calibration(NamedTuple):
    """slope * compress(log-odds), moved away from zero by an offset on each side.

    The offsets let a rare class's probability fall to its base rate.
    """

    slope: float
    below: float = 0.0
    above: float = 0.0

    @classmethod
    def fit(cls, log_odds: Array, codes: Array, priors: Array | None) -> Calibration:
        """The most likely for out-of-fold log-odds of class 1."""
        targets, weights = smoothed_targets(codes, priors)
        of_second = np.where(codes, targets, 1 - targets)
        return cls(*fit_with_offsets(compress(log_odds), of_second, weights))

    def apply(self, log_odds: Array) -> Array:
        return self.slope * compress(log_odds) + np.where(log_odds > 0, self.above, -self.below)


def smoothed_targets(codes: Array, priors: Array | None) -> tuple[Array, Array]:
    """The probability to aim at for each row's true class, and the row's weight.

    In a class of n it is (n + 1) / (n + 2), after Platt (1999), which keeps a calibration finite
    when the folds are separable. The weights match `priors`, if given.
    """
    sizes = np.bincount(codes)[codes]
    weights = np.ones(len(codes)) if priors is None else priors[codes] / sizes
    return (sizes + 1) / (sizes + 2), weights
