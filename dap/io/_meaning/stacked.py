"""Several rows of headings: what is said of each column stands above the values, as in GCT 1.3.

One row is chosen to name the columns. The others go under it as text, so they are no measurements.
"""

from __future__ import annotations

import numpy as np

from dap._support.types import Array
from dap.io._formats.grid import BLANK, NUMBER, TEXT, Grid
from dap.io._meaning.identifiers import names_an_identifier
from dap.io._meaning.matching import hits
from dap.io._meaning.table import Hints
from dap.io._options import Options

_MOST_ROWS = 200  # above the values, and below them to show what a column holds


def under_blank_corner(grid: Grid, hints: Hints, notes: list[str]) -> Grid | None:
    """As Metabolon and MS-DIAL write: the rows' titles stand over the last annotations."""
    lines = np.flatnonzero((grid.kinds != BLANK).any(axis=1))
    kinds = grid.kinds[lines[: 2 * _MOST_ROWS]]
    starts, width = (kinds != BLANK).argmax(axis=1), np.flatnonzero((kinds != BLANK).any(0))[-1]
    for last in np.flatnonzero(np.diff(starts[: min(_MOST_ROWS, len(starts) - 1)]) < 0).tolist():
        corner, edge, headings = int(starts[last]), int(starts[last + 1]), last + 1
        first = int(np.flatnonzero(starts[:headings] != corner).max(initial=-1)) + 1
        above, below = kinds[first : headings + 1], kinds[headings + 1 :, : width + 1]
        numeric = (below == NUMBER).sum(axis=0) > (below == TEXT).sum(axis=0)
        spans = (above[:-1, corner:] != BLANK).sum(axis=1).max() > 0.8 * (width - corner)
        headed = (above[-1, edge : corner + 1] == TEXT).all() and (above[:, corner] == TEXT).all()
        if width - corner < 2 or not (spans and headed and numeric[corner + 1 :].mean() > 0.5):
            continue
        rows = lines[first : headings + 1]
        is_annotated = numeric[edge + 1 : corner + 1].any()
        if (above[-1] == NUMBER).any() and len(rows) == 2 and not is_annotated:
            continue  # a plain header without a corner, over the first feature
        if numeric[corner] and not any(_is_title(grid, i, corner) for i in rows):
            continue  # the first sample
        left = np.arange(edge, corner + 1)
        order = np.r_[left[numeric[left].argsort(kind="stable")], corner + 1 : width + 1]
        titles = grid.spell(rows, np.full(len(rows), corner))
        table = grid.transposed().rewritten(order, {}).transposed().part(lines[first:])
        table.kinds[:, : len(left)][table.kinds[:, : len(left)] == NUMBER] = TEXT
        return _named(table, titles, np.arange(len(left)), hints, notes)
    return None


def _is_title(grid: Grid, i: int, j: int) -> bool:
    """Whether the cell is unlike the rest of its row, which is numbers or a few words."""
    title, *cells = grid.row(i)[j:]
    of_numbers = (grid.kinds[i, j + 1 :] == NUMBER).mean() > 0.5
    return of_numbers or (title not in cells and 2 * len(set(cells)) <= len(cells))


def under_repeating_header(grid: Grid, hints: Hints, options: Options) -> Grid:
    """As LEfSe and Olink write: the first row has classes or panels, and a later one the names."""
    header, count = grid.row(0), 1
    if 2 * len(set(header[1:])) > len(header[1:]) or len(header) < 4:
        return grid
    while count < min(len(grid.kinds) - 1, _MOST_ROWS) and (
        not (grid.kinds[count] == NUMBER).any() or names_an_identifier(grid.row(count)[0])
    ):
        count += 1
    of_text = np.flatnonzero(grid.kinds[count] == TEXT).tolist()
    if count == 1 or not (grid.kinds[count:] == NUMBER).any():
        return grid
    place = next(
        (j for j in [0, *of_text] if header[j] == "" or header.count(header[j]) == 1), None
    )
    if place is None:
        return _named(grid, grid.column(0)[:count], np.arange(0), hints, options.notes)
    titles = grid.column(place)[:count]
    named = _named(grid, titles, np.array([place]), hints, options.notes)
    names = named.row(0)
    names[place] = options.id_column if options.id_column in titles else ""  # else it heads nothing
    return named.rewritten(np.arange(len(grid.kinds)), {0: names})


def _named(grid: Grid, titles: list[str], left: Array, hints: Hints, notes: list[str]) -> Grid:
    """The first rows have these `titles`, and the last of them heads the `left` columns."""
    rows = [np.array(grid.row(i), object) for i in range(len(titles))]
    names = [np.delete(row, left).tolist() for row in rows]

    def merit(i: int) -> tuple[int, int, bool]:
        known = hits([*hints.samples, *hints.features], list(dict.fromkeys(names[i])))
        return known, len(set(names[i]) - {""}), i == len(rows) - 1 and len(left) > 1

    chosen, headings = max(range(len(rows)), key=merit), rows[-1][left]
    notes.append(f"named the columns by the row {titles[chosen]!r}")
    order = [chosen, *(i for i in range(len(rows)) if i != chosen)]
    for i in order:
        rows[i][left] = headings if i == chosen else titles[i]
    texts = {k: rows[i].tolist() for k, i in enumerate(order)}
    return grid.rewritten(np.r_[order, len(rows) : len(grid.kinds)], texts)
