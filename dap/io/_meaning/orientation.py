"""Which way round a table lies, and turning it so that samples are in rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from dap._support.errors import Advice, listing, option, refusal
from dap._support.types import Array
from dap.io._formats.grid import NUMBER, TEXT, Grid
from dap.io._meaning import identifiers
from dap.io._meaning.matching import find, hits
from dap.io._meaning.names import feature_names
from dap.io._meaning.samples import chosen_samples, renamed
from dap.io._meaning.table import Hints
from dap.io._options import Options

MOST_ANNOTATIONS = 50  # text rows or columns that are searched for names
_MOST_STAND_INS = 2  # words such as "Undetermined" in one column of numbers
NO_NUMBERS = Advice(
    "the table holds no numbers",
    "if it should, check ",
    option("delimiter"),
    " and ",
    option("decimal"),
)


def is_textual(cells: Grid, axis: int) -> Array:
    """Whether each column (axis 0) or row (axis 1) is text.

    One with more words than numbers is, unless the words are a few that stand in for numbers.
    """
    lines = cells if axis else cells.transposed()
    textual = lines.kinds.max(axis=1, initial=0) == TEXT
    wordy = np.flatnonzero(textual)
    words = np.count_nonzero(lines.kinds[wordy] == TEXT, axis=1)
    numbers = np.count_nonzero(lines.kinds[wordy] == NUMBER, axis=1)
    textual[wordy] = words > numbers
    for k in wordy[(words > numbers) & (numbers > 0)].tolist():
        texts = lines.row(k, np.flatnonzero(lines.kinds[k] == TEXT))
        kinds = {text[0] if text.startswith(("<", ">")) else text for text in texts}
        textual[k] = len(kinds) > min(_MOST_STAND_INS, len(texts) / 2)
    return textual


def _body(grid: Grid) -> Grid:
    return grid.part(slice(1, None))


def names_down(grid: Grid) -> list[list[str]]:
    """The first two columns, and those of text."""
    textual = np.flatnonzero(is_textual(_body(grid), 0))[:MOST_ANNOTATIONS]
    columns = sorted({0, min(1, grid.kinds.shape[1] - 1), *textual.tolist()})
    return [grid.column(j)[1:] for j in columns]


def find_orientation(grid: Grid, hints: Hints, remembered: str | None) -> str:
    """Whether the samples are in "rows" or "columns", by the first evidence that is clear."""
    header, down = grid.row(0), names_down(grid)
    nothing_matched = True
    for for_rows, for_columns in _evidence(grid, [header], down, hints):
        if max(for_rows, for_columns) > 1.5 * min(for_rows, for_columns):
            return "rows" if for_rows > for_columns else "columns"
        nothing_matched &= not for_rows
    if remembered is not None and hints.features:  # it lacks them, which is the error to give
        return remembered
    corner, why = identifiers.orientation_of_corner(header[0]), ""
    for_rows = identifiers.sample_likeness(down[0]) - identifiers.sample_likeness(header[1:])
    if corner and for_rows * (1 if corner == "rows" else -1) > -1:
        return corner
    if remembered is not None:
        return remembered
    if corner:
        why = (
            f"; the corner cell {header[0]!r} says {corner}, but the names look the other way round"
        )
    elif nothing_matched and hints.features:
        why = f"; it lacks the model's features ({listing(hints.features)})"
    elif nothing_matched and hints.samples:
        why = "; none of its names is in the label sheet"
    raise refusal(
        f"nothing shows whether the samples are the {len(down[0]):,} rows or the {len(header):,} "
        f"columns{why}",
        "say which with ",
        option("samples_in", "rows"),
        " or ",
        option("samples_in", "columns"),
    )


def _evidence(
    grid: Grid, across: list[list[str]], down: list[list[str]], hints: Hints
) -> Iterator[tuple[float, float]]:
    """Pairs of scores: for samples in rows, and in columns."""
    if hints.features:
        yield _overlap(hints.features, across), _overlap(hints.features, down)
    if hints.label is not None:
        yield any(hints.label in line for line in across), any(hints.label in line for line in down)
        found = _overlap([hints.label], across), _overlap([hints.label], down)
        if not any(found):
            raise no_such_label(hints.label, _label_candidates(grid))
        yield found
    if hints.samples:
        yield _overlap(hints.samples, down, True), _overlap(hints.samples, across, True)
    if hints.n_samples is not None:  # one line more may be numeric names
        rows, columns = (int(np.sum(~is_textual(_body(grid), axis))) for axis in (1, 0))
        yield 0 <= rows - hints.n_samples <= 1, 0 <= columns - hints.n_samples <= 1


def _overlap(names: Sequence[str], lines: list[list[str]], paths: bool = False) -> float:
    """In the best line, the share of its names, or of those given if fewer, that both have."""
    return max(hits(names, line, paths) / max(min(len(line), len(names)), 1) for line in lines)


def _label_candidates(grid: Grid) -> list[str]:
    """The headings of text columns and text rows."""
    names = []
    for lines in (grid, grid.transposed()):
        textual = np.flatnonzero(is_textual(_body(lines), 0))[:MOST_ANNOTATIONS]
        names += [c[0] for c in map(lines.column, textual) if c[0] and len(set(c)) < len(c) - 1]
    return names


def no_such_label(label: str | None, candidates: list[str]) -> ValueError:
    problem = "no labels were named" if label is None else f"nothing is named {label!r}"
    if candidates:
        return refusal(problem, option("label"), f" could be {listing(map(repr, candidates), 8)}")
    return refusal(problem, "give ", option("label"), ", or a sheet with ", option("labels"))


def turned(grid: Grid, hints: Hints, options: Options) -> Grid:
    """Transposed, with the features' names as its header and their other annotations gone."""
    header, textual = grid.row(0), is_textual(_body(grid), 0)
    # A sample's name can look like an identifier's heading, so samples are judged by their values.
    fixed = identifiers.fixed_columns(header)
    describing = [
        j
        for j, heading in enumerate(header)
        if textual[j]
        or (fixed and j < fixed.size)
        or (j == 0 and (not heading or identifiers.names_an_identifier(heading)))
        or identifiers.names_a_gene_annotation(heading)
        or (j < 2 and identifiers.counts_rows(grid.values[grid.kinds[:, j] == NUMBER, j]))
    ]
    if not describing and options.id_column is None and _is_a_sample(grid, hints):
        options.notes.append("no column names the features, so they are named by row")
        return turned(_with_row_names(grid), hints, options)
    names = _feature_name_column(grid, describing or [0], textual, hints, options)
    if others := [header[j] for j in describing if j != names]:
        options.column_notes.append(
            f"left out columns that describe the features: {listing(others)}"
        )
    samples = np.setdiff1d(np.arange(len(header)), [*describing, names])
    chosen = chosen_samples(header, samples, options)
    samples = np.array(list(chosen), int)
    if len(samples) == 0:
        raise ValueError(NO_NUMBERS)
    measures = list(filter(identifiers.names_a_measure, chosen.values()))
    if len(measures) > 1 and 2 * len(measures) >= len(samples):
        raise ValueError(
            f"its columns ({listing(measures)}) are measures of one sample, not samples; make a "
            "table of one measure, with a column for each sample"
        )
    order, flipped = np.append(names, samples), grid.transposed()
    flipped = flipped.part(order) if names < samples[0] else flipped.rewritten(order, {})
    return renamed(flipped, list(chosen.values()))


def _is_a_sample(grid: Grid, hints: Hints) -> bool:
    """Whether a first column of numbers holds values, and not numeric names such as Entrez's."""
    heading, numbers = grid.row(0, np.zeros(1, int))[0], grid.values[1:, 0]
    if hints.samples:
        return find(heading, hints.samples) is not None and not identifiers.orientation_of_corner(
            heading
        )
    return len(np.unique(numbers)) < 0.9 * len(numbers) or bool(
        (np.diff(numbers) < 0).any() and (numbers != numbers.round()).any()
    )


def _with_row_names(grid: Grid) -> Grid:
    def spell(rows: Array, columns: Array) -> list[str]:
        cells = zip(rows, columns, grid.spell(rows, np.maximum(columns - 1, 0)), strict=True)
        return [text if j else f"row {i}" if i else "feature" for i, j, text in cells]

    before = ((0, 0), (1, 0))
    values = np.pad(grid.values, before, constant_values=np.nan)
    return Grid(values, np.pad(grid.kinds, before, constant_values=TEXT), spell)


def _feature_name_column(
    grid: Grid, describing: list[int], textual: Array, hints: Hints, options: Options
) -> int:
    if options.id_column is not None:
        return named_column(options.id_column, grid.row(0))
    if fixed := identifiers.fixed_columns(grid.row(0)):
        return fixed.names
    # Row numbers, positions and lengths can be distinct without being names.
    header, wanted = grid.row(0), [*hints.features, *filter(None, [hints.label])]
    named = [j for j in describing if textual[j] or identifiers.names_features(header[j])]
    others = [j for j in describing if j not in named and (wanted or not named)]
    others.sort(key=lambda j: identifiers.counts_rows(grid.values[1:, j]))
    named.sort(key=lambda j: not textual[j])
    if named and others:
        others = [j for j in others if hits(wanted, grid.column(j)[1:])]
    columns = (named + others if named or wanted else others[:1])[:MOST_ANNOTATIONS]
    if len(columns) == 1:
        return columns[0]
    return columns[
        feature_names([(header[j], grid.column(j)[1:]) for j in columns], wanted, options.notes)
    ]


def named_column(name: str, header: list[str]) -> int:
    if (position := find(name, header)) is None:
        raise refusal(
            f"no column is named {name!r}", option("id_column"), f" can be {listing(header)}"
        )
    return position
