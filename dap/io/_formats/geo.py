"""GEO series matrices."""

from __future__ import annotations

import csv
import re

from dap._support.errors import option, refusal
from dap.io._formats.delimited import read_delimited
from dap.io._formats.format import Described, Fields, Format, Framed, genes_by_samples
from dap.io._formats.source import Source
from dap.io._options import Options

_START = re.compile(rb'^\s*"?!(Series_|Sample_|series_matrix_table_begin)', re.MULTILINE)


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
    fields = _annotations(head)
    if any(len(values) != len(table.X) for _, values in fields):
        raise ValueError(f"the !Sample lines do not describe the table's {len(table.X)} samples")
    return table._replace(sample_fields=table.sample_fields + fields)


def _read_labels(source: Source, options: Options) -> Described:
    if not (fields := _annotations(source.text)):
        raise ValueError("the series matrix has no !Sample lines to take labels from")
    return Described(fields)


def _annotations(data: bytes) -> Fields:
    """The characteristics by key (a key's line can differ between samples), then other fields."""
    lines = [line.decode() for line in re.findall(rb'(?m)^ *("?!Sample_.*?)\s*$', data)]
    rows = list(csv.reader(lines, delimiter="\t"))
    count = max(map(len, rows), default=1) - 1
    characteristics: dict[str, list[str]] = {}
    fields: dict[str, list[str]] = {}
    for name, *cells in rows:
        if not name.startswith("!Sample_characteristics"):
            fields.setdefault(name.removeprefix("!Sample_"), cells + [""] * (count - len(cells)))
            continue
        for i, cell in enumerate(cells):
            key, colon, value = cell.partition(":")
            key, value = (key.strip(), value) if colon else (name.removeprefix("!Sample_"), cell)
            if cell.strip():
                key = next(
                    (old for old in characteristics if old.casefold() == key.casefold()), key
                )
                characteristics.setdefault(key, [""] * count)[i] = value.strip()
    return [*characteristics.items(), *fields.items()]


FORMAT = Format(
    "GEO series matrix",
    lambda source: bool(_START.search(source.text, 0, 2**16)),
    _read,
    _read_labels,
)
