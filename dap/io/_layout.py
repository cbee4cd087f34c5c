"""From a grid to a table: which way round it lies, and which columns are features."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dap._support.errors import listing
from dap._support.types import Array
from dap.io import _identifiers as identifiers
from dap.io._cells import BLANK, NUMBER, TEXT, Grid
from dap.io._header import trim
from dap.io._names import find, match, tidy_features
from dap.io._options import Options
from dap.io._table import Hints, Table

_MOST_ANNOTATIONS = 50  # text rows or columns that are searched for names


def interpret(grid: Grid, hints: Hints, options: Options) -> Table:
    grid = trim(grid, options.notes)
    _check_header(grid, hints)
    samples_in = options.samples_in or _orientation(grid, hints)
    if samples_in == "columns":
        grid = _turned(grid, hints, options)
    return samples_table(grid, samples_in, hints, options)


def _is_textual(kinds: Array, axis: int) -> Array:
    return np.count_nonzero(kinds == TEXT, axis) > np.count_nonzero(kinds == NUMBER, axis)


def _name_columns(grid: Grid) -> list[int]:
    """The first two columns, and those of text."""
    textual = np.flatnonzero(_is_textual(grid.kinds[1:], 0))[:_MOST_ANNOTATIONS]
    return sorted({0, min(1, grid.kinds.shape[1] - 1), *textual.tolist()})


def _check_header(grid: Grid, hints: Hints) -> None:
    numbers = grid.values[0, grid.kinds[0] == NUMBER]
    if len(numbers) < grid.kinds.shape[1] / 2 or find(hints.label, grid.row(0)) is not None:
        return
    steps = np.diff(numbers)
    distinct_whole = (numbers % 1 == 0).all() and len(np.unique(numbers)) == len(numbers)
    if not (distinct_whole or (len(steps) > 3 and ((steps > 0).all() or (steps < 0).all()))):
        raise ValueError("the first row holds values, not names; the table needs a header")


def _orientation(grid: Grid, hints: Hints) -> str:
    header = grid.row(0)
    down = [grid.column(j)[1:] for j in _name_columns(grid)]

    def most_found(names: Sequence[str], lines: list[list[str]]) -> float:
        """The largest share of a line's names, or of the names given, that are the same."""
        distinct = [list(set(line)) for line in lines]
        hits = [sum(k is not None for k in match(line, names)) for line in distinct]
        return max(
            (
                hit / min(len(line), len(names))
                for hit, line in zip(hits, lines, strict=True)
                if names
            ),
            default=0,
        )

    evidence = [(most_found(hints.features, [header]), most_found(hints.features, down))]
    if hints.label is not None:
        found = [
            any(find(hints.label, line) is not None for line in way) for way in ([header], down)
        ]
        if not any(found):
            raise no_such_label(hints.label, _label_candidates(grid))
        evidence.append((found[0], found[1]))
    evidence.append((most_found(hints.samples, down), most_found(hints.samples, [header])))
    if hints.n_samples is not None:
        body = grid.kinds[1:]
        lengths = (np.count_nonzero(~_is_textual(body, axis)) for axis in (1, 0))
        rows, columns = (0 <= length - hints.n_samples <= 1 for length in lengths)
        evidence.append((rows, columns))
    for for_rows, for_columns in evidence:
        if max(for_rows, for_columns) > 1.5 * min(for_rows, for_columns):
            return "rows" if for_rows > for_columns else "columns"
    if corner := identifiers.orientation_of_corner(header[0]):
        return corner
    unmatched = (
        "; none of its names is in the label sheet"
        if hints.samples and not max(evidence[-1])
        else ""
    )
    unmatched = (
        "; it has none of the model's features"
        if hints.features and not max(evidence[0])
        else unmatched
    )
    raise ValueError(
        f"nothing shows whether the samples are the {len(down[0]):,} rows or the {len(header):,} "
        f"columns{unmatched}; say so with --samples-in rows or --samples-in columns"
    )


def _label_candidates(grid: Grid) -> list[str]:
    """The headings of text columns and text rows."""
    names = []
    for lines in (grid, grid.transposed()):
        textual = np.flatnonzero(_is_textual(lines.kinds[1:], 0))[:_MOST_ANNOTATIONS]
        names += [c[0] for c in map(lines.column, textual) if c[0] and len(set(c)) < len(c) - 1]
    return names


def no_such_label(label: str | None, candidates: list[str]) -> ValueError:
    problem = "no labels were named" if label is None else f"nothing is named {label!r}"
    choices = f"; --label could be {listing(map(repr, candidates), 8)}" if candidates else ""
    return ValueError(
        f"{problem}{choices}"
        if candidates
        else f"{problem}; give --label, or a sheet with --labels"
    )


def _turned(grid: Grid, hints: Hints, options: Options) -> Grid:
    """Transposed, with the features' names as its header and their other annotations gone."""
    header, textual = grid.row(0), _is_textual(grid.kinds[1:], 0)
    # A sample's name can look like an identifier's heading, so samples are judged by their values.
    describing = [
        j
        for j, heading in enumerate(header)
        if textual[j]
        or (j == 0 and (not heading or identifiers.names_an_identifier(heading)))
        or identifiers.names_a_gene_annotation(heading)
        or (j < 2 and identifiers.counts_rows(grid.values[grid.kinds[:, j] == NUMBER, j]))
    ]
    if not describing and options.id_column is None and _is_a_sample(grid, hints):
        options.notes.append("no column names the features, so they are named by row")
        return _turned(_with_row_names(grid), hints, options)
    names = _feature_name_column(grid, describing or [0], textual, hints, options)
    if others := [header[j] or f"column {j + 1}" for j in describing if j != names]:
        options.notes.append(f"left out columns that describe the features: {listing(others)}")
    samples = np.setdiff1d(np.arange(len(header)), [*describing, names])
    if len(samples) == 0:
        raise ValueError(_NO_NUMBERS)
    turned = grid.transposed()
    if names < samples[0]:
        return turned.part(np.append(names, samples))
    order = np.append(names, samples)
    return Grid(turned.values[order], turned.kinds[order], lambda i, j: turned.spell(order[i], j))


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
        return _named_column(options.id_column, grid.row(0))
    wanted = [*hints.features, *filter(None, [hints.label])]

    def merit(j: int) -> tuple[int, bool]:
        hits = sum(k is not None for k in match(wanted, grid.column(j))) if wanted else 0
        return hits, bool(textual[j]) or not identifiers.counts_rows(grid.values[1:, j])

    return max(describing[:_MOST_ANNOTATIONS], key=merit) if len(describing) > 1 else describing[0]


def _named_column(name: str, header: list[str]) -> int:
    if (position := find(name, header)) is None:
        raise ValueError(f"--id-column {name!r} is not among the columns: {listing(header)}")
    return position


_NO_NUMBERS = "the table holds no numbers; if it should, check --delimiter and --decimal"


def samples_table(grid: Grid, samples_in: str, hints: Hints, options: Options) -> Table:
    """Row 0 of the grid names the columns, and each other row is a sample."""
    header, body = grid.row(0), _without_text_rows(grid, options)
    across = "columns" if samples_in == "rows" else "rows"
    textual = _is_textual(body.kinds, 0)
    empty = ~textual & ~(body.kinds == NUMBER).any(axis=0)
    reasons = dict.fromkeys(np.flatnonzero(textual).tolist(), "text")
    reasons |= dict.fromkeys(np.flatnonzero(empty).tolist(), "no values")
    guessed = identifiers.identifier_columns(body.values, header)
    if samples_in == "columns":
        guessed[0] = "an identifier"
    guessed |= {
        j: "not a gene" for j, h in enumerate(header) if identifiers.COUNT_SUMMARY.fullmatch(h)
    }
    reasons = guessed | reasons
    for j in match([*options.keep, *hints.features], header):
        if j in reasons and (j or samples_in == "rows") and (hints.features or not textual[j]):
            del reasons[j]
    label = find(hints.label, header)
    if label is not None:
        if header.count(header[label]) > 1:
            raise ValueError(f"more than one of the {across} is named {header[label]!r}")
        reasons[label] = "label"
    if options.id_column is not None and samples_in == "rows":
        names: int | None = _named_column(options.id_column, header)
    else:
        names = 0 if samples_in == "columns" else _sample_name_column(body, header, reasons)
    if names is not None:
        reasons[names] = "names"
    for reason in sorted(set(reasons.values()) - {"label", "names"}):
        left_out = [header[j] or f"number {j + 1}" for j in sorted(reasons) if reasons[j] == reason]
        undo = "" if reason in ("text", "no values") else "; --keep makes one a feature"
        options.notes.append(f"left out {across} ({reason}): {listing(left_out)}{undo}")

    features = np.setdiff1d(np.arange(len(header)), list(reasons))
    if len(features) == 0:
        raise ValueError(_NO_NUMBERS)
    described = [
        j for j in sorted(reasons) if j != label and reasons[j] in ("text", "an identifier")
    ]
    described = [*described[:_MOST_ANNOTATIONS], *([] if label is None else [label])]
    numbers = body.part(columns=features)
    return Table(
        numbers.values,
        tidy_features([header[j] for j in features], options.notes),
        None if names is None else body.column(names),
        [(header[j], body.column(j)) for j in described],
        samples_in,
        numbers,
        numbered=names is not None
        and identifiers.names_a_position(header[names])
        and identifiers.counts_rows(body.values[:, names]),
    )


def _without_text_rows(grid: Grid, options: Options) -> Grid:
    """The rows under the header, less those (units, repeated headers) with words for numbers."""
    body = grid.part(slice(1, None))
    has_text = np.flatnonzero((body.kinds == TEXT).any(axis=0) & ~_is_textual(body.kinds, 0))
    n_numeric = np.count_nonzero(~_is_textual(body.kinds, 0))
    wordy = np.count_nonzero(body.kinds[:, has_text] == TEXT, axis=1) > max(n_numeric / 2, 1)
    if not wordy.any():
        return body
    first = [
        body.row(i, np.flatnonzero(body.kinds[i] != BLANK)[:1])[0] for i in np.flatnonzero(wordy)
    ]
    options.notes.append(f"left out lines of text among the samples: {listing(first)}")
    return body.part(~wordy)


def _sample_name_column(body: Grid, header: list[str], reasons: dict[int, str]) -> int | None:
    """Prefer what is headed as an identifier, then distinct text, and row numbers last."""
    ranked = []
    for j in sorted(reasons)[:_MOST_ANNOTATIONS]:
        if reasons[j] not in ("text", "an identifier", "row numbers"):
            continue
        headed = identifiers.names_an_identifier(header[j])
        distinct = len(set(body.column(j))) == len(body.kinds)
        if headed or distinct or not header[j]:
            ranked.append(
                (identifiers.counts_rows(body.values[:, j]) and not headed, not distinct, j)
            )
    return min(ranked)[-1] if ranked else None
