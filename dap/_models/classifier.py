"""What two-class and many-class models share: finding their features in new data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs.preprocessing import Preprocessing, transformed
from dap._inputs.tables import (
    as_numbers,
    column_names,
    dense_columns,
    is_sparse,
    locate,
    not_finite,
    place,
)
from dap._support.errors import listing
from dap._support.types import Array, FilePath, Frozen, Name

_VALUES_PER_BLOCK = 2**21  # bounds memory when many features of a sparse X are selected


@dataclass(frozen=True, eq=False, repr=False)
class Classifier(Frozen):
    classes: Array
    n_features: int
    support: Array
    _names: tuple[Name, ...] | None
    preprocessing: Preprocessing | None

    @property
    def selected_names(self) -> list[Name]:
        """The names of the features in `support`; "x0", "x1", ... if X had none."""
        return [f"x{j}" for j in self.support] if self._names is None else list(self._names)

    @property
    def required_names(self) -> list[Name]:
        """The features that prediction reads: the selected ones, or all if a transform does."""
        library = self.preprocessing and self.preprocessing.library
        return list(library) if library else self.selected_names

    def save(self, file: FilePath) -> None:
        """Write the model as JSON, atomically. `dap.load` reads it."""
        from dap._models.storage import save

        save(self, file)

    def _apply(self, function: Callable[[Array], Array], X: Any) -> Array:
        """`function` of the selected features' values, over blocks of rows."""
        steps = self.preprocessing or Preprocessing()
        needed = np.arange(self.n_features) if steps.library else self.support
        names = column_names(X)
        X, columns, positions = self._find(X, needed)
        height = max(_VALUES_PER_BLOCK // max(len(needed), 1), 1)
        results = []
        for first in range(0, max(X.shape[0], 1), height):
            block = X if X.shape[0] <= height else X[first : first + height]
            values = transformed(dense_columns(block, columns), steps.transform)
            if steps.fill is None:
                _check_finite(values, first, positions, names)
            if steps.library:
                values = values[:, self.support]
            if steps.fill is not None:
                values = np.where(np.isnan(values), steps.fill, values)
                _check_finite(values, first, positions[needed.searchsorted(self.support)], names)
            results.append(function(values))
        return results[0] if len(results) == 1 else np.concatenate(results)

    def _find(self, X: Any, needed: Array) -> tuple[Any, Array, Array]:
        """A matrix, its columns that hold `needed`, and their positions in the caller's X."""
        if hasattr(X, "to_frame") and getattr(X, "ndim", 2) == 1 and self.n_features > 1:
            X = X.to_frame().T  # one row of a data frame
        names = column_names(X)
        if names is not None:
            if self._names is not None:
                positions = locate(names, self.required_names, needed)
            else:
                self._check_width(len(names), len(X))
                positions = needed
            if len(needed) == 0:
                return np.empty((len(X), 0)), needed, needed
            if hasattr(X, "iloc"):
                chosen = X.take(positions, axis=1)
            else:
                chosen = X.select([names[position] for position in positions])
            return as_numbers(chosen), np.arange(len(needed)), positions
        if is_sparse(X):
            X = X.reshape(1, -1) if X.ndim == 1 else X
            self._check_width(X.shape[1], X.shape[0])
            chosen = (X if X.format in ("csr", "csc") else X.tocsr())[:, needed]
            return chosen.tocsr(), np.arange(len(needed)), needed
        if hasattr(X, "__len__") and len(X) and np.ndim(next(iter(X))) == 0:
            X = np.asarray(X).reshape((-1, 1) if self.n_features == 1 else (1, -1))
        if not (isinstance(X, np.ndarray) and X.ndim == 2):
            X = as_numbers(X)
        self._check_width(X.shape[1], X.shape[0])
        return X, needed, needed

    def _check_width(self, width: int, height: int) -> None:
        if width != self.n_features:
            hint = "; X looks transposed: samples go in rows" if height == self.n_features else ""
            raise ValueError(
                f"X has {width} columns but the model was fitted on {self.n_features}{hint}"
            )

    def _describe_features(self) -> str:
        names = f": {listing(self.selected_names, 10)}" if len(self.support) else ""
        return f"{len(self.support):,} of {self.n_features:,} features{names}"


def _check_finite(values: Array, first_row: int, positions: Array, names: Any) -> None:
    if not (finite := np.isfinite(values)).all():
        row, column = np.argwhere(~finite)[0]
        raise not_finite(values[row, column], place(first_row + row, int(positions[column]), names))
