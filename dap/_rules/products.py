"""A few vectors times a matrix X (row, feature), dense or sparse, in single precision."""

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


def sums_and_squares(indicator: Array, X: Any) -> Array:
    """[indicator @ X, indicator @ X**2], for an indicator (cell, row)."""
    if not is_sparse(X):
        by_feature = np.ascontiguousarray(X.T, np.float32)
        return weighted_sums(indicator.astype(np.float32), by_feature, 2)
    # Rows that are in the same cells, as those of one fold and class are, are summed only once.
    _, first, kinds = np.unique(np.packbits(indicator, axis=0), True, True, axis=1)
    return entry_sums(matrix_of(X), indicator[:, first].astype(float), kinds.ravel())
