"""A training matrix, checked once and shared by every fit on it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from dap._inputs.copies import copied_rows
from dap._inputs.covariates import Words, two_words, with_codes
from dap._inputs.matching import columns_named
from dap._inputs.tables import (
    Named,
    as_array,
    as_numbers,
    column_names,
    faulty_cells,
    is_annotated,
    is_sparse,
    not_finite,
    place,
    plain_name,
    row_names,
    sample_name,
)
from dap._kernel import DenseMatrix, Matrix, SparseMatrix, gather_columns
from dap._support.threads import poll, run_all
from dap._support.types import Array, Name

_BLOCK = 512  # columns that the kernel sketches together
_VALUES_IN_CACHE = 2**15
_VALUES_PER_TASK = 2**19  # enough to be worth a thread, few enough to answer Ctrl-C


class Features:
    """X with the names of its columns and rows. X is never changed.

    Those of the `covariates` that are two words become 0 and 1.
    """

    def __init__(
        self, X: Any, feature_names: Any = None, check: bool = True, covariates: Any = None
    ) -> None:
        self.words: dict[int, Words] | None = None
        self.X = as_numbers(X if covariates is None else self._coded(X, feature_names, covariates))
        self.shape: tuple[int, int] = self.X.shape
        if 0 in self.shape:
            raise ValueError(f"X is empty: it has shape {self.shape}")
        self.names, self.samples = _check_names(X, feature_names, self.shape[1]), row_names(X)
        if check and is_sparse(self.X) and self.X.format in ("csr", "csc"):
            arrays = self.X.data, self.X.indices, self.X.indptr  # a twin's: the check may recast
            type(self.X)(arrays, shape=self.shape).check_format(full_check=True)

    def _coded(self, X: Any, feature_names: Any, covariates: Any) -> Any:
        if is_sparse(X) or is_annotated(X):
            return X
        if (cells := as_array(X)).ndim != 2 or cells.dtype.kind not in "OUST":
            return cells
        names = _check_names(X, feature_names, cells.shape[1])
        columns = columns_named("include", covariates, names, cells.shape[1]).tolist()
        found = {j: two_words(cells[:, j], j if names is None else names[j]) for j in columns}
        self.words = {column: words for column, words in found.items() if words} or None
        return Named(with_codes(cells, self.words or {}), None, names)

    @cached_property
    def by_rows(self) -> Any:
        return self.X.tocsr() if is_sparse(self.X) else self.X

    @cached_property
    def repeated_names(self) -> frozenset[Name]:
        if self.names is None or getattr(self.names, "is_unique", False):
            return frozenset()
        if len(set(self.names)) == len(self.names):
            return frozenset()
        return frozenset(plain_name(name) for name, n in Counter(self.names).items() if n > 1)

    @cached_property
    def copies(self) -> list[tuple[int, int]]:
        by_column = is_sparse(self.X) and self.X.format == "csc"  # needs no second copy
        return copied_rows(self.X if by_column else self.by_rows)

    def rows(self, rows: Array) -> Any:
        """X[rows], sparse if X is."""
        return self.by_rows[rows]

    def selected(self, columns: Array, rows: Array) -> Any:
        """A copy of X[rows][:, columns] in float64, sparse if X is."""
        if is_sparse(self.X):
            return self.X[:, columns].tocsr()[rows].astype(float)
        return self.X[rows[:, None], columns].astype(float, copy=False)

    def by_column(self, rows: Array) -> Any:
        """X[rows], with each column's values side by side: CSC, or in Fortran's order."""
        if is_sparse(self.X):
            return _canonical_csc(self.rows(rows))
        result = np.empty((len(rows), self.shape[1]), self.X.dtype, "F")
        width = max(_VALUES_IN_CACHE // len(rows), 16)
        for first in range(0, self.shape[1], width):  # in one step, it is several times slower
            result[:, first : first + width] = self.X[rows, first : first + width]
        return result

    def sample(self, row: int) -> str:
        return sample_name(self.samples, row)

    def place(self, row: int, column: int) -> str:
        return place(row, column, self.names, self.samples)

    def checked(self, gaps: bool) -> Features:
        """Itself, if its values are finite or, with `gaps`, missing."""
        values = self.by_rows.data if is_sparse(self.X) else self.X
        if (faulty := faulty_cells(values, gaps)).any():
            if is_sparse(self.X):
                at = int(faulty.argmax())
                row, column = (
                    self.by_rows.indptr.searchsorted(at, "right") - 1,
                    self.by_rows.indices[at],
                )
                raise not_finite(values[at], self.place(int(row), int(column)))
            column, row = np.argwhere(faulty.T)[0].tolist()
            raise not_finite(values[row, column], self.place(row, column))
        return self


class Design(Features):
    """With the kernel's view of X. The solver needs its `sketch`; reading columns does not."""

    def __init__(
        self,
        X: Any,
        feature_names: Any = None,
        workers: int = 1,
        check: bool = True,
        sketch: bool = True,
    ) -> None:
        super().__init__(X, feature_names, check)
        values = self.X
        self.matrix: Matrix
        if is_sparse(values):
            if values.format == "csr":
                self.by_rows = values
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
        edges = [*range(0, self.shape[1], width), self.shape[1]] if sketch else []
        run_all([partial(self._prepare, *edge) for edge in pairwise(edges)], workers)

    def of_rows(self, rows: Array) -> Design:
        return Design(self.rows(rows), check=not getattr(self.by_rows, "has_canonical_format", 1))

    def columns(self, columns: Array, rows: Array) -> Array:
        """X[rows][:, columns].T, dense and in float64."""
        columns, rows = np.ascontiguousarray(columns, np.intp), np.ascontiguousarray(rows, np.intp)
        return gather_columns(self.matrix, columns, rows)

    def selected(self, columns: Array, rows: Array) -> Any:
        return (
            super().selected(columns, rows) if is_sparse(self.X) else self.columns(columns, rows).T
        )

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
                raise not_finite(values[row], self.place(row, column))

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (Named(self.X, self.samples, self.names),)


def repeated_among(names: Sequence[Name] | None, repeated: frozenset[Name]) -> tuple[Name, ...]:
    return tuple(dict.fromkeys(name for name in names or () if name in repeated))


def matrix_of(X: Any) -> Matrix:
    """The kernel's view of an X that is known to be sound, for reading its columns."""
    return Design(X, check=False, sketch=False).matrix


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
    csc = X.tocsc()
    if not csc.has_canonical_format:
        csc = csc.copy() if csc is X else csc
        csc.sum_duplicates()
    return csc
