"""Long tables, with a row for each sample and feature, as Olink and qPCR software export them."""

from __future__ import annotations

import re
import shlex
import unicodedata
from itertools import permutations

import numpy as np

from dap._support.errors import Advice, Spelling, listing, option, refusal
from dap._support.types import Array
from dap.io._formats.format import Framed
from dap.io._formats.grid import BLANK, NUMBER, TEXT, Grid
from dap.io._meaning.identifiers import names_an_identifier
from dap.io._meaning.matching import find
from dap.io._meaning.orientation import is_textual
from dap.io._meaning.words import replace_values
from dap.io._options import Options

_FEATURE_WORD = (
    "assay|target|detector|gene|probe|analyte|protein|peptide|precursor|metabolite|compound|marker"
    "|feature|variable|taxon|otu"
)
_FEATURE_HEADING = re.compile(rf"({_FEATURE_WORD})[\W_]*(id|name|symbol)?", re.IGNORECASE)
_VALUE_WORD = re.compile(
    r"quantity|intensity|abundance|area|npx|count|(?<![pq])value", re.IGNORECASE
)
_MOST_COLUMNS = 200  # Spectronaut's reports have over a hundred
_LEAST_LEVELS = 4  # of samples and of features, where no heading says just what they are


def long_columns(grid: Grid, label: str | None, options: Options) -> list[int] | None:
    """The columns of samples, features and values; None if the table is wide."""
    if grid.kinds.shape[1] > _MOST_COLUMNS and options.long is None:
        return None
    header = grid.row(0)
    named = [find(name, header) for name in options.long or options.remembered.get("long", ())]
    if named and None not in named:
        return [j for j in named if j is not None]
    if options.long is not None:
        raise refusal(
            f"no column is named {options.long[named.index(None)]!r}",
            option("long"),
            f" can name {listing(header, 12)}",
        )
    if options.samples_in is not None:
        return None
    return _recognized(grid.part(slice(1, None)), header, find(label, header), options)


def _recognized(
    body: Grid, header: list[str], label: int | None, options: Options
) -> list[int] | None:
    """Two columns of names that are crossed: many samples come with each of many features."""
    textual, n_rows = is_textual(body, 0), len(body.kinds)
    naming = [j for j, name in enumerate(header) if textual[j] or names_an_identifier(name)]
    numeric = [j for j in range(len(header)) if j not in naming and j != label]
    codes = {j: _levels(body.column(j))[1] for j in naming if j != label}
    counts = {j: int(code.max()) + 1 for j, code in codes.items()}
    crossings = []
    for sample, feature in permutations((j for j in codes if 1 < counts[j] <= n_rows / 2), 2):
        cells = counts[sample] * counts[feature]
        filled = len(np.unique(codes[sample] * counts[feature] + codes[feature]))
        headed = bool(_FEATURE_HEADING.fullmatch(header[feature]))
        many = min(counts[sample], counts[feature]) >= _LEAST_LEVELS and filled > 0.8 * n_rows
        # Each pair has a row, or a few of technical replicates.
        if (headed and filled > max(0.8 * cells, n_rows / 6)) or (many and filled > 0.3 * cells):
            named = bool(re.search(_FEATURE_WORD, header[feature], re.IGNORECASE))
            merit = headed, named, names_an_identifier(header[sample]), filled, feature
            crossings.append((merit, sample, feature))
    if not crossings:
        return None
    (headed, named, identified, *_), sample, feature = max(crossings)
    values = [
        j
        for j in numeric
        if all(_varies_within(body.values[:, j], codes[k]) for k in (sample, feature))
    ]
    if headed and identified and len(values) == 1:
        return [sample, feature, values[0]]
    is_report = named and (identified or counts[sample] >= _LEAST_LEVELS)
    # Subjects are crossed with visits too, and a gene's two names by accident: with more values.
    if not values or (len(values) > (len(naming) + 2 if headed else 2) and not is_report):
        return None
    values.sort(key=lambda j: not _VALUE_WORD.search(header[j]))
    names = [header[j] for j in (sample, feature, values[0])]
    others = f" (other values: {listing(header[j] for j in values[1:])})" if values[1:] else ""
    raise refusal(
        f"this looks like a long table, with a row for each {names[0]!r} and {names[1]!r}",
        "name its columns of samples, features and values with ",
        Spelling(f"long={tuple(names)!r}", shlex.join(["--long", *names])),
        f"{others}, or read each row as a sample with ",
        option("samples_in", "rows"),
    )


def _levels(cells: list[str]) -> tuple[list[str], Array]:
    """The distinct texts in order of appearance, and each cell's number among them."""
    numbers: dict[str, int] = {}
    texts = (unicodedata.normalize("NFC", cell) for cell in cells)
    codes = np.array([numbers.setdefault(text, len(numbers)) for text in texts])
    return list(numbers), codes


def _varies_within(values: Array, codes: Array) -> bool:
    """Whether most levels have several values. A plate's detection limit has few."""
    known = ~np.isnan(values)
    distinct = np.unique(np.column_stack([codes[known], values[known]]), axis=0)
    return len(distinct) > 1.5 * len(np.unique(codes[known]))


def widened(grid: Grid, columns: list[int], label: str | None, options: Options) -> Framed:
    """Samples by features. Replicates are averaged, and a pair with no row is blank."""
    header, body = grid.row(0), grid.part(slice(1, None))
    sample, feature, value = columns
    samples, row = _levels(body.column(sample))
    features, column = _levels(body.column(feature))
    options.check_shape(len(samples), len(features))
    if (place := find(label, header)) is not None and place not in columns:
        _check_one_label_each(samples, row, body.column(place))
    options.taken["long"] = names = [header[j] for j in columns]
    options.notes.append(
        "read a long table: samples from {!r}, features from {!r}, values from {!r}".format(*names)
    )
    shape, cell = (len(samples), len(features)), row * len(features) + column
    replace_values((own := body.part(columns=[value])).values, own, options)  # before averaging
    is_number = body.kinds[:, value] == NUMBER
    counts = np.bincount(cell, is_number, shape[0] * shape[1])
    sums = np.bincount(cell, np.where(is_number, body.values[:, value], 0), len(counts))
    if repeats := np.count_nonzero(counts > 1):
        options.notes.append(Advice(f"averaged the replicates of {repeats:,} value(s)"))
    # A word in any replicate must be reported, so its line is the one that stands for the cell.
    line = np.full(len(counts), -1)
    order = np.lexsort((is_number, body.kinds[:, value] == TEXT))
    line[cell[order]] = order
    kinds = np.where(line < 0, BLANK, body.kinds[line, value]).astype(np.uint8).reshape(shape)
    X = np.where(kinds == NUMBER, (sums / np.maximum(counts, 1)).reshape(shape), np.nan)

    def spell(rows: Array, places: Array) -> list[str]:
        lines = line.reshape(shape)[rows, places]
        texts = body.spell(np.maximum(lines, 0), np.full(len(lines), value))
        return [text if at >= 0 else "" for text, at in zip(texts, lines, strict=True)]

    others = [j for j in range(len(header)) if j not in columns]
    return Framed(
        X,
        [(header[feature], features), *_one_for_each(column, body, header, others)],
        [(header[sample], samples), *_one_for_each(row, body, header, others)],
        "rows",
        Grid(X, kinds, spell),
    )


def _one_for_each(
    codes: Array, body: Grid, header: list[str], columns: list[int]
) -> list[tuple[str, list[str]]]:
    """The columns that have a single text for each level."""
    first = np.unique(codes, return_index=True)[1]
    found = []
    for j in columns:
        texts, numbers = _levels(body.column(j))
        if (numbers[first][codes] == numbers).all():
            found.append((header[j], [texts[number] for number in numbers[first]]))
    return found


def _check_one_label_each(samples: list[str], row: Array, cells: list[str]) -> None:
    labels, numbers = _levels(cells)
    of_sample = numbers[np.unique(row, return_index=True)[1]]
    if (differs := of_sample[row] != numbers).any():
        line = differs.argmax()
        raise ValueError(
            f"sample {samples[row[line]]!r} has the label {labels[of_sample[row[line]]]!r} in one "
            f"row and {labels[numbers[line]]!r} in another"
        )
