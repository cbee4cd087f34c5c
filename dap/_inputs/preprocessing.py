"""Transforms of raw values, and imputation, that a model can carry with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs.tables import is_sparse
from dap._support.errors import listing
from dap._support.types import Array, Frozen, Name

TRANSFORMS = ("log2", "logcpm", "logcp10k")
LIBRARY_SIZES = {"logcpm": 1e6, "logcp10k": 1e4}  # what these scale each sample's total to
MOST_ABSENT = 0.01  # of the training counts, in features that new data may lack


@dataclass(frozen=True, eq=False)
class Preprocessing(Frozen):
    """What is done to raw values before the rule sees them: the transform, then the filling."""

    transform: str | None = None
    library: tuple[Name, ...] | None = None  # every feature that counts towards the total
    fill: Array | None = None  # for each selected feature, what replaces a missing value
    shares: Array | None = None  # each library feature's, of the training counts
    copies: dict[str, int] | None = None  # of each selected name that was blank or repeated

    def present(self, names: Any, support: Array) -> Array:
        """The library's positions, less the unselected ones that `names` lacks and can spare."""
        assert self.library is not None
        needed = np.arange(len(self.library))
        if names is None or self.shares is None:
            return needed
        known = set(map(str, names))
        absent = np.array([str(name) not in known for name in self.library])
        absent[support] = False
        if (share := self.shares[absent].sum()) > MOST_ABSENT:
            lacking = listing(
                self.library[j] for j in np.argsort(-self.shares * absent)[: absent.sum()]
            )
            raise ValueError(
                f"the data lack features that {self.transform} needs for each sample's total, with "
                f"{share:.0%} of the counts in training: {lacking}"
            )
        return needed[~absent]


def transformed(
    X: Any,
    transform: str | None,
    samples: Sequence[str] | None = None,
    first_row: int = 0,
    exempt: Array | None = None,
) -> Any:
    """log2(1 + x), of counts per million for "logcpm"; or ln(1 + counts per 10,000).

    Zeros and missing values stay so. The `exempt` columns stay too, and are in no total.
    """
    if transform is None:
        return X
    X = X.tocsr().astype(float) if is_sparse(X) else np.array(X, float)
    if is_sparse(X):
        X.sum_duplicates()
    values = X.data if is_sparse(X) else X
    if exempt is not None and len(exempt):
        cells = np.isin(X.indices, exempt) if is_sparse(X) else (slice(None), exempt)
        original = values[cells]
        values[cells] = 0
        X = transformed(X, transform, samples, first_row)
        (X.data if is_sparse(X) else X)[cells] = original
        return X
    if (values < 0).any():
        raise ValueError(
            f"the {transform} transform needs values of at least 0, but the smallest is "
            f"{np.nanmin(values):g}; these data may be on a log scale already"
        )
    if size := LIBRARY_SIZES.get(transform):
        totals = _row_totals(X)
        if (totals == 0).any():
            row = first_row + int(totals.argmin())
            name = f"row {row}" if samples is None else f"sample {samples[row]!r}"
            raise ValueError(f"{name} has no counts, so it cannot be scaled to a total")
        values *= (
            np.repeat(size / totals, np.diff(X.indptr)) if is_sparse(X) else size / totals[:, None]
        )
    np.log1p(values, out=values)
    if transform != "logcp10k":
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
