"""The one way from new data to answers: find the features, transform, fill, decide."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from dap._inputs.matching import Found, needed_columns
from dap._inputs.preprocessing import Preprocessing, transformed
from dap._inputs.tables import column_names, dense_columns, is_sparse, not_finite
from dap._models.profile import Profile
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
    def centre(self) -> Array: ...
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
        fill = self.decision.centre if steps.fill is None else steps.fill
        return replace(self, preprocessing=replace(steps, fill=fill))

    def apply(
        self,
        function: Callable[[Array], Array],
        X: Any,
        names: Sequence[Name] | None = None,
        samples: Sequence[str] | None = None,
    ) -> Array:
        """`function` of the selected features. `names` and `samples` label a bare matrix.

        Warns if the rows are unlike those of training.
        """
        results, seen = [], []
        n_rows = X.shape[0] if len(getattr(X, "shape", ())) == 2 else 0
        every = n_rows // _ROWS_COMPARED + 1
        for values in self._blocks(X, names, samples):
            results.append(function(values))
            seen.append(values[::every].copy() if every > 1 else values)
        if (advice := self.profile.mismatch(_joined(seen))) is not None:
            warn(DataWarning(advice))
        return _joined(results)

    def _blocks(self, X: Any, names: Any, samples: Sequence[str] | None) -> Iterator[Array]:
        steps, support = self.preprocessing or Preprocessing(), self.decision.support
        needed, wanted = support, self.decision.names
        if steps.library:
            needed = steps.present(column_names(X) if names is None else names, support)
            wanted = tuple(steps.library[j] for j in needed.tolist())
        found = needed_columns(X, names, wanted, needed, self.n_features, self.repeated_names)
        selected, n_rows = needed.searchsorted(support), found.X.shape[0]
        width = len(support) + found.X.nnz // max(n_rows, 1) if is_sparse(found.X) else len(needed)
        height = max(_VALUES_PER_BLOCK // max(width, 1), 1)
        for first in range(0, max(n_rows, 1), height):
            block = found.X if n_rows <= height else found.X[first : first + height]
            if not is_sparse(block):  # a sparse one has only the needed columns, and stays sparse
                block = dense_columns(block, found.columns)
            block = transformed(block, steps.transform, samples, first)
            if steps.library and steps.fill is None:  # a gap anywhere would spoil the total
                _check_finite(block, first, np.arange(len(needed)), found)
            values = dense_columns(block, selected) if steps.library or is_sparse(block) else block
            if steps.fill is not None:
                values = np.where(np.isnan(values), steps.fill, values)
            _check_finite(values, first, selected, found)
            yield values


def _check_finite(values: Any, first_row: int, columns: Array, found: Found) -> None:
    if not np.isfinite(values.data if is_sparse(values) else values).all():
        values = values.toarray() if is_sparse(values) else values
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise not_finite(values[row, column], found.place(first_row + row, columns[column]))


def _joined(blocks: list[Array]) -> Array:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
