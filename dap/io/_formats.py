"""Choosing a reader by a file's content, whatever its name."""

from __future__ import annotations

import io
import os

from dap._support.types import FilePath
from dap.io import _genomics as genomics
from dap.io._cells import Grid
from dap.io._delimited import read_delimited
from dap.io._header import trim
from dap.io._labels import Sheet
from dap.io._layout import interpret
from dap.io._options import Options
from dap.io._sheets import read_parquet, read_workbook
from dap.io._source import as_utf8, read_bytes
from dap.io._table import Hints, Table

_HDF5 = b"\x89HDF"
_HEAD = 2**16


def _content(data: bytes, options: Options) -> Grid | bytes:
    """The grid of a binary table, or else the text."""
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, options)
    if data.startswith(b"PAR1") and b"\x00" in data[:_HEAD]:
        return read_parquet(data, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            "this is an old .xls or a password-protected workbook; save it as plain xlsx"
        )
    return as_utf8(data, options)


def read_table(file: FilePath, hints: Hints, options: Options) -> Table:
    if os.path.isfile(file):
        with open(file, "rb") as stream:
            if stream.read(4) == _HDF5:  # only some of its parts are wanted
                return genomics.read_h5ad(file, options)
    data = read_bytes(file, options)
    if data.startswith(_HDF5):
        return genomics.read_h5ad(io.BytesIO(data), options)
    content = _content(data, options)
    if isinstance(content, bytes):
        if genomics.GCT_START.match(content):
            return genomics.read_gct(content, options)
        if genomics.GEO_START.search(content, 0, _HEAD):
            return genomics.read_geo(content, options)
        content = read_delimited(content, options)
    return interpret(content, hints, options)


def read_labels(file: FilePath, options: Options) -> Sheet | list[str]:
    """A sheet, or the labels of a CLS file."""
    content = _content(read_bytes(file, options), options)
    if isinstance(content, bytes):
        if genomics.CLS_START.match(content):
            return genomics.read_cls(content)
        if content.lstrip().startswith(b"#numeric"):
            raise ValueError("this CLS file holds a continuous phenotype, not classes")
        if genomics.GEO_START.search(content, 0, _HEAD):
            if not (fields := genomics.geo_annotations(content)):
                raise ValueError("the series matrix has no !Sample lines to take labels from")
            return Sheet([[name, *cells] for name, cells in fields])
        content = read_delimited(content, options)
    grid = trim(content, options.notes)
    return Sheet([grid.column(j) for j in range(grid.kinds.shape[1])])
