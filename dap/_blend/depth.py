"""Sequencing depth: whether X is counts, and whether the samples' totals follow the classes."""

from __future__ import annotations

from typing import Any

import numpy as np

from dap._inputs.preprocessing import row_totals
from dap._inputs.tables import is_sparse, thinned
from dap._kernel import midranks
from dap._rules.anova import Anova
from dap._rules.products import sums_by
from dap._support.errors import Advice, option
from dap._support.types import Array
from dap._tuning.evidence import class_by_batch

FEWEST_FEATURES = 20  # the total of fewer says more of the markers among them than of depth
MOST_AT_THE_TOP = 0.1  # of the features: many genotypes, scores or pixels reach their limit
LEVEL = 0.01  # of the test of the totals
LEAST_RATIO = 1.1  # of two classes' typical totals
UNEQUAL_TOTALS = 2.0  # the ninth decile of the samples' totals over the first, for a hint


def count_totals(X: Any, covariates: Array) -> Array | None:
    """Each row's total, if X is counts: whole numbers from 0 up, with no upper limit."""
    measured = np.delete(np.arange(X.shape[1]), covariates)
    if len(measured) < FEWEST_FEATURES or not _are_whole(X[:, thinned(measured, 20)]):
        return None
    X = X[:, measured] if len(covariates) else X
    if not _are_whole(X):
        return None
    tops = X.max(axis=0).toarray() if is_sparse(X) else np.fmax.reduce(X, axis=0)
    tops = np.nan_to_num(np.ravel(tops))
    if tops.max() <= 2 or np.mean(tops == tops.max()) > MOST_AT_THE_TOP:
        return None
    return row_totals(X).astype(float)


def _are_whole(X: Any) -> bool:
    values = X.data if is_sparse(X) else X
    return not ((values < 0) | (values > np.floor(values))).any()


def deeper_class(
    X: Any, totals: Array, codes: Array, groups: Array | None, batches: Array | None
) -> int | None:
    """The class of highest totals, if they differ by an F test of their ranks (Kruskal, 1952).

    A group's rows of one class count as one. Depth moves most features: totals that differ only
    through a few large markers are biology, and dividing by them would make markers of the rest.
    """
    logs, n_classes, of_rows = np.log1p(totals), int(codes.max()) + 1, codes
    if batches is not None:  # aligning takes out a batch's depth
        logs -= (np.bincount(batches, logs) / np.bincount(batches))[batches]
    if groups is not None:
        cells, member = np.unique(groups * n_classes + codes, return_inverse=True)
        logs, codes = np.bincount(member, logs) / np.bincount(member), cells % n_classes
    typical = np.bincount(codes, logs) / np.bincount(codes)
    if np.ptp(typical) < np.log(LEAST_RATIO):
        return None
    ranks = midranks(logs[None], np.zeros(len(logs), np.intp))[0] / len(logs)
    (p_value,) = Anova.of(ranks.T, codes, n_classes).p_values()
    deepest, shallowest = int(typical.argmax()), int(typical.argmin())
    if p_value >= LEVEL:
        return None
    if batches is not None:  # in the batch that has most of both
        table = class_by_batch(of_rows, batches, n_classes)[:, [deepest, shallowest]]
        of_rows = np.where(batches == table.min(axis=1).argmax(), of_rows, -1)
    sizes = np.bincount(of_rows + 1, minlength=n_classes + 1)[1:].clip(1)
    sums = sums_by(of_rows, X if is_sparse(X) else np.nan_to_num(X), n_classes)[
        [deepest, shallowest]
    ]
    counted = sums.sum(axis=0) >= np.median(sums.sum(axis=0)[sums.any(axis=0)])
    means = sums[:, counted] / sizes[[deepest, shallowest], None]
    usual_ratio = np.median((means[0] + 1e-9) / (means[1] + 1e-9))
    return deepest if np.log(usual_ratio) > np.ptp(typical) / 2 else None


def transform_hint(totals: Array) -> Advice | None:
    low, high = np.quantile(totals, [0.1, 0.9])
    if (spread := high / max(low, 1)) < UNEQUAL_TOTALS:
        return None
    problem = f"X looks like counts, and the samples' totals differ {spread:.0f}-fold"
    return Advice(problem, "try ", option("transform", "logcpm" if high > 1e5 else "logcp10k"))
