"""xlsx workbooks."""

from __future__ import annotations

import datetime
import inspect
import io
import re
import zipfile
import zlib
from typing import Any

import numpy as np
import pyarrow as pa

from dap._support.errors import Advice, listing, option, refusal
from dap._support.extras import needs_extra
from dap._support.types import Array
from dap.io._formats.format import Format
from dap.io._formats.grid import Grid
from dap.io._formats.source import Source
from dap.io._formats.typed import spelled, typed_grid
from dap.io._options import Options

_TIMES, _DAY = (datetime.date, datetime.time, datetime.timedelta), datetime.timedelta(1)


def _read(source: Source, options: Options) -> Grid:
    with needs_extra("cli"):
        from python_calamine import CalamineError, CalamineWorkbook
    try:
        _check_archive(source.data)
        _check_workbook_size(source.data, options)
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        visible = [s.name for s in book.sheets_metadata if "Hidden" not in str(s.visible)]
        if options.sheet is not None and options.sheet not in book.sheet_names:
            raise ValueError(
                f"no sheet is named {options.sheet!r}; there are {listing(book.sheet_names)}"
            )
        sheets = [_sheet(book, name) for name in ([options.sheet] if options.sheet else visible)]
    except (CalamineError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise ValueError(
            f"this is a damaged workbook, or another zip file that must be unpacked ({error})"
        ) from None
    rows = _the_table(sheets, options).to_python(skip_empty_area=True)
    cells = np.array(rows, object)
    numeric = np.array([[type(cell) in (float, int) for cell in row] for row in rows])
    _undate(cells, numeric, source.data, options.notes)
    places = np.flatnonzero(~numeric)
    texts = pa.array([spelled(cell) for cell in cells.flat[places]], pa.string())
    return typed_grid(np.where(numeric, cells, np.nan).astype(float), places, texts, options)


def _sheet(book: Any, name: str) -> Any:
    """From its version 0.12, calamine warns unless it is told whether to load merged cells."""
    asks = "load_merged_cells" in inspect.signature(book.get_sheet_by_name).parameters
    return book.get_sheet_by_name(name, **({"load_merged_cells": False} if asks else {}))


def _undate(cells: Array, numeric: Array, data: bytes, notes: list[str]) -> None:
    """A date among numbers, across and down, is a number that was formatted as a date."""
    among = (numeric.mean(axis=1) > 0.5)[:, None] & (numeric.mean(axis=0) > 0.5) & ~numeric
    among[0], among[:, 0] = False, False  # names
    dated = [(i, j) for i, j in np.argwhere(among) if isinstance(cells[i, j], _TIMES)]
    if not dated:
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        book = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    from_1904 = re.search(rb'date1904="(1|true)"', book) is not None
    for i, j in dated:
        cells[i, j], numeric[i, j] = _serial(cells[i, j], from_1904), True
    i, j = dated[0]
    notes.append(
        f"read {len(dated):,} cell(s) formatted as dates as the numbers they hold, the first "
        f"{cells[i, j]:g} at {spelled(cells[i, 0])!r}, {spelled(cells[0, j])!r}"
    )


def _serial(value: Any, from_1904: bool) -> float:
    if isinstance(value, datetime.timedelta):
        return value / _DAY
    epoch = datetime.datetime(1904, 1, 1) if from_1904 else datetime.datetime(1899, 12, 30)
    if isinstance(value, datetime.time):
        return (datetime.datetime.combine(epoch, value) - epoch) / _DAY
    if not isinstance(value, datetime.datetime):
        value = datetime.datetime.combine(value, datetime.time())
    days = (value - epoch) / _DAY
    return days - (not from_1904 and 1 < days < 61)  # spreadsheets count a 29 February 1900


def _the_table(sheets: list[Any], options: Options) -> Any:
    """The only sheet that is more than a few notes."""
    sheets = sorted(sheets, key=lambda sheet: -sheet.height * sheet.width)
    if not sheets or sheets[0].height == 0:
        raise ValueError("the workbook is empty")
    area = sheets[0].height * sheets[0].width
    rivals = [s.name for s in sheets if s.width > 1 and s.height * s.width > area / 3]
    if len(rivals) > 1:
        raise refusal(
            f"several sheets hold tables ({listing(rivals)})",
            "choose one with ",
            option(options.sheet_option),
        )
    if len(sheets) > 1:
        options.notes.append(
            Advice(
                f"read the largest sheet, {sheets[0].name!r}", "see ", option(options.sheet_option)
            )
        )
    return sheets[0]


def _check_archive(data: bytes) -> None:
    """Name the other formats that are zip files."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = {name.rpartition("/")[2] for name in archive.namelist()}
    if {"metadata.yaml", "VERSION"} <= names:
        raise ValueError(
            "this is a QIIME 2 artifact (.qza), which is not read; unpack it with qiime tools "
            "export, and convert its BIOM file with biom convert --to-tsv"
        )
    if names & {".zgroup", "zarr.json"}:
        raise ValueError("this is a zipped Zarr store, which is not read; save it as h5ad")


def _check_workbook_size(data: bytes, options: Options) -> None:
    """The reader allocates the whole rectangle around a sheet's cells, however few they are."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        options.check_size(
            sum(part.file_size for part in archive.infolist()), "the unzipped workbook"
        )
        for name in archive.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                xml = archive.read(name)
                height = max(map(int, re.findall(rb'<row [^>]*?r="(\d+)"', xml)), default=0)
                if 8 * height * 26**3 > options.max_mb * 1e6:
                    letters = set(re.findall(rb' r="([A-Z]{2,})', xml))
                    options.check_shape(height, max(map(_column_number, letters), default=1))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


FORMAT = Format(
    "a workbook",
    lambda source: source.head.startswith(b"PK\x03\x04"),
    _read,
    takes=("sheet", "decimal"),
)
