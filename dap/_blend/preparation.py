"""Transforming and filling the training rows, in steps that the model keeps."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dap._blend import constants
from dap._inputs import preprocessing
from dap._inputs.design import Features
from dap._inputs.gaps import fill_values, filled, has_gaps, likely_fill
from dap._inputs.preprocessing import Preprocessing
from dap._inputs.tables import dense_columns, is_sparse, thinned
from dap._support.errors import Advice, option
from dap._support.types import Array
from dap._tuning.evidence import class_by_batch

UNEQUAL_TOTALS = 2.0  # the ninth decile of the samples' totals over the first
LEAST_INFORMATION = 0.1  # the share of a class's rows that is left once the batches are fitted


class Prepared(NamedTuple):
    raw: Any
    X: Any
    steps: Preprocessing | None  # with a fill for every column


def prepare(
    data: Features,
    rows: Array,
    batches: Array | None,
    included: Array,
    transform: str | None,
    impute: bool,
) -> Prepared:
    """Of `rows` alone. Gaps are filled within each batch."""
    raw = data.by_column(rows)
    if not (transform or impute):
        return Prepared(raw, raw, None)
    samples = rows.tolist() if data.samples is None else [data.samples[i] for i in rows]
    X = preprocessing.transformed(raw, transform, samples, exempt=included)
    X = X.tocsc() if is_sparse(X) else X
    fill, fill_by = None, "median"
    if impute and is_sparse(X):
        if has_gaps(X):
            raise ValueError("a sparse X cannot be imputed; make it dense, or drop those features")
        fill, fill_by = np.ravel(X.mean(axis=0, dtype=float)), "mean"
    elif impute:
        fill_by = likely_fill(X)
        X, fill = _filled(X, fill_by, batches)
    exempt = tuple(np.sort(included).tolist()) if transform else ()
    steps = Preprocessing(transform, fill=fill, exempt=exempt, fill_by=fill_by)
    return Prepared(raw, X, preprocessing.with_library(steps, raw, data.names))


def _filled(X: Array, how: str, batches: Array | None) -> tuple[Array, Array]:
    fill = fill_values(X, how)
    if batches is None:
        return filled(X, fill), fill
    complete = np.empty(X.shape)
    for rows in (batches == batch for batch in range(batches.max() + 1)):
        complete[rows] = filled(X[rows], fill_values(X[rows], how, fill))
    return complete, fill


def transform_hint(X: Any) -> Advice | None:
    if not preprocessing.looks_like_counts(X):
        return None
    if (spread := preprocessing.spread_of_totals(X)) < UNEQUAL_TOTALS:
        return None
    problem = f"X looks like counts, and the samples' totals differ {spread:.0f}-fold"
    return Advice(problem, "try ", option("transform", "logcp10k" if is_sparse(X) else "logcpm"))


def wild_rows(X: Any, columns: Array, codes: Array, batches: Array | None) -> Array:
    """Those far outside the others in most of these columns, unless their class or batch is."""
    values = dense_columns(X, thinned(columns, constants.INSPECTED_FEATURES))
    decile = max(len(values) // 10, 1)
    low, high = np.sort(values, axis=0)[[decile, -1 - decile]]
    spread = high > low
    if (n_spread := np.count_nonzero(spread)) < constants.FEWEST_INSPECTED:
        return np.arange(0)
    margin = constants.WILD_SAMPLE * (high - low)
    beyond = spread & ((values < low - margin) | (values > high + margin))
    wild = 2 * np.count_nonzero(beyond, axis=1) > n_spread
    for kinds in [codes] if batches is None else [codes, batches]:
        wild &= (2 * np.bincount(kinds, wild) < np.bincount(kinds))[kinds]
    return np.flatnonzero(wild)


def confounded_classes(codes: Array, batches: Array) -> Array:
    """The classes of a contrast that keeps almost none of its information, given the batches.

    That share is the contrast's efficiency factor, in the terms of block designs.
    """
    table = class_by_batch(codes, batches, int(codes.max()) + 1)
    scaled = table / np.sqrt(table.sum(axis=1, keepdims=True) * table.sum(axis=0))
    overall = np.sqrt(table.sum(axis=0) / table.sum())
    lost, contrasts = np.linalg.eigh(scaled.T @ scaled - np.outer(overall, overall))
    shares = (contrasts[:, lost > 1 - LEAST_INFORMATION] ** 2).sum(axis=1)
    return np.flatnonzero(shares > 0.5 * shares.max())
