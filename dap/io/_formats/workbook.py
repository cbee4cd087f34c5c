"""xlsx workbooks."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from typing import Any

import numpy as np
import pyarrow as pa

from dap._support.errors import Advice, listing, option, refusal
from dap._support.extras import needs_extra
from dap.io._formats.format import Format
from dap.io._formats.grid import Grid
from dap.io._formats.source import Source
from dap.io._formats.typed import spelled, typed_grid
from dap.io._options import Options


def _read(source: Source, options: Options) -> Grid:
    with needs_extra("cli"):
        from python_calamine import CalamineError, CalamineWorkbook
    try:
        _check_workbook_size(source.data, options)
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        visible = [s.name for s in book.sheets_metadata if "Hidden" not in str(s.visible)]
        if options.sheet is not None and options.sheet not in book.sheet_names:
            raise ValueError(
                f"no sheet is named {options.sheet!r}; there are {listing(book.sheet_names)}"
            )
        sheets = [
            book.get_sheet_by_name(n) for n in ([options.sheet] if options.sheet else visible)
        ]
    except (CalamineError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise ValueError(
            f"this is a damaged workbook or another kind of zip file ({error})"
        ) from None
    rows = _the_table(sheets, options).to_python(skip_empty_area=True)
    cells = np.array(rows, object)
    numeric = np.array([[type(cell) in (float, int) for cell in row] for row in rows])
    places = np.flatnonzero(~numeric)
    texts = pa.array([spelled(cell) for cell in cells.flat[places]], pa.string())
    return typed_grid(np.where(numeric, cells, np.nan).astype(float), places, texts, options)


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


FORMAT = Format("xlsx", lambda source: source.head.startswith(b"PK\x03\x04"), _read)
