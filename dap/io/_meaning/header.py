"""Finding the table among a grid's cells: under titles, over footers, between blank lines."""

from __future__ import annotations

import re

import numpy as np

from dap._support.errors import listing, option, refusal
from dap._support.types import Array
from dap.io._formats.grid import BLANK, NUMBER, TEXT, Grid
from dap.io._meaning.identifiers import names_an_identifier

_MOST_TITLE_ROWS = 200
_SUMMARY_LINE = re.compile(
    r"(grand )?totals?:?|sum:?|mean|average|((max|plate|assay) )?(lod|[lu]loq)"
    r"|missing data freq\.?|normalization|assay warning",
    re.IGNORECASE,
)
_NO_TABLE = "there is no table: it needs a header and at least one row"


def trim(grid: Grid, notes: list[str]) -> Grid:
    """The header, as row 0, and the rows under it."""
    counts = (grid.kinds != BLANK).sum(axis=1, dtype=np.int32)
    lines = np.flatnonzero(counts)
    n_fields = np.zeros(len(lines)) if grid.n_fields is None else grid.n_fields[lines]
    grid, counts = grid.part(lines), counts[lines]
    if len(lines) < 2:
        raise ValueError(_NO_TABLE)
    # Titles and comments are few, so the lower rows show the table's shape.
    comments = np.array([text.startswith(("#", "!")) for text in grid.column(0)])
    marked = comments.copy()
    comments[comments] = (grid.kinds[comments] == NUMBER).sum(axis=1) < counts[comments] / 2
    if marked[len(lines) // 2 :].mean() < 0.9:  # among other comments, one of numbers is one too
        for i in np.flatnonzero(marked & ~comments):
            comments[i] = i > 0 and comments[i - 1]
    if comments[len(lines) // 2 :].all() and len(lines) > 3:  # names that start so
        comments[:] = False
    body = np.flatnonzero(~comments & (counts > 1))
    body = body[len(body) // 2 :][:1000] if len(body) else np.arange(len(lines))
    used = (grid.kinds[body] != BLANK).mean(axis=0) >= 0.5
    has_numbers = (grid.kinds[body] == NUMBER).any(axis=0)
    if 2 * np.count_nonzero(used & has_numbers) < has_numbers.sum():  # the table is mostly blank
        used |= (grid.kinds[len(lines) // 2 :] == NUMBER).any(axis=0) | has_numbers
    header, short = _find_header(grid, used, body, comments)
    if short and n_fields[header] >= n_fields[header + 1]:
        # A spreadsheet pads R's short header, which then looks like a last column with no name.
        short = not names_an_identifier(grid.row(header, used.argmax(keepdims=True))[0])
    end = len(lines)
    while end > header + 2 and (comments[end - 1] or _is_footer(grid, end - 1, counts, used)):
        end -= 1
    if skipped := [*lines[:header], *lines[end:]]:
        notes.append(
            f"skipped title, comment or footer lines: {listing(line + 1 for line in skipped)}"
        )
    keep = np.arange(header, end)
    keep = keep[(keep == header) | ~comments[keep]]
    grid, lines = grid.part(keep), lines[keep]
    if short:
        grid = _with_header_shifted(grid)
    _check_overruns(grid, lines)
    if len(lines) < 2:
        raise ValueError(_NO_TABLE)
    return grid.part(columns=(grid.kinds != BLANK).any(axis=0))


def _find_header(grid: Grid, used: Array, body: Array, comments: Array) -> tuple[int, bool]:
    """The first row that spans the table; and whether it is one field short, as R writes it."""
    columns = np.flatnonzero(used)
    if len(columns) < 2:
        if (grid.kinds[1:, columns] == NUMBER).mean() > 0.5:
            return 0, False
        raise refusal("the table has only one column", "if it has more, give ", option("delimiter"))
    numeric = np.flatnonzero((grid.kinds[body] == NUMBER).mean(axis=0) >= 0.5)

    def heads_the_columns(i: int) -> bool:
        names = grid.row(i, columns[1:])
        if len(numeric):
            return (grid.kinds[i, numeric] == TEXT).all() and len(set(names)) > 0.8 * len(names)
        table = grid.part(~comments | (np.arange(len(comments)) == i))
        return all(
            table.column(j).count(name) == 1 for j, name in zip(columns[1:], names, strict=True)
        )

    # Comments can follow a header that is marked like them, as QIIME's "#SampleID" is.
    first = int(comments.argmin())
    if first > 1 and not heads_the_columns(first):
        for i in range(first):
            corner = grid.row(i, columns[:1])[0].lstrip("#! ")
            if names_an_identifier(corner) and (grid.kinds[i, columns] != BLANK).all():
                return i, False
    for i in range(min(len(grid.kinds) - 1, _MOST_TITLE_ROWS)):
        if comments[i] and (comments[i + 1] or heads_the_columns(i + 1)):
            continue
        filled = grid.kinds[i] != BLANK
        spanned = np.flatnonzero(filled)
        if (
            spanned[-1] == columns[-1] - 1
            and spanned[0] == columns[0]
            and len(spanned) >= 0.8 * (len(columns) - 1)
        ):
            if heads_the_columns(i + 1):
                continue
            if np.mean(grid.kinds[i + 1 :, columns[-1]] != BLANK) > 0.5:
                return i, True
        if filled[columns[1:]].mean() >= 0.7:
            return i, False
    raise refusal(
        "no row names the columns", "if the rows are split wrongly, give ", option("delimiter")
    )


def _is_footer(grid: Grid, i: int, counts: Array, used: Array) -> bool:
    first = grid.row(i, np.flatnonzero(grid.kinds[i] != BLANK)[:1])[0]
    if _SUMMARY_LINE.fullmatch(first):
        return True
    return counts[i] == 1 and (used.sum() > 2 or " " in first)


def _with_header_shifted(grid: Grid) -> Grid:
    """Move row 0 one cell to the right, leaving the row names a blank heading."""
    for matrix, blank in ((grid.values, np.nan), (grid.kinds, BLANK)):
        matrix[0] = np.append(blank, matrix[0, :-1])

    def spell(rows: Array, columns: Array) -> list[str]:
        return grid.spell(rows, (columns - (rows == 0)) % grid.kinds.shape[1])

    return Grid(grid.values, grid.kinds, spell)


def _check_overruns(grid: Grid, lines: Array) -> None:
    """A few rows with numbers beyond the header have slipped sideways."""
    last = np.flatnonzero(grid.kinds[0] != BLANK)[-1]
    beyond = (grid.kinds[1:, last + 1 :] != BLANK).any(axis=1)
    if beyond.any() and beyond.mean() < 0.5:
        i = 1 + int(beyond.argmax())
        slipped = (
            grid.kinds[i, last + 1] == NUMBER
            or (grid.kinds[i, : last + 1] != grid.kinds[1 + beyond.argmin(), : last + 1]).any()
        )
        if slipped:
            raise ValueError(
                f"line {lines[i] + 1} has more fields than the header; a value there may hold "
                "the delimiter without quotes"
            )
