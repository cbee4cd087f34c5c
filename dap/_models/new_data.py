"""From new data to a model's features: find them, transform, place in a batch, and fill."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from dap._inputs.labels import MISSING, check_row_order
from dap._inputs.matching import needed_columns
from dap._inputs.preprocessing import LIBRARY_SIZES, Preprocessing, transformed
from dap._inputs.tables import (
    column_names,
    dense_columns,
    empty_rows,
    faulty_cells,
    is_sparse,
    not_finite,
    row_names,
    sample_name,
)
from dap._models.batches import ADAPT, Batches
from dap._models.completeness import Completeness
from dap._models.profile import Profile
from dap._rules.scale import Scale
from dap._support.errors import DataWarning, listing, refusal, warn
from dap._support.types import Array, Name

_VALUES_PER_BLOCK = 2**19  # bounds memory when many features of a sparse X are selected


class Fitted(Protocol):
    """What is needed here of a model."""

    @property
    def n_features(self) -> int: ...
    @property
    def decision(self) -> Any: ...
    @property
    def preprocessing(self) -> Preprocessing | None: ...
    @property
    def repeated_names(self) -> tuple[Name, ...]: ...
    @property
    def batches(self) -> Batches | None: ...
    @property
    def profile(self) -> Profile: ...
    @property
    def selected_names(self) -> list[Name]: ...


class Block(NamedTuple):
    """Some rows in turn."""

    values: Array  # row, selected feature
    blank: Array  # whether each has too little data to be called
    batches: Array | None  # each one's training batch, if the model has any

    def take(self, rows: Array) -> Block:
        batches = None if self.batches is None else self.batches[rows]
        return Block(self.values[rows], self.blank[rows], batches)


class NewData:
    """Iterating gives filled `Block`s. Only the needed columns of X are read."""

    def __init__(self, model: Fitted, X: Any, batches: Any = None) -> None:
        self._model, self._steps = model, model.preprocessing or Preprocessing()
        self.samples = row_names(X)
        self._needed, names = self._columns_to_read(X)
        words = {
            int(self._needed.searchsorted(column)): pair
            for column, pair in (self._steps.words or {}).items()
        }
        self._found = needed_columns(
            X, names, self._needed, model.n_features, model.repeated_names, words
        )
        self.n_rows = self._found.X.shape[0]
        size = len(model.decision.support)
        self._completeness = model.profile.completeness or Completeness.unknown(size)
        self._given = np.full(self.n_rows, MISSING)
        if batches is not None:
            if model.batches is None:
                raise refusal("this model knows no batches", "align it to a new one with ", ADAPT)
            check_row_order(X, batches=batches)
            self._given = model.batches.codes(batches, self.n_rows)

    def __iter__(self) -> Iterator[Block]:
        for rows, values in self.with_gaps():
            blank, batches = self.blank(rows, values), self._batches(rows, values)
            yield Block(self._filled(values, batches), blank, batches)

    def with_gaps(self) -> Iterator[tuple[Array, Array]]:
        """Row numbers, and their transformed values."""
        X, support = self._found.X, self._model.decision.support
        width = len(support) + X.nnz // max(self.n_rows, 1) if is_sparse(X) else len(self._needed)
        height = max(_VALUES_PER_BLOCK // max(width, 1), 1)
        selected = self._needed.searchsorted(support)
        exempt = self._needed.searchsorted(self._steps.exempt)
        for first in range(0, max(self.n_rows, 1), height):
            block = X if self.n_rows <= height else X[first : first + height]
            if not is_sparse(block):  # a sparse one has only the needed columns, and stays sparse
                block = dense_columns(block, self._found.columns)
            self._check_finite(block, first)
            block = transformed(block, self._steps.transform, None, exempt, refuse_empty=False)
            if self._needed is not support or is_sparse(block):
                block = dense_columns(block, selected)
            yield np.arange(first, first + len(block)), block

    def blank(self, rows: Array, values: Array) -> Array:
        whole = self._found.whole
        if whole.shape[1] == values.shape[1]:
            return self._completeness.blank(values, None)
        return self._completeness.blank(values, lambda some: empty_rows(whole, rows[some]))

    @cached_property
    def unmeasured(self) -> Array:
        """Whether all rows lack each selected feature, as if it had not been measured."""
        size = len(self._model.decision.support)
        lacking = self._completeness.unmeasured(np.ones(size, bool), self.n_rows)
        any_value = False
        for _, values in self.with_gaps() if self._steps.fill is not None else ():
            gaps = np.isnan(values)
            lacking &= gaps.all(axis=0)
            any_value |= not gaps.all()
            if not lacking.any():
                break
        return lacking & any_value

    def warn_of_blank_rows(self, blank: Array) -> None:
        if blank.any():
            names = (sample_name(self.samples, row) for row in np.flatnonzero(blank).tolist())
            warn(
                DataWarning(
                    f"{blank.sum():,} sample(s) have far less data than any in training, so they "
                    f"get the priors and cannot be called: {listing(names, 10)}"
                )
            )

    def warn_of_unmeasured_features(self) -> None:
        if self.unmeasured.any():
            names = (str(self._model.selected_names[k]) for k in np.flatnonzero(self.unmeasured))
            warn(
                DataWarning(
                    f"{self.unmeasured.sum():,} of the model's features are missing in every "
                    f"sample, and were filled to speak for no class: {listing(names, 10)}"
                )
            )

    def squashed_scale(self, batches: Array | None) -> Scale | None:
        """By row, for rows of these training batches."""
        known = self._model.batches
        if known is None or batches is None:
            return None
        return known.scales["squashed"].of_batches(batches)

    def _columns_to_read(self, X: Any) -> tuple[Array, tuple[Name, ...] | None]:
        """Training positions and names: the support, or all that count in a library size."""
        steps, decision = self._steps, self._model.decision
        if steps.library:
            needed = steps.present(column_names(X), decision.support)
            return needed, tuple(steps.library[j] for j in needed.tolist())
        if steps.transform in LIBRARY_SIZES:
            return np.arange(self._model.n_features), None
        return decision.support, decision.names

    def _check_finite(self, block: Any, first_row: int) -> None:
        gaps = self._steps.fill is not None
        if faulty_cells(block.data if is_sparse(block) else block, gaps).any():
            block = block.toarray() if is_sparse(block) else block
            row, column = np.argwhere(faulty_cells(block, gaps))[0]
            where = self._found.place(first_row + row, column, self.samples)
            raise not_finite(block[row, column], where)

    def _batches(self, rows: Array, values: Array) -> Array | None:
        """As given, or else the likeliest."""
        if (known := self._model.batches) is None:
            return None
        batches = self._given[rows]
        if (unknown := batches == MISSING).any():
            z = self._model.decision.scales["squashed"].apply(values[unknown])
            batches[unknown] = known.likeliest(z)
        return batches

    def _filled(self, values: Array, batches: Array | None) -> Array:
        fill, known = self._steps.fill, self._model.batches
        if fill is None or not (gaps := np.isnan(values)).any():
            return values
        if known is not None and known.fill is not None:
            fill = known.fill[batches]
        if self.unmeasured.any():
            neutral = self._model.profile.neutral(self.squashed_scale(batches))
            fill = np.where(self.unmeasured, neutral, fill)
        return np.where(gaps, fill, values)
