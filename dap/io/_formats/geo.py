"""GEO series matrices."""

from __future__ import annotations

import csv
import re

from dap._support.errors import listing, option, refusal
from dap.io._formats.delimited import read_delimited
from dap.io._formats.format import TEXT_OPTIONS, Described, Fields, Format, Framed, genes_by_samples
from dap.io._formats.source import Source
from dap.io._options import Options

_START = re.compile(rb'^\s*"?!(Series_|Sample_|series_matrix_table_begin)', re.MULTILINE)
_UNSET = "\0"  # no cell of text holds this


def _read(source: Source, options: Options) -> Framed:
    head, begins, rest = source.text.partition(b"!series_matrix_table_begin")
    body, ends, _ = rest.partition(b"\n")[2].partition(b"!series_matrix_table_end")
    if not (begins and ends):
        raise ValueError("the series matrix is cut short: its table has no beginning or no end")
    body = body.rstrip(b'"').strip()
    if b"\n" not in body:
        raise refusal(
            "the series matrix has an empty table, as is usual for sequencing studies: GEO keeps "
            "their values in the series' supplementary files",
            "read one of those, and give this file as ",
            option("labels"),
        )
    table = genes_by_samples(read_delimited(body, options, "\t").without_blanks(), 1, 1)
    fields = _annotations(head, options.notes)
    if any(len(values) != len(table.X) for _, values in fields):
        raise ValueError(f"the !Sample lines do not describe the table's {len(table.X)} samples")
    return table._replace(sample_fields=table.sample_fields + fields)


def _read_labels(source: Source, options: Options) -> Described:
    if not (fields := _annotations(source.text, options.notes)):
        raise ValueError("the series matrix has no !Sample lines to take labels from")
    return Described(fields)


def _annotations(data: bytes, notes: list[str]) -> Fields:
    """The characteristics by key (a key's line can differ between samples), then other fields.

    A key's later values for a sample go under key.1, key.2, ...
    """
    rows = list(csv.reader(_sample_lines(data), delimiter="\t"))
    count = max(map(len, rows), default=1) - 1
    keyed: dict[str, tuple[str, list[list[str]]]] = {}
    fields: dict[str, tuple[str, list[list[str]]]] = {}
    for line, *cells in rows:
        name = line.removeprefix("!Sample_")
        if not name.startswith("characteristics"):
            fields.setdefault(name, (name, []))[1].append(cells + [""] * (count - len(cells)))
            continue
        for i, cell in enumerate(cells):
            key, colon, value = cell.partition(":")
            key, value = (key.strip(), value) if colon else (name, cell)
            if cell.strip():
                turns = keyed.setdefault(key.casefold(), (key, []))[1]
                if (free := next((turn for turn in turns if turn[i] == _UNSET), None)) is None:
                    turns.append(free := [_UNSET] * count)
                free[i] = value.strip()
    for key, turns in keyed.values():
        if len(turns) > 1:
            later = listing(f"{key}.{k}" for k in range(1, len(turns)))
            notes.append(f"{key!r} is given more than once: {key} is the first, then {later}")
    return [
        (f"{key}.{k}" if k else key, ["" if cell == _UNSET else cell for cell in turn])
        for key, turns in [*keyed.values(), *fields.values()]
        for k, turn in enumerate(turns)
    ]


def _sample_lines(data: bytes) -> list[str]:
    """A line that does not start with "!" continues the one before: its text held a line end."""
    head = data.partition(b"!series_matrix_table_begin")[0].decode()
    records = re.split(r'\n\s*(?="?!(?:Sample|Series)_)', f"\n{head}")
    return [
        re.sub(r" *\n+ *", " ", record.rstrip(" \n\t").removesuffix('\n"').rstrip())
        for record in records
        if record.lstrip('"').startswith("!Sample_")
    ]


FORMAT = Format(
    "a GEO series matrix",
    lambda source: bool(_START.search(source.text, 0, 2**16)),
    _read,
    _read_labels,
    takes=TEXT_OPTIONS,
)
