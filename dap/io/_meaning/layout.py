"""From a grid to a table: which columns are features, names and annotations."""

from __future__ import annotations

import numpy as np

from dap._support.errors import Advice, listing, option, refusal
from dap.io._formats.format import Content, Framed
from dap.io._formats.grid import BLANK, NUMBER, TEXT, Grid
from dap.io._meaning import identifiers
from dap.io._meaning.header import trim
from dap.io._meaning.names import find, match, tidy_features
from dap.io._meaning.orientation import (
    MOST_ANNOTATIONS,
    NO_NUMBERS,
    find_orientation,
    is_textual,
    named_column,
    turned,
)
from dap.io._meaning.table import Hints, Table
from dap.io._options import Options


def interpret(content: Content, hints: Hints, options: Options) -> Table:
    if isinstance(content, Framed):
        (_, samples), *annotations = content.sample_fields
        features = tidy_features(content.feature_fields[0][1], options.notes)
        return Table(content.X, features, samples, annotations, content.samples_in, content.cells)
    if not isinstance(content, Grid):
        raise refusal("this file holds labels alone", "give it as ", option("labels"))
    grid = trim(content, options.notes)
    _check_header(grid, hints)
    samples_in = options.samples_in or find_orientation(grid, hints)
    if samples_in == "columns":
        grid = turned(grid, hints, options)
    return samples_table(grid, samples_in, hints, options)


def _check_header(grid: Grid, hints: Hints) -> None:
    numbers = grid.values[0, grid.kinds[0] == NUMBER]
    if len(numbers) < grid.kinds.shape[1] / 2 or find(hints.label, grid.row(0)) is not None:
        return
    steps = np.diff(numbers)
    distinct_whole = (numbers % 1 == 0).all() and len(np.unique(numbers)) == len(numbers)
    if not (distinct_whole or (len(steps) > 3 and ((steps > 0).all() or (steps < 0).all()))):
        raise ValueError("the first row holds values, not names; the table needs a header")


def samples_table(grid: Grid, samples_in: str, hints: Hints, options: Options) -> Table:
    """Row 0 of the grid names the columns, and each other row is a sample."""
    header, body = grid.row(0), _without_text_rows(grid, options)
    across = "columns" if samples_in == "rows" else "rows"
    textual = is_textual(body.kinds, 0)
    empty = ~textual & (body.kinds.min(axis=0) != NUMBER)
    reasons = dict.fromkeys(np.flatnonzero(textual).tolist(), "text")
    reasons |= dict.fromkeys(np.flatnonzero(empty).tolist(), "no values")
    guessed = identifiers.identifier_columns(body.values, header)
    if samples_in == "columns":
        guessed[0] = "an identifier"
    summaries = map(identifiers.COUNT_SUMMARY.fullmatch, header)
    guessed |= {j: "not a gene" for j, found in enumerate(summaries) if found}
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
        names: int | None = named_column(options.id_column, header)
    else:
        names = 0 if samples_in == "columns" else _sample_name_column(body, header, reasons)
    if names is not None:
        reasons[names] = "names"
    for reason in sorted(set(reasons.values()) - {"label", "names"}):
        left_out = [header[j] or f"number {j + 1}" for j in sorted(reasons) if reasons[j] == reason]
        undo = () if reason in ("text", "no values") else (option("keep"), " makes one a feature")
        options.notes.append(Advice(f"left out {across} ({reason}): {listing(left_out)}", *undo))

    features = np.delete(np.arange(len(header)), list(reasons))
    if len(features) == 0:
        raise ValueError(NO_NUMBERS)
    described = [
        j for j in sorted(reasons) if j != label and reasons[j] in ("text", "an identifier")
    ]
    described = [*described[:MOST_ANNOTATIONS], *([] if label is None else [label])]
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
    numeric = ~is_textual(body.kinds, 0)
    has_text = numeric & (body.kinds.max(axis=0) == TEXT)
    wordy = np.count_nonzero(body.kinds[:, has_text] == TEXT, axis=1) > max(numeric.sum() / 2, 1)
    if not wordy.any():
        return body
    first = [
        body.row(int(i), np.flatnonzero(body.kinds[i] != BLANK)[:1])[0]
        for i in np.flatnonzero(wordy)
    ]
    options.notes.append(f"left out lines of text among the samples: {listing(first)}")
    return body.part(~wordy)


def _sample_name_column(body: Grid, header: list[str], reasons: dict[int, str]) -> int | None:
    """Prefer what is headed as an identifier, then distinct text, and row numbers last."""
    ranked = []
    for j in sorted(reasons)[:MOST_ANNOTATIONS]:
        if reasons[j] not in ("text", "an identifier", "row numbers"):
            continue
        headed = identifiers.names_an_identifier(header[j])
        distinct = len(set(body.column(j))) == len(body.kinds)
        if headed or distinct or not header[j]:
            ranked.append(
                (identifiers.counts_rows(body.values[:, j]) and not headed, not distinct, j)
            )
    return min(ranked)[-1] if ranked else None
