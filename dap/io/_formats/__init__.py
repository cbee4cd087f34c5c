"""Decoding a file into cells, by its content and whatever its name.

A new format is a file in this folder and a line in FORMATS.
"""

from __future__ import annotations

from dap._support.errors import option, refusal
from dap._support.types import FilePath
from dap.io._formats import (
    adat,
    cellranger,
    cls,
    delimited,
    gct,
    geo,
    h5ad,
    parquet,
    unread,
    workbook,
)
from dap.io._formats.format import DECODING, Content, Format
from dap.io._formats.source import Source
from dap.io._options import Options

# The first that recognizes a file reads it.
FORMATS: tuple[Format, ...] = (
    cellranger.FOLDER,
    cellranger.H5,
    h5ad.FORMAT,
    workbook.FORMAT,
    parquet.FORMAT,
    unread.FORMAT,
    adat.FORMAT,
    gct.FORMAT,
    geo.FORMAT,
    cls.FORMAT,
    delimited.FORMAT,
)


def decode(file: FilePath, options: Options, as_labels: bool = False) -> Content:
    source = Source(file, options)
    found = next(format for format in FORMATS if format.recognizes(source))
    for name in set(DECODING) - {*found.takes, *options.shared}:
        if getattr(options, name) is not None:
            given = option(options.sheet_option if name == "sheet" else name)
            raise refusal(
                f"this is {found.name}, which has no {name.replace('_', ' ')} to choose",
                "leave out ",
                given,
            )
    return ((as_labels and found.read_labels) or found.read)(source, options)
