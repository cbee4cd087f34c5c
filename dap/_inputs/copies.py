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
    """Some pairs of equal rows."""
    block = X
    if not is_sparse(X):
        block = np.array(thinned(X.T, _COLUMNS_HASHED).T, float, order="C")
        block[np.isnan(block)] = 0
    weights = np.sin(np.arange(1, block.shape[1] + 1))
    hashes = block @ weights if is_sparse(X) else np.einsum("ij,j->i", block, weights)
    order = hashes.argsort(kind="stable")
    ties = (hashes[order[1:]] == hashes[order[:-1]]).nonzero()[0]
    if len(ties) == 0:
        return []
    ties = thinned(ties, _MOST_PAIRS)
    pairs = np.column_stack([order[ties], order[ties + 1]])
    rows = X[pairs.ravel()].toarray() if is_sparse(X) else X[pairs.ravel()]
    compared = zip(pairs.tolist(), rows[::2], rows[1::2], strict=True)
    return sorted((i, j) for (i, j), first, second in compared if _are_copies(first, second))


def _are_copies(first: Array, second: Array) -> bool:
    equal = np.array_equal(first, second, equal_nan=True)
    return equal and len(np.unique(first)) >= _LEAST_DISTINCT
