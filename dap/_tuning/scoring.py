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
    for code, class_scores in enumerate(scores):
        inside = codes == code
        count, others = inside.sum(), (~inside).sum()
        if count and others:
            wins = _wins(class_scores[..., inside], class_scores[..., ~inside])
            areas.append(wins / (count * others))
    return np.mean(areas, axis=0) if areas else np.full(scores.shape[1:-1], np.nan)


def _wins(cases: Array, others: Array) -> Array:
    """Mann and Whitney's U: the pairs in which the case is higher, ties counting half.

    It comes from rank sums, and not from scipy.stats, which is slow to import.
    """
    n_cases, n_others = cases.shape[-1], others.shape[-1]
    ranks = np.arange(n_cases + n_others)
    # A stable sort leaves ties in the order given, so cases lose them once and win them once.
    cases_first = np.concatenate([cases, others], axis=-1).argsort(axis=-1, kind="stable")
    cases_last = np.concatenate([others, cases], axis=-1).argsort(axis=-1, kind="stable")
    rank_sum = ((cases_first < n_cases) @ ranks + (cases_last >= n_others) @ ranks) / 2
    return rank_sum - n_cases * (n_cases - 1) / 2


def fold_auc_losses(scores: Array, codes: Array, edges: Array) -> Array:
    """1 - AUC as (..., fold). If a fold has one class only, every fold gets the pooled value."""
    folds = [slice(*edges[k : k + 2]) for k in range(len(edges) - 1)]
    areas = np.stack([auc(scores[..., fold], codes[fold]) for fold in folds], axis=-1)
    if np.isnan(areas).any():
        areas[:] = auc(scores, codes)[..., None]
    return 1 - areas


def average_precision(scores: Array, codes: Array, positive: int | None) -> float:
    """The mean precision at the cases' scores (class, row), of one class or over all; or NaN."""
    averages = []
    for code in range(len(scores)) if positive is None else [positive]:
        cases, everyone = np.sort(scores[code, codes == code]), np.sort(scores[code])
        if 0 < len(cases) < len(everyone):
            n_called = len(everyone) - everyone.searchsorted(cases)
            averages.append(np.mean((len(cases) - cases.searchsorted(cases)) / n_called))
    return float(np.mean(averages)) if averages else np.nan
