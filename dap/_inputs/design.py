"""A training matrix, checked once and shared by every fit on it."""

from __future__ import annotations

from collections import Counter
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from dap._inputs.tables import as_numbers, column_names, is_sparse, not_finite, place, plain_name
from dap._kernel import DenseMatrix, Matrix, SparseMatrix, gather_columns
from dap._support.threads import poll, run_all
from dap._support.types import Array, Name

_BLOCK = 512  # columns that the kernel sketches together
_VALUES_PER_TASK = 2**19  # enough to be worth a thread, few enough to answer Ctrl-C


class Design:
    """X with its feature names and the kernel's view of it. X is never changed."""

    def __init__(
        self, X: Any, feature_names: Any = None, workers: int = 1, check: bool = True
    ) -> None:
        values = as_numbers(X)
        self.shape: tuple[int, int] = values.shape
        if 0 in self.shape:
            raise ValueError(f"X is empty: it has shape {self.shape}")
        self.names = _check_names(X, feature_names, self.shape[1])
        self.matrix: Matrix
        if is_sparse(values):
            if values.format == "csr":
                self._by_rows = values
            self.X = _canonical_csc(values) if check else values.tocsc()
            self.matrix = SparseMatrix(
                np.ascontiguousarray(self.X.data),
                np.ascontiguousarray(self.X.indices, np.intc),
                np.ascontiguousarray(self.X.indptr, np.int64),
                self.shape[0],
            )
        else:
            self.X = values if values.flags.aligned else values.copy()
            self.matrix = DenseMatrix(self.X)
        width = _BLOCK * (_VALUES_PER_TASK // (_BLOCK * self.shape[0]) + 1)
        edges = [*range(0, self.shape[1], width), self.shape[1]]
        run_all([partial(self._prepare, *edge) for edge in pairwise(edges)], workers)

    @cached_property
    def _by_rows(self) -> Any:
        return self.X.tocsr() if is_sparse(self.X) else self.X

    @cached_property
    def repeated_names(self) -> frozenset[Name]:
        if self.names is None or getattr(self.names, "is_unique", False):
            return frozenset()
        if len(set(self.names)) == len(self.names):
            return frozenset()
        return frozenset(plain_name(name) for name, n in Counter(self.names).items() if n > 1)

    def rows(self, rows: Array) -> Any:
        """X[rows], sparse if X is."""
        return self._by_rows[rows]

    def of_rows(self, rows: Array) -> Design:
        return Design(self.rows(rows), check=not getattr(self._by_rows, "has_canonical_format", 1))

    def columns(self, columns: Array, rows: Array) -> Array:
        """X[rows][:, columns].T, dense and in float64."""
        return gather_columns(self.matrix, columns, rows)

    def _prepare(self, first: int, last: int) -> None:
        poll()
        if self.matrix.prepare(first, last):
            return
        # From column 0, so that the place named does not depend on which thread noticed.
        for column in range(last):
            values = self.X[:, [column]]
            values = (values.toarray() if is_sparse(values) else values)[:, 0]
            if not (finite := np.isfinite(values)).all():
                row = int(finite.argmin())
                raise not_finite(values[row], place(row, column, self.names))

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (self.X, self.names)


def _check_names(X: Any, feature_names: Any, count: int) -> Any:
    names = column_names(X) if feature_names is None else feature_names
    if names is None:
        return None
    if isinstance(names, str) or not np.iterable(names):
        raise ValueError(f"feature_names must be a list of names, not {names!r}")
    if not hasattr(names, "get_indexer"):  # a pandas Index is immutable already
        names = tuple(names.tolist() if isinstance(names, np.ndarray) else names)
    if len(names) != count:
        raise ValueError(f"X has {count} columns but feature_names has {len(names)} names")
    return names


def _canonical_csc(X: Any) -> Any:
    if X.format in ("csr", "csc"):  # on a twin, since the check may recast the index arrays
        type(X)((X.data, X.indices, X.indptr), shape=X.shape).check_format(full_check=True)
    csc = X.tocsc()
    if not csc.has_canonical_format:
        csc = csc.copy() if csc is X else csc
        csc.sum_duplicates()
    return csc
