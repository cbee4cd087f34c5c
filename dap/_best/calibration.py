"""Calibrating out-of-fold log-odds: one routine for every rule and for their blend.

p = softmax(slope * score + offsets) is bias-corrected temperature scaling (Alexandari, Kundaje and
Shrikumar, 2020). The offsets matter: selection pushes a small class's mean too far out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dap._best import constants
from dap._support.types import Array
from dap._tuning.evidence import HeldOutRows

_MOST_STEPS = 25
_CONVERGED = 0.03  # Newton's steps square their error, so the next would be about a thousandth
_LONGEST_STEP = 1.5  # in log-odds; beyond it, the quadratic approximation fails
_VALUES = 2**17  # handled at once, so that they stay in the cache


class Calibrated(NamedTuple):
    """Each field has a first axis of rules."""

    slopes: Array
    offsets: Array  # rule, class
    losses: Array  # rule, row: the Brier score, halved
    errors: Array


def softmax(scores: Array) -> Array:
    """Over the classes, of (..., class, row)."""
    shifted = scores - scores.max(axis=-2, keepdims=True)
    exponentials = np.exp(np.maximum(shifted, -60, out=shifted), out=shifted)
    exponentials /= exponentials.sum(axis=-2, keepdims=True)
    return exponentials


def calibrate(scores: Array, rows: HeldOutRows) -> Calibrated:
    """For a stack of log-odds (rule, class, row), whose largest in each row is 0."""
    step = max(_VALUES // scores[0].size, 1)
    truth = (np.arange(scores.shape[1])[:, None] == rows.codes).astype(np.float32)
    results = []
    for first in range(0, len(scores), step):
        block = scores[first : first + step].astype(np.float32, copy=False)
        slopes, offsets = _most_likely(block, truth, rows)
        probabilities = softmax(_adjusted(block, slopes, offsets))
        wrong = np.einsum("cki,ki->ci", probabilities, truth) < probabilities.max(axis=1)
        misses = probabilities - truth
        losses = np.einsum("cki,cki->ci", misses, misses) / 2
        results.append((slopes, offsets, losses, wrong @ rows.weights / rows.weights.sum()))
    return Calibrated(*map(np.concatenate, zip(*results, strict=True)))


def _adjusted(scores: Array, slopes: Array, offsets: Array) -> Array:
    adjusted = scores * slopes.astype(np.float32)[:, None, None]
    adjusted += offsets.astype(np.float32)[:, :, None]
    return adjusted


def _most_likely(scores: Array, truth: Array, rows: HeldOutRows) -> tuple[Array, Array]:
    """By Newton's method, with a normal prior that holds the offsets near the log priors.

    Of n rows, each is taken to belong to its nearest rival class with probability 1 / (n + 2),
    after Platt (1999). That keeps the slope finite when the folds make no mistake.
    """
    (n_rules, n_classes, _), weights = scores.shape, rows.weights.astype(np.float32)
    doubt = 1 / (rows.weights.sum() + 2)
    of_truth = np.einsum("cki,ki->ci", scores, truth)
    of_rival = np.where(truth > 0, -np.inf, scores).max(axis=1)
    target_score = ((1 - doubt) * of_truth + doubt * of_rival) @ weights
    target_counts, log_priors = truth @ weights, np.log(rows.priors)
    stiffness, identity = constants.OFFSET_DEVIATION**-2, np.eye(n_classes)

    slopes, departures = np.zeros(n_rules), np.zeros((n_rules, n_classes))
    active = np.arange(n_rules)
    for _ in range(_MOST_STEPS):
        some = scores[active]
        chances = softmax(_adjusted(some, slopes[active], departures[active] + log_priors))
        expected = np.einsum("cki,cki->ci", chances, some)
        some -= expected[:, None]
        weighted = chances * weights
        counts = weighted.sum(axis=2, dtype=float)
        # The Hessian's three blocks; the offsets' is solved first, and then the slope's remainder.
        of_offsets = (counts + stiffness)[:, :, None] * identity - weighted @ chances.swapaxes(1, 2)
        weighted *= some
        cross = weighted.sum(axis=2, dtype=float)
        of_slope = np.einsum("cki,cki->c", weighted, some)
        pull = target_counts - counts - stiffness * departures[active]
        solved = np.linalg.solve(of_offsets, np.stack([pull, cross], axis=2))
        pulled, coupled = np.einsum("ck,ckt->tc", cross, solved)
        rise = target_score[active] - expected @ weights - pulled
        rise = np.maximum(rise / (np.abs(of_slope - coupled) + 1e-12), -0.75 * slopes[active])
        move = solved[:, :, 0] - rise[:, None] * solved[:, :, 1]
        longest = np.abs(move).max(axis=1)
        damping = _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP)
        slopes[active] += damping * rise
        departures[active] += damping[:, None] * move
        active = active[(np.abs(rise) > _CONVERGED * slopes[active]) | (longest > _CONVERGED)]
        if len(active) == 0:
            break
    return slopes, departures + log_priors
