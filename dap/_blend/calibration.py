"""Calibrating out-of-fold log-odds, for every rule and for their blend; and the priors' part."""

from __future__ import annotations

import math

import numpy as np

from dap._blend import constants
from dap._rules.calibration import Temperatures, temperatures
from dap._support.types import Array
from dap._tuning.evidence import HeldOutRows, class_by_batch


def corrected(scores: Array, rows: HeldOutRows) -> Array:
    """Out-of-fold log-odds (rule, class, row), ready to be calibrated."""
    scores = winsorized(scores, rows.codes)
    if rows.batch_class_imbalance is None:
        return scores
    return with_batch_mixes(scores, rows.codes, rows.batch_class_imbalance)


def with_batch_mixes(scores: Array, codes: Array, imbalance: Array) -> Array:
    """Centring a batch takes out its mix of classes too. This puts that back.

    The classes' effects on the scores are fitted within the batches, by least squares. The ridge
    of one row is for classes that share no batch.
    """
    n_classes = imbalance.shape[1]
    within = np.eye(n_classes)[codes] - imbalance
    within -= within.mean(axis=0)
    effects = scores @ within @ np.linalg.inv(within.T @ within + np.eye(n_classes))
    return (scores + effects @ imbalance.T).astype(np.float32)


def winsorized(scores: Array, codes: Array) -> Array:
    """Log-odds (rule, class, row), with each rule's few extreme rows drawn in. No call changes.

    One wild row can score thousands. It would then decide the slope, and the test against guessing.
    """
    share, ratio = constants.WINSORIZED_SHARE, constants.WINSORIZED_RATIO
    place = -1 - math.ceil(share * np.bincount(codes).min())
    spans = np.ptp(scores, axis=1)
    limits = ratio * np.partition(spans, place, axis=1)[:, place, None]
    beyond = spans > limits
    if not beyond.any():
        return scores
    factors = np.divide(limits, spans, out=np.ones_like(spans), where=beyond)
    return scores * factors[:, None]


def calibrate(scores: Array, rows: HeldOutRows) -> Temperatures:
    """Of log-odds (rule, class, row). Offsets matter: selection pushes a small class far out."""
    deviation, margin = constants.OFFSET_DEVIATION, constants.LEAST_MARGIN
    return temperatures(scores, rows.codes, rows.weights, rows.priors, deviation, margin)


def priors_for_choosing(priors: Array | None, counts: Array) -> Array | None:
    """As near the given ones as lies between the classes' shares and equality.

    At a prevalence of one in a thousand, the cases would have no say in choosing the model. The
    rest of the priors only moves its log-odds, by Bayes's rule.
    """
    if priors is None:
        return None
    shares, equal = counts / counts.sum(), 1 / len(counts)
    nearest = priors.clip(np.minimum(shares, equal), np.maximum(shares, equal))
    return priors if np.allclose(nearest, priors) else nearest / nearest.sum()


def linear_moderation(scores: Array, evidence: float) -> float:
    """A formula can only be moderated as a whole: by the factor that a typical call would get."""
    ordered = np.sort(scores - scores.mean(axis=1, keepdims=True), axis=0)
    typical_lead = np.median(ordered[-1] - ordered[-2])
    return float(1 / np.sqrt(1 + np.pi / 8 * (typical_lead / evidence) ** 2))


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
