"""SomaScan's ADAT files."""

from __future__ import annotations

import re

import numpy as np

from dap.io._formats.delimited import read_delimited
from dap.io._formats.format import TEXT_OPTIONS, Format, Framed
from dap.io._formats.grid import BLANK
from dap.io._formats.source import Source
from dap.io._options import Options

_START = re.compile(rb'\s*("?!Checksum.*\n\s*)?"?\^HEADER')


def _read(source: Source, options: Options) -> Framed:
    """The table has lines about the aptamers, indented; a line of headings; then the samples."""
    _, begins, rest = source.text.partition(b"^TABLE_BEGIN")
    if not begins:
        raise ValueError("this ADAT file is cut short: it has no ^TABLE_BEGIN")
    body = rest.partition(b"\n")[2]
    grid = read_delimited(body, options, "\t" if b"\t" in body[:4000] else None).without_blanks()
    corner = int((grid.kinds[0] != BLANK).argmax())
    headings = int((grid.kinds[:, 0] != BLANK).argmax())
    if not (corner and headings):
        raise ValueError("this ADAT file is damaged: its table does not describe the aptamers")
    aptamers = [grid.row(i)[corner:] for i in range(headings)]
    samples = [grid.column(j)[headings:] for j in range(corner)]
    aptamers.sort(key=lambda line: line[0] != "SeqId")
    samples.sort(key=lambda line: line[0] != "SampleId")
    cells = grid.part(slice(headings + 1, None), np.arange(corner + 1, grid.kinds.shape[1]))
    return Framed(
        cells.values,
        [(line[0], line[1:]) for line in aptamers],
        [(line[0], line[1:]) for line in samples],
        "rows",
        cells,
    )


FORMAT = Format(
    "an ADAT file", lambda source: bool(_START.match(source.text)), _read, takes=TEXT_OPTIONS
)
