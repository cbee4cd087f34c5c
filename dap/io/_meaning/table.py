"""A file's content with samples in rows, before labels are attached."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dap._inputs.tables import dense_columns
from dap._support.types import Array
from dap.io._formats.format import Fields
from dap.io._formats.grid import TEXT, Grid
from dap.io._formats.typed import spelled


class Hints(NamedTuple):
    """What is known from elsewhere, and tells which way round a table lies."""

    label: str | None = None  # a row or column of the table itself
    samples: Sequence[str] = ()  # every cell of the label sheet
    n_samples: int | None = None
    features: Sequence[str] = ()


@dataclass
class Table:
    X: Any
    features: list[str]
    samples: list[str] | None
    annotations: Fields  # what else is said of each sample: labels, other names
    samples_in: str
    cells: Grid | None = None  # of X, where it was read from cells
    numbered: bool = False  # the samples' names are only row numbers
    sample_heading: str = ""
    named_by_user: bool = False  # so no other column stands in for the samples' names
    copies: dict[str, int] = field(default_factory=dict)  # see `tidy_features`

    def texts_of(self, feature: int) -> list[str]:
        """A feature's values as the file spells them."""
        if self.cells is not None:
            return self.cells.column(feature)
        return list(map(spelled, dense_columns(self.X, np.array([feature]))[:, 0].tolist()))

    def first_text(self, rows: Array, columns: Array) -> tuple[int, str] | None:
        """The first of these cells of X that holds words, and the words."""
        if self.cells is None:
            return None
        width = self.cells.kinds.shape[1]  # columns beyond it were added, and hold no words
        wordy = (self.cells.kinds[rows, np.minimum(columns, width - 1)] == TEXT) & (columns < width)
        if not wordy.any():
            return None
        k = int(wordy.argmax())
        return k, self.cells.spell(rows[[k]], columns[[k]])[0]
