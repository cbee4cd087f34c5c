"""The one way from new data to answers: find the features, transform, fill, decide."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from dap._inputs.matching import Found, needed_columns
from dap._inputs.preprocessing import LIBRARY_SIZES, Preprocessing, transformed
from dap._inputs.tables import (
    Named,
    column_names,
    dense_columns,
    faulty_cells,
    is_sparse,
    not_finite,
    row_names,
)
from dap._models.profile import Profile
from dap._rules.scale import Scale
from dap._support.errors import DataWarning, warn
from dap._support.types import Array, Frozen, Name

_VALUES_PER_BLOCK = 2**20  # bounds memory when many features of a sparse X are selected
_ROWS_COMPARED = 499  # with the training data, at most


class Decision(Protocol):
    """Its methods take the values of the features in `support`, a row for each sample."""

    @property
    def support(self) -> Array: ...
    @property
    def names(self) -> tuple[Name, ...] | None: ...
    @property
    def importances(self) -> Array: ...
    def probabilities(self, values: Array, calibrated: bool = True) -> Array: ...
    def scores(self, values: Array, calibrated: bool = True) -> Array: ...
    def codes(self, values: Array) -> Array: ...


D = TypeVar("D", bound=Decision, covariant=True)


@dataclass(frozen=True, eq=False)
class Predictor(Frozen, Generic[D]):
    classes: Array
    n_features: int
    decision: D
    preprocessing: Preprocessing | None = None
    stored_profile: Profile | None = None
    repeated_names: tuple[Name, ...] = ()  # selected, and shared with another column in training
    alignment: Scale | None = None  # maps a cohort's values onto those of training
    reading: dict[str, Any] | None = None  # how the training file was read

    @cached_property
    def profile(self) -> Profile:
        pairs = getattr(self.decision, "pairs", ())
        return self.stored_profile or Profile.guessed(self.decision.support, pairs)

    @property
    def selected_names(self) -> list[Name]:
        names = self.decision.names
        return [f"x{j}" for j in self.decision.support] if names is None else list(names)

    @property
    def required_names(self) -> list[Name]:
        library = self.preprocessing and self.preprocessing.library
        return list(library) if library else self.selected_names

    def imputing(self) -> Predictor[D]:
        """Filling missing values: as in training, or else with the training means."""
        steps = self.preprocessing or Preprocessing()
        fill = self.profile.mean if steps.fill is None else steps.fill
        return replace(self, preprocessing=replace(steps, fill=fill))

    def apply(self, function: Callable[[Array], Array], X: Any, check: bool = True) -> Array:
        """`function` of the selected features. Warns if the rows are unlike those of training."""
        shape: Any = getattr(X.X if isinstance(X, Named) else X, "shape", ())
        n_rows = shape[0] if len(shape) == 2 else 0
        stride = n_rows // _ROWS_COMPARED + 1
        results, sampled = [], []
        for values in self.blocks(X):
            aligned = self.aligned(values)
            results.append(function(aligned))
            compared = values if self.stored_profile else aligned
            sampled.append(compared[::stride].copy() if stride > 1 else compared)
        advice = self.profile.mismatch(_joined(sampled)) if check else None
        if advice is not None:
            warn(DataWarning(advice))
        return _joined(results)

    def aligned(self, values: Array) -> Array:
        return values if self.alignment is None else self.alignment.unclipped(values)

    def blocks(self, X: Any, fill: bool = True) -> Iterator[Array]:
        """The selected features' values, transformed and filled, some rows at a time."""
        steps = self.preprocessing or Preprocessing()
        support = self.decision.support
        samples = row_names(X)
        needed, names = self._columns_to_read(X, steps)
        reads_library = needed is not support
        found = needed_columns(X, names, needed, self.n_features, self.repeated_names)
        selected = needed.searchsorted(support)
        exempt = np.flatnonzero(np.isin(needed, steps.exempt)) if steps.exempt else None

        n_rows = found.X.shape[0]
        width = len(support) + found.X.nnz // max(n_rows, 1) if is_sparse(found.X) else len(needed)
        height = max(_VALUES_PER_BLOCK // max(width, 1), 1)
        for first in range(0, max(n_rows, 1), height):
            block = found.X if n_rows <= height else found.X[first : first + height]
            if not is_sparse(block):  # a sparse one has only the needed columns, and stays sparse
                block = dense_columns(block, found.columns)
            if reads_library:  # one bad value would spoil its row's total
                gaps = steps.fill is not None
                _check_finite(block, first, np.arange(len(needed)), found, samples, gaps)
            block = transformed(block, steps.transform, samples, first, exempt)
            if reads_library or is_sparse(block):
                block = dense_columns(block, selected)
            filled = block if steps.fill is None else np.where(np.isnan(block), steps.fill, block)
            _check_finite(filled, first, selected, found, samples)
            yield filled if fill else block

    def _columns_to_read(
        self, X: Any, steps: Preprocessing
    ) -> tuple[Array, tuple[Name, ...] | None]:
        """Training positions and names: the support, or all that count in a library size."""
        if steps.library:
            needed = steps.present(column_names(X), self.decision.support)
            return needed, tuple(steps.library[j] for j in needed.tolist())
        if steps.transform in LIBRARY_SIZES:
            return np.arange(self.n_features), None
        return self.decision.support, self.decision.names


def _check_finite(
    values: Any, first_row: int, columns: Array, found: Found, samples: Any, gaps: bool = False
) -> None:
    if faulty_cells(values.data if is_sparse(values) else values, gaps).any():
        values = values.toarray() if is_sparse(values) else values
        row, column = np.argwhere(faulty_cells(values, gaps))[0]
        where = found.place(first_row + row, columns[column], samples)
        raise not_finite(values[row, column], where)


def _joined(blocks: list[Array]) -> Array:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
