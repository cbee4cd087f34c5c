"""Delimited text to a grid.

Arrow splits and converts blocks of lines as one long column of cells, which is equally fast
whichever way round the table lies, and keeps every cell's spelling.
"""

from __future__ import annotations

import csv
import io
import re
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dap._support.types import Array
from dap.io._formats.cells import decimal_mark, parse_cells
from dap.io._formats.format import TEXT_OPTIONS, Format
from dap.io._formats.grid import BLANK, Grid
from dap.io._options import Options

_DELIMITERS = ("\t", ";", ",", "|", " ")
_BLOCK = 2**22  # bytes
_NUMBER = re.compile(r"[+-]?\d*[.,]?\d+([eE][+-]?\d+)?")


def read_delimited(data: bytes, options: Options, delimiter: str | None = None) -> Grid:
    """`data` is UTF-8 with line feeds."""
    if not data or data.isspace():
        raise ValueError("the file is empty")
    lines = _sample_lines(data)
    delimiter = options.delimiter or delimiter or _find_delimiter(lines)
    if 8 * len(data) > options.max_mb * 1e6:  # only then can it have too many cells
        cells = data.count(b"\n") + data.count(delimiter.encode()) * (delimiter != " ")
        options.check_size(8 * cells, f"a table of {cells:,} cells")

    with ThreadPoolExecutor(min(pa.cpu_count(), 8)) as pool:
        split = list(pool.map(lambda span: _split(data, span, delimiter), _blocks(data)))
        blocks, lengths = [cells for cells, _ in split], np.concatenate([n for _, n in split])
        height, width = len(lengths), int(lengths.max())
        options.check_shape(height, width)
        decimal = options.decimal or decimal_mark(_sample_cells(blocks), delimiter)
        values, kinds = np.empty((height, width)), np.empty((height, width), np.uint8)
        first_rows = np.cumsum([0, *(len(n) for _, n in split)])

        def convert(k: int) -> None:
            rows = slice(first_rows[k], first_rows[k + 1])
            numbers, found = parse_cells(blocks[k], decimal)
            if len(found) == kinds[rows].size:
                values[rows], kinds[rows] = numbers.reshape(-1, width), found.reshape(-1, width)
            else:  # short lines are padded
                present = np.arange(width) < lengths[rows, None]
                values[rows], kinds[rows] = np.nan, BLANK
                values[rows][present], kinds[rows][present] = numbers, found

        list(pool.map(convert, range(len(blocks))))
    starts, edges = np.cumsum(lengths) - lengths, np.cumsum([0, *map(len, blocks)])

    def spell(rows: Array, columns: Array) -> list[str]:
        texts, wanted = np.full(len(rows), "", object), np.flatnonzero(columns < lengths[rows])
        places = starts[rows[wanted]] + columns[wanted]
        owners = edges.searchsorted(places, "right") - 1
        for run in np.split(np.arange(len(places)), np.flatnonzero(np.diff(owners)) + 1):
            if len(run):
                k = owners[run[0]]
                texts[wanted[run]] = blocks[k].take(places[run] - edges[k]).to_pylist()
        return texts.tolist()

    return Grid(values, kinds, spell, lengths)


def _sample_lines(data: bytes) -> list[str]:
    """Lines from all through the file, cut short if long, with quoted text blanked."""
    starts = {data.rfind(b"\n", 0, len(data) * k // 40) + 1 for k in range(40)}
    lines = (data[start : start + 4000].partition(b"\n")[0] for start in sorted(starts))
    texts = (line.decode(errors="ignore").strip(" ") for line in lines)
    return [re.sub(r'"[^"]*"', "q", text) for text in texts if text]


def _find_delimiter(lines: list[str]) -> str:
    """The one that divides most lines alike and leaves the cleanest numbers."""

    def merit(delimiter: str) -> float:
        rows = [line.split(None if delimiter == " " else delimiter) for line in lines]
        counts = np.array([len(row) for row in rows])
        if not rows or np.mean(counts > 1) < 0.3:
            return -1
        usual = np.median(counts[counts > 1])
        alike = np.mean((counts > 1) & (np.abs(counts - usual) <= usual / 5))
        fields = [field.strip() for row in rows for field in row[:60]]
        numeric = np.mean([bool(_NUMBER.fullmatch(field)) for field in fields])
        # Text holds spaces and commas far more often than it holds tabs.
        return alike + numeric / 2 + {"\t": 0.5, ";": 0.05, " ": -0.4}.get(delimiter, 0)

    return max(_DELIMITERS, key=merit)


def _blocks(data: bytes) -> list[tuple[int, int]]:
    """Spans of whole lines that do not end inside a quoted field."""
    spans, start = [], 0
    while start < len(data):
        end = plain_end = data.find(b"\n", start + _BLOCK) + 1 or len(data)
        quotes = data.count(b'"', start, end) if data.find(b'"', start, end) >= 0 else 0
        while quotes % 2 and end < min(plain_end + _BLOCK, len(data)):
            after = data.find(b"\n", end) + 1 or len(data)
            quotes, end = quotes + data.count(b'"', end, after), after
        spans.append((start, plain_end if quotes % 2 else end))
        start = spans[-1][1]
    return spans


def _split(data: bytes, span: tuple[int, int], delimiter: str) -> tuple[Any, Array]:
    """A block's cells, trimmed and unquoted, and how many each line has."""
    start, end = span[0], span[1] - (data[span[1] - 1] == ord("\n"))

    def holds(part: str) -> bool:
        return part != delimiter and data.find(part.encode(), start, end) >= 0

    letters = np.frombuffer(data, np.uint8, end - start, start)
    edges = np.concatenate([[0], np.flatnonzero(letters == ord("\n")) + 1, [len(letters)]])
    buffers = pa.py_buffer(edges.astype(np.int32)), pa.py_buffer(letters)
    lines = pa.StringArray.from_buffers(len(edges) - 1, *buffers)
    if delimiter == " ":
        fields = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    else:
        fields = pc.split_pattern(pc.ascii_rtrim(lines, "\n"), delimiter)
    cells, lengths = fields.values, np.diff(fields.offsets.to_numpy())
    if holds(" ") or holds("\t") or letters.max(initial=0) > 127:
        cells = pc.utf8_trim(cells, " \t\u00a0\u200b\ufeff")
    if not holds('"'):
        return cells, lengths
    quoted = cells.filter(pc.starts_with(cells, '"'))
    simple = pc.all(pc.match_substring_regex(quoted, '^"[^"]*"$'), min_count=0).as_py()
    if simple and 2 * len(quoted) == np.count_nonzero(letters == ord('"')):
        return pc.utf8_trim(cells, '" '), lengths
    return _split_quoted(data, start, end, delimiter)


def _split_quoted(data: bytes, start: int, end: int, delimiter: str) -> tuple[Any, Array]:
    """The slower way, for quotes that hold delimiters, line ends or other quotes."""
    reader = csv.reader(
        io.StringIO(data[start:end].decode() + "\n$"), delimiter=delimiter, skipinitialspace=True
    )
    try:
        *rows, last = reader
        if last != ["$"]:  # an open quote has swallowed the rest
            raise csv.Error("a quote is never closed")
    except csv.Error as error:
        line = data.count(b"\n", 0, start) + 1
        raise ValueError(f"the quotes are unbalanced from line {line} on: {error}") from None
    cells = pc.utf8_trim_whitespace(pa.array(list(chain.from_iterable(rows)), pa.string()))
    return cells, np.array([len(row) for row in rows])


def _sample_cells(blocks: list[Any]) -> list[str]:
    rng, cells = np.random.default_rng(0), []
    for block in blocks[:: len(blocks) // 4 + 1]:
        cells += block.take(
            rng.choice(len(block), min(len(block), 3000 // len(blocks[:4])), replace=False)
        ).to_pylist()
    return cells


FORMAT = Format(
    "delimited text",
    lambda _: True,
    lambda source, options: read_delimited(source.text, options),
    takes=TEXT_OPTIONS,
)
