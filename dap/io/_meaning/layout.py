"""From a grid to a table: which columns are features, names and annotations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dap._support.errors import Advice, listing, option, refusal
from dap._support.types import Array
from dap.io._formats.format import Content, Framed
from dap.io._formats.grid import NUMBER, TEXT, Grid
from dap.io._meaning import identifiers
from dap.io._meaning.codes import without_decoys, without_plink_codes
from dap.io._meaning.feature_types import of_one_type
from dap.io._meaning.header import trim
from dap.io._meaning.joined_files import MERGE_BY_NAME, check_rows_line_up, without_second_headers
from dap.io._meaning.long import long_columns, widened
from dap.io._meaning.matching import find, hits, match
from dap.io._meaning.names import feature_names, tidy_features
from dap.io._meaning.orientation import (
    MOST_ANNOTATIONS,
    NO_NUMBERS,
    find_orientation,
    is_textual,
    named_column,
    names_down,
    turned,
)
from dap.io._meaning.samples import found_prefix
from dap.io._meaning.stacked import under_blank_corner, under_repeating_header
from dap.io._meaning.table import Hints, Table
from dap.io._meaning.words import check_all_matched, replace_values, replace_words
from dap.io._options import Options

_FIXED = "fixed by the format"


def interpret(content: Content, hints: Hints, options: Options) -> Table:
    if isinstance(content, Framed):
        if options.long or options.sample_prefix:
            given = option("long" if options.long else "sample_prefix")
            raise refusal("this format says which cells hold its data", "leave out ", given)
        if content.cells is not None:
            replace_words(content.cells, options)
        table = _framed_table(of_one_type(content, hints.features, options), hints, options)
    elif isinstance(content, Grid):
        table = _plain_table(content, hints, options)
    else:
        raise refusal("this file holds labels alone", "give it as ", option("labels"))
    replace_values(table.X, table.cells, options)
    check_all_matched(options)
    return table


def _plain_table(content: Grid, hints: Hints, options: Options) -> Table:
    if (grid := under_blank_corner(content, hints, options.notes)) is not None:
        grid = trim(grid, [])
        options = replace(options, remembered={"samples_in": "columns", **options.remembered})
    else:
        grid = under_repeating_header(trim(content, options.notes), hints, options)
        _check_header(grid, hints)
        grid = without_second_headers(grid, options.notes)
        check_rows_line_up(grid)
    grid = without_plink_codes(grid)
    grid = without_decoys(grid, [*options.keep, *hints.features], options.column_notes)
    replace_words(grid.part(slice(1, None)), options)
    if columns := long_columns(grid, hints.label, options):
        return _framed_table(widened(grid, columns, hints.label, options), hints, options)
    samples_in = _samples_in(grid, hints, options)
    if samples_in == "columns":
        grid = turned(grid, hints, options)
    return samples_table(grid, samples_in, hints, options)


def _samples_in(grid: Grid, hints: Hints, options: Options) -> str:
    """As the user says, as the format has it, as the headings fit a sheet, or by other evidence."""
    header = grid.row(0)
    fixed = identifiers.fixed_columns(header)
    said = options.samples_in or (fixed and fixed.samples_in)
    if options.sample_prefix:
        if said == "rows":
            raise refusal("the samples are in rows", "leave out ", option("sample_prefix"))
        return "columns"
    if said != "rows" and hints.samples and options.choice("sample_prefix") is None:
        in_rows = any(len(set(hints.samples) & set(names)) > 2 for names in names_down(grid))
        if not in_rows and (prefix := found_prefix(header, hints.samples)):
            options.taken["sample_prefix"] = prefix
            return "columns"
    return said or find_orientation(grid, hints, options.remembered.get("samples_in"))


def _framed_table(content: Framed, hints: Hints, options: Options) -> Table:
    if options.samples_in not in (None, content.samples_in):
        raise refusal(
            f"this format has its samples in {content.samples_in}",
            "leave out ",
            option("samples_in"),
        )
    by_sample, by_feature, sample = content.sample_fields, content.feature_fields, 0
    feature = None
    if options.id_column is not None:
        offered = (by_sample if content.samples_in == "rows" else []) + by_feature
        k = named_column(options.id_column, [heading for heading, _ in offered])
        n_of_samples = len(offered) - len(by_feature)
        sample, feature = (k, None) if k < n_of_samples else (0, k - n_of_samples)
    if feature is None:
        feature = feature_names(by_feature, hints.features, options.notes)
    features, copies = tidy_features(by_feature[feature][1], options.column_notes)
    _check_kept(options, features)
    return Table(
        content.X,
        features,
        by_sample[sample][1],
        by_sample[:sample] + by_sample[sample + 1 :],
        content.samples_in,
        content.cells,
        sample_heading=by_sample[sample][0],
        named_by_user=sample > 0,
        copies=copies,
    )


def _check_kept(options: Options, names: list[str]) -> None:
    found = match(options.keep, names)
    if absent := [name for name, j in zip(options.keep, found, strict=True) if j is None]:
        raise refusal(f"it has no {listing(absent)} to keep", "check ", option("keep"))


def _check_header(grid: Grid, hints: Hints) -> None:
    """A first row of numbers is a header only if something says so."""
    numeric, header = grid.kinds[0] == NUMBER, grid.row(0)
    numbers = grid.values[0, numeric]
    label = find(hints.label, header)
    if len(numbers) < len(header) / 2 or (label is not None and not numeric[label]):
        return
    names = [name for name, is_number in zip(header, numeric, strict=True) if is_number]
    if (len(set(names)) == len(names) and find(header[0], hints.features) is None) or numeric[0]:
        corner = header[0]
        headed = (
            not corner
            or identifiers.names_an_identifier(corner)
            or corner.lower() in ("genes", "symbol", "id_ref")
        )
        known = hits(names, [*hints.samples, *hints.features]) > max(len(names) / 2, 1)
        steps, below = np.diff(numbers), grid.values[1:200, numeric]
        in_order = len(steps) > 3 and ((steps > 0).all() or (steps < 0).all())
        whole = (numbers % 1 == 0).all() and len(np.unique(numbers)) == len(numbers)
        unlike = whole and ((below % 1 > 0).any() or (steps == 1).all())
        if known or headed or unlike or (in_order and (len(steps) > 6 or not whole)):
            return
    raise ValueError("the first row holds values, not names; the table needs a header")


def samples_table(grid: Grid, samples_in: str, hints: Hints, options: Options) -> Table:
    """Row 0 of the grid names the columns, and each other row is a sample."""
    header, body = grid.row(0), _without_text_rows(grid, samples_in, options)
    across = "columns" if samples_in == "rows" else "rows"
    textual = is_textual(body, 0)
    reasons = _not_measurements(body, header, textual, samples_in)
    _check_kept(options, header)
    kept = match([*options.keep, *hints.features], header)
    for j in kept:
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
        guessed = options.id_column is None and not identifiers.names_an_identifier(header[names])
        if samples_in == "rows" and guessed and header[names] and not textual[names]:
            problem = f"took the numbers in {header[names]!r} as the samples' names"
            options.notes.append(Advice(problem, option("keep", header[names]), " undoes that"))
        reasons[names] = "names"
    if not hints.features:  # a model says itself which columns it needs
        labelled = bool(hints.label or hints.samples) and samples_in == "rows"
        reasons |= _by_values(body, reasons, kept, labelled)
    if samples_in == "columns":
        body = _without_total(body, reasons, options.notes)
    for reason in sorted(set(reasons.values()) - {"label", "names"}):
        left_out = [header[j] for j in sorted(reasons) if reasons[j] == reason]
        undo = () if reason in ("text", "no values") else (option("keep"), " makes one a feature")
        options.column_notes.append(
            Advice(f"left out {across} ({reason}): {listing(left_out)}", *undo)
        )

    features = np.delete(np.arange(len(header)), list(reasons))
    if len(features) == 0:
        raise ValueError(NO_NUMBERS)
    described = [
        j for j in sorted(reasons) if j != label and reasons[j] in ("text", "an identifier", _FIXED)
    ]
    described = [*described[:MOST_ANNOTATIONS], *([] if label is None else [label])]
    numbers = body.part(columns=features)
    tidy, copies = tidy_features([header[j] for j in features], options.column_notes)
    return Table(
        numbers.values,
        tidy,
        None if names is None else body.column(names),
        [(header[j], body.column(j)) for j in described],
        samples_in,
        numbers,
        numbered=names is not None
        and identifiers.names_a_position(header[names])
        and identifiers.counts_rows(body.values[:, names])
        and options.id_column is None,
        sample_heading=header[names] if names is not None and samples_in == "rows" else "",
        named_by_user=options.id_column is not None and samples_in == "rows",
        copies=copies,
    )


def _not_measurements(
    body: Grid, header: list[str], textual: Array, samples_in: str
) -> dict[int, str]:
    """The columns that are no features, each with the reason."""
    texts = np.flatnonzero(textual).tolist()
    named = any(len(set(body.column(j))) == len(body.kinds) for j in texts[:MOST_ANNOTATIONS])
    reasons = identifiers.identifier_columns(body.values, header, named)
    if samples_in == "columns":
        reasons[0] = "an identifier"
    reasons |= identifiers.summary_columns(header)
    if fixed := identifiers.fixed_columns(header):
        reasons |= dict.fromkeys(range(fixed.size), _FIXED)
    empty = ~textual & (body.kinds.min(axis=0) != NUMBER)
    reasons |= dict.fromkeys(np.flatnonzero(empty).tolist(), "no values")
    return reasons | dict.fromkeys(texts, "text")


def _by_values(
    body: Grid, reasons: dict[int, str], kept: list[int | None], constants: bool
) -> dict[int, str]:
    """Among the other columns, those that are constant or the total of the rest."""
    columns = np.delete(np.arange(body.kinds.shape[1]), list(reasons))
    found = {}
    if constants:
        constant = identifiers.constant_columns(body.part(columns=columns).values)
        found = dict.fromkeys(columns[constant].tolist(), "constant")
        columns = np.delete(columns, constant)
    first_rows = body.part(slice(4), columns).values  # spares a copy of the rest
    if identifiers.total_columns(first_rows):
        total = identifiers.total_columns(body.part(columns=columns).values)
        found |= dict.fromkeys(columns[total].tolist(), "a total")
    return {j: reason for j, reason in found.items() if j not in kept}


def _without_total(body: Grid, reasons: dict[int, str], notes: list[str]) -> Grid:
    """Less a sample that is the sum of all the others."""
    columns = np.delete(np.arange(body.kinds.shape[1]), list(reasons))
    total = identifiers.total_columns(body.part(columns=columns[:200]).values.T)
    if not total:
        return body
    notes.append(f"left out the column {body.column(0)[total[0]]!r}, the total of the samples")
    return body.part(np.delete(np.arange(len(body.kinds)), total))


def _without_text_rows(grid: Grid, samples_in: str, options: Options) -> Grid:
    """The rows under the header, less those (such as units) with words for numbers."""
    body = grid.part(slice(1, None))
    numeric = ~is_textual(body, 0)
    has_text = numeric & (body.kinds.max(axis=0) == TEXT)
    wordy = np.count_nonzero(body.kinds[:, has_text] == TEXT, axis=1) > max(numeric.sum() / 2, 1)
    wordy[wordy] = ~(body.kinds[wordy][:, has_text] == NUMBER).any(axis=1)
    if not wordy.any():
        return body
    lines = [list(filter(None, body.row(int(i)))) for i in np.flatnonzero(wordy)]
    amid_data = np.flatnonzero(wordy) > np.arange(len(lines))
    for cells in (line for line, is_amid in zip(lines, amid_data, strict=True) if is_amid):
        if samples_in == "rows" and len(set(cells)) == len(cells) > numeric.sum() > 2:
            raise ValueError(f"a second header has {listing(cells, 3)}; {MERGE_BY_NAME}")
    first = [cells[0] for cells in lines]
    options.notes.append(f"left out lines of text among the samples: {listing(first)}")
    return body.part(~wordy)


def _sample_name_column(body: Grid, header: list[str], reasons: dict[int, str]) -> int | None:
    """The first with no repeats. Text goes before numbers, and row numbers come last."""
    if fixed := identifiers.fixed_columns(header):
        return fixed.names
    ranked = []
    for j in sorted(reasons)[:MOST_ANNOTATIONS]:
        if reasons[j] not in ("text", "an identifier", "row numbers"):
            continue
        headed = identifiers.names_an_identifier(header[j])
        distinct = len(set(body.column(j))) == len(body.kinds)
        if headed or distinct or not header[j]:
            counts_rows = identifiers.counts_rows(body.values[:, j])
            is_position = counts_rows and (not headed or identifiers.names_a_position(header[j]))
            unexplained = reasons[j] != "text" and not headed
            ranked.append((is_position and not headed, not distinct, is_position, unexplained, j))
    return min(ranked)[-1] if ranked else None
