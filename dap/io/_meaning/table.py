"""A file's content with samples in rows, before labels are attached."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from dap._support.types import Array
from dap.io._formats.grid import TEXT, Grid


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
    annotations: list[
        tuple[str, list[str]]
    ]  # what else is said of each sample: labels, other names
    samples_in: str
    cells: Grid | None = None  # of X, where it was read from cells
    numbered: bool = False  # the samples' names are only row numbers

    def first_text(self, rows: Array, columns: Array) -> tuple[int, str] | None:
        """The first of these cells of X that holds words, and the words."""
        if self.cells is None or not (wordy := self.cells.kinds[rows, columns] == TEXT).any():
            return None
        k = int(wordy.argmax())
        return k, self.cells.spell(rows[[k]], columns[[k]])[0]
