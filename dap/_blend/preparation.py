"""Transforming and filling the training rows, in steps that the model keeps."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dap._blend.batches import rows_by_batch
from dap._inputs import preprocessing
from dap._inputs.design import Features
from dap._inputs.gaps import filled, fills_by_feature, has_gaps, likely_fill
from dap._inputs.preprocessing import Preprocessing
from dap._inputs.tables import is_sparse
from dap._support.types import Array


class Prepared(NamedTuple):
    with_gaps: Any  # transformed
    X: Any  # and filled
    steps: Preprocessing | None  # with a fill for every column
    batch_fills: Array | None = None  # batch, column


def prepare(
    data: Features,
    raw: Any,
    rows: Array,
    batches: Array | None,
    included: Array,
    transform: str | None,
    impute: bool,
    refuse_empty: bool,
) -> Prepared:
    """`raw` is these `rows` of the data. Gaps are filled within each batch."""
    if not (transform or impute or data.words):
        return Prepared(raw, raw, None)
    samples = rows.tolist() if data.samples is None else [data.samples[i] for i in rows]
    X = preprocessing.transformed(raw, transform, samples, included, refuse_empty)
    X = with_gaps = X.tocsc() if is_sparse(X) else X
    fill, fill_by, batch_fills = None, "median", None
    if impute and is_sparse(X):
        if has_gaps(X):
            raise ValueError("a sparse X cannot be imputed; make it dense, or drop those features")
        fill, fill_by = np.ravel(X.mean(axis=0, dtype=float)), "mean"
    elif impute:
        if np.isnan(X).all():
            raise ValueError("every value of X is missing")
        fill_by = likely_fill(np.delete(X, included, axis=1))
        fill = fills_by_feature(X, fill_by, included)
        if batches is not None:
            members = (X[own] for own in rows_by_batch(batches))
            batch_fills = np.array([fills_by_feature(x, fill_by, included, fill) for x in members])
        X = filled(X, fill if batch_fills is None else batch_fills[batches])
    exempt = tuple(np.sort(included).tolist())
    steps = Preprocessing(transform, fill=fill, exempt=exempt, fill_by=fill_by, words=data.words)
    return Prepared(with_gaps, X, preprocessing.with_library(steps, raw, data.names), batch_fills)
