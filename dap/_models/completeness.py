"""How complete the training rows were, and which new rows or features have no data by that."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs import fields as read
from dap._inputs.tables import empty_rows
from dap._support.types import Array, Frozen

SURELY_NONZERO = 3  # values in every training row, from which a panel of zeros is no chance
RARELY = 0.01  # the chance that any feature is called unmeasured when it is only often missing


@dataclass(frozen=True, eq=False)
class Completeness(Frozen):
    """The panel here is the selected features without the covariates."""

    panel: Array  # places in the support
    most_missing: float  # the largest share of the panel that a training row lacked
    fewest_nonzero: int  # of the panel's values, in any training row
    had_empty_row: bool  # one that was zero in all columns, selected or not
    gap_rates: Array  # each selected feature's, in the class that lacked it most often

    @classmethod
    def of(cls, values: Array, codes: Array, covariates: Array, empty: Array) -> Completeness:
        """From the training values (row, selected feature) with their gaps, dense or sparse.

        `empty` is whether each row has no value but zero, in any column.
        """
        panel = np.delete(np.arange(values.shape[1]), covariates)
        panel = panel if len(panel) else covariates
        n_nonzero = np.ravel((abs(values[:, panel]) > 0).sum(axis=1))
        gaps = np.isnan(values) if isinstance(values, np.ndarray) else None
        missing, counts = np.zeros(len(codes)), np.bincount(codes)[:, None]
        n_gaps = np.zeros((len(counts), values.shape[1]))
        if gaps is not None and gaps.any():
            missing = gaps[:, panel].mean(axis=1)
            n_gaps = (np.arange(len(counts))[:, None] == codes) @ gaps.astype(float)
        measured = ~(empty & (missing == 1))  # a failed training sample excuses no other
        return cls(
            panel,
            float(missing[measured].max(initial=0)),
            int(n_nonzero[measured].min(initial=len(panel))),
            bool((empty & measured).any()),
            ((n_gaps + 1) / (counts + 2)).max(axis=0),
        )

    @classmethod
    def unknown(cls, size: int) -> Completeness:
        """Only a row that lacks the whole panel is then blank."""
        return cls(np.arange(size), 1 - 1 / max(size, 1), 0, True, np.full(size, 0.5))

    def blank(self, values: Array, are_empty: Callable[[Array], Array] | None) -> Array:
        """Whether each row is over halfway from the least complete training row to having no
        value, or is all zero where none was. `are_empty` is None if there are no other columns.
        """
        panel = values if len(self.panel) == values.shape[1] else values[:, self.panel]
        if panel.size == 0:
            return np.zeros(len(values), bool)
        lacking = np.isnan(panel).sum(axis=1) > panel.shape[1] * (1 + self.most_missing) / 2
        zero: Any = ~(np.abs(panel) > 0).any(axis=1)
        if self.fewest_nonzero >= SURELY_NONZERO or not zero.any():
            return lacking | zero
        if are_empty is None or self.had_empty_row:
            return lacking | (zero & (self.fewest_nonzero > 0))
        zero[zero] = are_empty(np.flatnonzero(zero))  # a few counts are often all zero by chance
        return lacking | zero

    def unmeasured(self, always_missing: Array, n_rows: int) -> Array:
        """Of the features that all these rows lack, those that they would hardly lack by chance."""
        return always_missing & (self.gap_rates**n_rows * len(self.gap_rates) < RARELY)

    def encode(self) -> dict[str, Any]:
        arrays = {"panel": self.panel.tolist(), "gap_rates": self.gap_rates.tolist()}
        return self.__getstate__() | arrays

    @classmethod
    def decode(cls, fields: Any, size: int) -> Completeness:
        return cls(
            read.positions(fields, "panel", size),
            float(read.numbers(fields, "most_missing")),
            read.count("fewest_nonzero", fields["fewest_nonzero"], 0),
            bool(fields["had_empty_row"]),
            read.positive_numbers(fields, "gap_rates", size),
        )


def empty_training_rows(X: Any, rows: Array, values: Any) -> Array:
    """Whether each of these rows of X is all zero or missing. Their `values` clear most."""
    empty = np.ravel((abs(values) > 0).sum(axis=1)) == 0
    if values.shape[1] and empty.any():
        empty[empty] = empty_rows(X, rows[empty])
    return empty
