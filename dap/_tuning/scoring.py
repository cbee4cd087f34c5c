"""Measures of out-of-fold predictions, for whole grids at once. Lower is better."""

from __future__ import annotations

import numpy as np

from dap._support.types import Array

SCORINGS = ("error", "balanced_error", "brier", "log_loss", "auc")
NEED_PROBABILITIES = ("brier", "log_loss")


def class_weights(codes: Array) -> Array:
    """For each row, with mean 1, so that every class weighs the same."""
    counts = np.bincount(codes)
    return len(codes) / np.count_nonzero(counts) / counts[codes]


def row_losses(scoring: str, wrong: Array, probabilities: Array | None, codes: Array) -> Array:
    """(..., row), from whether each row is `wrong` and the probabilities (class, ..., row)."""
    if scoring == "error":
        return wrong
    if scoring == "balanced_error":
        return wrong * class_weights(codes)
    assert probabilities is not None
    truth = (np.arange(len(probabilities))[:, None] == codes).astype(probabilities.dtype)
    of_truth = np.einsum("k...i,ki->...i", probabilities, truth)
    if scoring == "log_loss":
        return -np.log(np.maximum(of_truth, 1e-15))
    # Halved, so that with two classes it is the usual (p - y)^2.
    return (np.einsum("k...,k...->...", probabilities, probabilities) + 1) / 2 - of_truth


def fold_means(losses: Array, edges: Array) -> Array:
    """(..., fold), where fold k is the rows from edges[k] to edges[k + 1]."""
    return np.add.reduceat(losses, edges[:-1], axis=-1, dtype=float) / (edges[1:] - edges[:-1])


def auc(scores: Array, codes: Array) -> Array:
    """The mean area under the ROC curves of each class against the rest; NaN without two.

    `scores` is (class, ..., row).
    """
    areas = []
    for code, own in enumerate(scores):
        inside = codes == code
        count, others = inside.sum(), (~inside).sum()
        if count and others:
            areas.append(_wins(own[..., inside], own[..., ~inside]) / (count * others))
    return np.mean(areas, axis=0) if areas else np.full(scores.shape[1:-1], np.nan)


def _wins(ours: Array, theirs: Array) -> Array:
    """The pairs in which ours is higher, ties counting half. (scipy.stats is slow to import.)"""
    count, total = ours.shape[-1], ours.shape[-1] + theirs.shape[-1]
    # A stable sort puts ties in the order given, so the two orders count them as 0 and as 1.
    ahead = np.concatenate([ours, theirs], axis=-1).argsort(axis=-1, kind="stable") < count
    behind = (
        np.concatenate([theirs, ours], axis=-1).argsort(axis=-1, kind="stable") >= total - count
    )
    return ((ahead @ np.arange(total)) + (behind @ np.arange(total)) - count * (count - 1)) / 2


def fold_auc_losses(scores: Array, codes: Array, edges: Array) -> Array:
    """1 - AUC as (..., fold). If a fold has one class only, every fold gets the pooled value."""
    folds = [slice(*edges[k : k + 2]) for k in range(len(edges) - 1)]
    areas = np.stack([auc(scores[..., fold], codes[fold]) for fold in folds], axis=-1)
    if np.isnan(areas).any():
        areas[:] = auc(scores, codes)[..., None]
    return 1 - areas
