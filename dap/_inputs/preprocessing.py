"""Transforms of raw values, and imputation, that a model can carry with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs.tables import is_sparse
from dap._support.types import Array, Frozen, Name

TRANSFORMS = ("log2", "logcpm")


@dataclass(frozen=True, eq=False)
class Preprocessing(Frozen):
    """What is done to raw values before the rule sees them: the transform, then the filling."""

    transform: str | None = None
    library: tuple[Name, ...] | None = None  # logcpm: every feature that counts towards the total
    fill: Array | None = None  # for each selected feature, what replaces a missing value


def transformed(
    X: Any, transform: str | None, samples: Sequence[str] | None = None, first_row: int = 0
) -> Any:
    """log2(1 + x), for "logcpm" of counts per million. Zeros and missing values stay so."""
    if transform is None:
        return X
    X = X.tocsr().astype(float) if is_sparse(X) else np.array(X, float)
    if is_sparse(X):
        X.sum_duplicates()
    values = X.data if is_sparse(X) else X
    if (values < 0).any():
        raise ValueError(
            f"the {transform} transform needs values of at least 0, but the smallest is "
            f"{np.nanmin(values):g}; these data may be on a log scale already"
        )
    if transform == "logcpm":
        totals = _row_totals(X)
        if (totals == 0).any():
            row = first_row + int(totals.argmin())
            name = f"row {row}" if samples is None else f"sample {samples[row]!r}"
            raise ValueError(f"{name} has no counts, so none per million either")
        values *= (
            np.repeat(1e6 / totals, np.diff(X.indptr)) if is_sparse(X) else 1e6 / totals[:, None]
        )
    np.log1p(values, out=values)
    values /= np.log(2)
    return X


def _row_totals(X: Any) -> Array:
    if not is_sparse(X):
        return np.nansum(X, axis=1)
    known = type(X)((np.nan_to_num(X.data, posinf=np.inf), X.indices, X.indptr), shape=X.shape)
    return np.asarray(known.sum(axis=1)).ravel()


def imputed(X: Array, rows: Array | slice) -> tuple[Array, Array]:
    """X with each missing value replaced by its column's mean over `rows`; and those means."""
    known = ~np.isnan(X)
    means = np.nansum(X[rows], axis=0, dtype=float) / np.maximum(known[rows].sum(axis=0), 1)
    return np.where(known, X, means), means
