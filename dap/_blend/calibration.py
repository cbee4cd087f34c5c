"""Calibrating out-of-fold log-odds: one routine for every rule and for their blend.

p = softmax(slope * score + offsets) is bias-corrected temperature scaling (Alexandari, Kundaje and
Shrikumar, 2020). The offsets matter: selection pushes a small class's mean too far out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dap._blend import constants
from dap._kernel import scale_temperatures
from dap._support.types import Array
from dap._tuning.evidence import HeldOutRows, class_by_batch


class Calibrated(NamedTuple):
    """Each field has a first axis of rules."""

    slopes: Array
    offsets: Array  # rule, class
    losses: Array  # rule, row: the Brier score, halved
    errors: Array


def corrected(scores: Array, rows: HeldOutRows) -> Array:
    """Out-of-fold log-odds (rule, class, row), ready to be calibrated."""
    scores = winsorized(scores, rows.codes)
    return scores if rows.leans is None else with_batch_mixes(scores, rows.codes, rows.leans)


def with_batch_mixes(scores: Array, codes: Array, leans: Array) -> Array:
    """Centring a batch takes out its mix of classes too. This puts that back.

    The classes' effects on the scores are fitted within the batches, by least squares. The ridge
    of one row is for classes that share no batch.
    """
    n_classes = leans.shape[1]
    within = np.eye(n_classes)[codes] - leans
    within -= within.mean(axis=0)
    effects = scores @ within @ np.linalg.inv(within.T @ within + np.eye(n_classes))
    return (scores + effects @ leans.T).astype(np.float32)


def winsorized(scores: Array, codes: Array) -> Array:
    """Log-odds (rule, class, row), with each rule's few extreme rows drawn in. No call changes.

    One wild row can score thousands. It would then decide the slope, and the test against guessing.
    """
    share, ratio = constants.WINSORIZED
    place = -1 - math.ceil(share * np.bincount(codes).min())
    spans = np.ptp(scores, axis=1)
    limits = ratio * np.partition(spans, place, axis=1)[:, place, None]
    beyond = spans > limits
    if not beyond.any():
        return scores
    factors = np.divide(limits, spans, out=np.ones_like(spans), where=beyond)
    return scores * factors[:, None]


def calibrate(scores: Array, rows: HeldOutRows) -> Calibrated:
    """The most likely for log-odds (rule, class, row), with a normal prior on the offsets.

    Of n rows, each is taken to belong to its nearest rival class with probability 1 / (n + 2),
    after Platt (1999). That keeps the slope finite when the folds make no mistake. It is an
    exponential prior, whose rate is about the rows' mean margin. The rate is at most the mean
    absolute margin of any class, or one that lies far off would flatten the odds between the rest.
    """
    scores, stiffness = np.ascontiguousarray(scores, np.float32), constants.OFFSET_DEVIATION**-2
    fields = scale_temperatures(scores, rows.codes, rows.weights, np.log(rows.priors), stiffness)
    return Calibrated(*fields)


def unseen_shares(codes: Array, groups: Array | None, priors: Array) -> Array | None:
    """Of each class, the share that may be unlike its n rows or groups: 1 / (n + 2), after Laplace.

    Calibrating allows for that at the class's own share of the rows. This is for the rest of its
    prior, if `priors` raise a class. Nor does calibrating bound the odds against a class that lies
    far off, so three classes or more each get a little besides.
    """
    counts = np.bincount(codes)
    raised = np.maximum(1 - counts / counts.sum() / priors, 0)
    if groups is not None:
        counts = np.count_nonzero(class_by_batch(codes, groups, len(priors)), axis=0)
    shares = raised / (counts + 2)
    if len(priors) > 2:
        shares += constants.FAR_ASTRAY / (counts.sum() + 2)
    return shares if shares.any() else None
