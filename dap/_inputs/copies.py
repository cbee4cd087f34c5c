"""Finding rows that were entered twice, as by oversampling a class or merging two studies."""

from __future__ import annotations

from typing import Any

import numpy as np

from dap._inputs.tables import is_sparse, thinned
from dap._support.types import Array

_COLUMNS_HASHED = 32  # of a dense X; rows that agree on them are then compared whole
_MOST_PAIRS = 20  # enough that some pair falls into two folds
_LEAST_DISTINCT = 10  # values in a row; one of fewer, as of yes and no, can recur by chance


def copied_rows(X: Any) -> list[tuple[int, int]]:
    """Some pairs of equal rows. A sparse X is compressed by row or by column."""
    hashes = _hashes(X)
    order = hashes.argsort(kind="stable")
    ties = (hashes[order[1:]] == hashes[order[:-1]]).nonzero()[0]
    pairs = [(int(order[k]), int(order[k + 1])) for k in thinned(ties, _MOST_PAIRS)]
    return sorted(pair for pair in pairs if _are_copies(X[list(pair)]))


def _hashes(X: Any) -> Array:
    if is_sparse(X):  # 64 bits of sums in the type of X, which is then not copied
        weights = np.sin(np.arange(1, 1 + X.shape[1] * 8 // X.dtype.itemsize), dtype=X.dtype)
        return (X @ weights.reshape(X.shape[1], -1)).view(np.int64).ravel()
    block = np.array(thinned(X.T, _COLUMNS_HASHED).T, float, order="C")
    block[np.isnan(block)] = 0
    return np.einsum("ij,j->i", block, np.sin(np.arange(1, block.shape[1] + 1)))


def _are_copies(rows: Any) -> bool:
    first, second = rows.toarray() if is_sparse(rows) else rows
    equal = np.array_equal(first, second, equal_nan=True)
    return equal and len(np.unique(first)) >= _LEAST_DISTINCT
