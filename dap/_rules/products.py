"""Products with a matrix X (row, feature), dense or sparse, in single precision."""

from __future__ import annotations

from typing import Any

import numpy as np

from dap._inputs.design import matrix_of
from dap._inputs.tables import is_sparse
from dap._kernel import entry_sums, times_entries, weighted_sums
from dap._support.types import Array


def over_rows(weights: Array, X: Any) -> Array:
    """weights @ X"""
    weights = np.ascontiguousarray(weights, np.float32)
    if is_sparse(X):
        return times_entries(weights, matrix_of(X), False)
    return weighted_sums(weights, np.ascontiguousarray(X.T, np.float32), 1)[0]


def over_features(weights: Array, X: Any) -> Array:
    """weights @ X.T"""
    weights = weights.astype(np.float32, copy=False)
    return times_entries(weights, matrix_of(X), True) if is_sparse(X) else weights @ X.T


def sums_by(cells: Array, X: Any, n_cells: int = 0) -> Array:
    """(cell, feature), in double precision: the sums of each cell's rows. -1 is in no cell."""
    from scipy import sparse

    rows = np.flatnonzero(cells >= 0)
    shape = max(n_cells, cells.max() + 1), len(cells)
    ones = np.ones(len(rows), float if is_sparse(X) else X.dtype)
    sums = sparse.csr_array((ones, (cells[rows], rows)), shape) @ X
    return sums.toarray() if is_sparse(sums) else sums.astype(float)


def sums_and_squares(indicator: Array, X: Any) -> Array:
    """[indicator @ X, indicator @ X**2], for an indicator (cell, row)."""
    if not is_sparse(X):
        by_feature = np.ascontiguousarray(X.T, np.float32)
        return weighted_sums(indicator.astype(np.float32), by_feature, 2)
    kinds, by_kind = kinds_of_rows(indicator)
    return entry_sums(matrix_of(X), by_kind.astype(float), kinds)


def kinds_of_rows(indicator: Array) -> tuple[Array, Array]:
    """Each row's kind, and the indicator (cell, kind), for an indicator (cell, row).

    Rows of a kind are in the same cells, as those of one fold and class are: they are summed once.
    """
    packed = np.ascontiguousarray(np.packbits(indicator, axis=0).T)
    _, first, kinds = np.unique(packed.view(f"S{packed.shape[1]}").ravel(), True, True)
    return kinds, indicator[:, first]
