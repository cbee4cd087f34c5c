"""Decoding a file into cells, by its content and whatever its name.

A new format is a file in this folder and a line in FORMATS.
"""

from __future__ import annotations

from dap._support.types import FilePath
from dap.io._formats import cls, delimited, gct, geo, h5ad, parquet, unread, workbook
from dap.io._formats.format import Content, Format
from dap.io._formats.source import Source
from dap.io._options import Options

# The first that recognizes a file reads it.
FORMATS: tuple[Format, ...] = (
    h5ad.FORMAT,
    workbook.FORMAT,
    parquet.FORMAT,
    unread.FORMAT,
    gct.FORMAT,
    geo.FORMAT,
    cls.FORMAT,
    delimited.FORMAT,
)


def decode(file: FilePath, options: Options, as_labels: bool = False) -> Content:
    source = Source(file, options)
    found = next(format for format in FORMATS if format.recognizes(source))
    return ((as_labels and found.read_labels) or found.read)(source, options)
