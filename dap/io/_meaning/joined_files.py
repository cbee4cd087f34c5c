"""Files that were joined as they were: one under another, or side by side."""

from __future__ import annotations

import numpy as np

from dap.io._formats.grid import NUMBER, TEXT, Grid
from dap.io._meaning.matching import find

MERGE_BY_NAME = "if files were joined, merge them by their columns' names"


def without_second_headers(grid: Grid, notes: list[str]) -> Grid:
    """Among the data, such a row starts with a heading, and has the header's words or as many."""

    def words(i: int) -> set[str]:
        return set(_folded(grid.row(i, np.flatnonzero(grid.kinds[i] == TEXT))))

    headings, first_cells = set(_folded(grid.row(0))), _folded(grid.column(0))
    first_of_data = 1 + (grid.kinds[1:] == NUMBER).any(axis=1).argmax()
    suspects = [i for i in range(first_of_data, len(first_cells)) if first_cells[i] in headings]
    header_words = words(0) if suspects else set()
    repeats = [
        i
        for i in suspects
        if 2 * len(words(i) & header_words) > len(header_words)
        or (NUMBER not in grid.kinds[i] and len(words(i)) > max(0.8 * len(header_words), 2))
    ]
    if not repeats:
        return grid
    table = grid.part(np.delete(np.arange(len(first_cells)), repeats))
    # Each file brings a header, and most are alike.
    for second_header in dict.fromkeys(tuple(grid.row(i)) for i in repeats):
        _check_same_columns(table, list(second_header))
    notes.append(f"skipped {len(repeats)} repeat(s) of the header")
    return table


def _check_same_columns(table: Grid, second_header: list[str]) -> None:
    """A column of text, such as remarks added later, may have another word there."""
    header, has_numbers = table.row(0), (table.kinds[1:] == NUMBER).any(axis=0)
    expected, found = _folded(header), _folded(second_header)
    for j in range(len(header)):
        if found[j] == expected[j] or find(found[j], [expected[j]]) is not None:
            continue
        if has_numbers[j] or (found[j] and found[j] in expected):
            raise ValueError(
                f"a second header has {second_header[j]!r} where the first has {header[j]!r}; "
                + MERGE_BY_NAME
            )


def check_rows_line_up(grid: Grid) -> None:
    """A second column of the same names, under the same heading, must have them in one order."""
    of_text = np.union1d(0, np.flatnonzero((grid.kinds[1:] == TEXT).any(axis=0)))
    corner, *headings = grid.row(0, of_text)
    repeated = corner, f"{corner}.1"  # R and pandas number a heading that comes again
    for j, heading in zip(of_text[1:].tolist(), headings, strict=True):
        if heading not in repeated:
            continue
        first, second = grid.column(0)[1:], grid.column(j)[1:]
        if first != second and 2 * len(set(first) & set(second)) > len(first):
            left, right = next((a, b) for a, b in zip(first, second, strict=True) if a != b)
            raise ValueError(
                f"column {j + 1} has {right!r} beside {left!r}, so the rows do not line up; "
                "if files were joined, merge them by their rows' names"
            )


def _folded(cells: list[str]) -> list[str]:
    """A later file's byte-order mark stays in its first cell, and shields that cell's quotes."""
    return [cell.strip('\ufeff" ').casefold() for cell in cells]
