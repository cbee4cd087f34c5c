"""A file's cells, each a number, blank or text, before anything is known of their meaning."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._support.types import Array

NUMBER, BLANK, MISSING, TEXT = range(4)  # MISSING is a word for it, such as NA


@dataclass(frozen=True)
class Grid:
    """Rows by columns. `spell(rows, columns)` gives those cells as the file has them."""

    values: Array  # NaN unless the kind is NUMBER
    kinds: Array
    spell: Callable[[Array, Array], list[str]]
    n_fields: Array | None = None  # of each line, in a grid fresh from delimited text

    def row(self, i: int, columns: Array | None = None) -> list[str]:
        columns = np.arange(self.kinds.shape[1]) if columns is None else columns
        return self.spell(np.full(len(columns), i), columns)

    def column(self, j: int) -> list[str]:
        return self.transposed().row(j)

    def transposed(self) -> Grid:
        return Grid(self.values.T, self.kinds.T, lambda rows, columns: self.spell(columns, rows))

    def part(self, rows: Any = None, columns: Any = None) -> Grid:
        """Some rows and columns, by slice, mask or ascending index; a view where they adjoin."""
        height, width = self.kinds.shape
        i = np.arange(height)[slice(None) if rows is None else rows]
        j = np.arange(width)[slice(None) if columns is None else columns]
        values, kinds = (pick(matrix, i, j) for matrix in (self.values, self.kinds))
        return Grid(values, kinds, lambda rows, columns: self.spell(i[rows], j[columns]))

    def blanked(self, cells: Array) -> Grid:
        """With the cells of this mask blank. Its arrays are changed in place."""
        self.values[cells], self.kinds[cells] = np.nan, BLANK

        def spell(rows: Array, columns: Array) -> list[str]:
            texts = zip(self.spell(rows, columns), cells[rows, columns].tolist(), strict=True)
            return ["" if is_blank else text for text, is_blank in texts]

        return Grid(self.values, self.kinds, spell) if cells.any() else self

    def rewritten(self, rows: Array, texts: dict[int, list[str]]) -> Grid:
        """These rows in any order, of which some have other `texts`, by their new number."""
        values, kinds = self.values[rows], self.kinds[rows]
        for i, cells in texts.items():
            values[i], kinds[i] = np.nan, [TEXT if cell else BLANK for cell in cells]

        def spell(i: Array, j: Array) -> list[str]:
            cells = zip(i.tolist(), j.tolist(), self.spell(rows[i], j), strict=True)
            return [texts[row][column] if row in texts else text for row, column, text in cells]

        return Grid(values, kinds, spell)

    def without_blanks(self) -> Grid:
        """Less its blank rows, and the blank columns at its right."""
        filled = self.kinds != BLANK
        width = np.flatnonzero(filled.any(axis=0)).max(initial=0) + 1
        return self.part(filled.any(axis=1), slice(width))


def pick(matrix: Any, rows: Array, columns: Array) -> Any:
    """matrix[rows][:, columns] for ascending indices, copying only where they have gaps."""
    for axis, index in enumerate((rows, columns)):
        if len(index) < matrix.shape[axis]:
            adjoin = len(index) and index[-1] - index[0] == len(index) - 1
            chosen = slice(index[0], index[-1] + 1) if adjoin else index
            matrix = matrix[:, chosen] if axis else matrix[chosen]
    return matrix
