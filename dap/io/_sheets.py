"""Workbooks and Parquet files to grids."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
import zlib
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dap._support.errors import Advice, listing, option, refusal
from dap._support.extras import needs_extra
from dap._support.types import Array
from dap.io._cells import Grid, decimal_mark, parse_cells
from dap.io._options import Options


def spelled(value: Any) -> str:
    """A typed cell as text."""
    if value is None or (isinstance(value, float) and value != value):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value).strip()


def _typed_grid(values: Array, places: Array, texts: Any, options: Options) -> Grid:
    """From the numbers, and the Arrow strings of the other cells at ascending flat `places`."""
    kinds = np.isnan(values).view(np.uint8)  # NUMBER is 0 and BLANK is 1
    sample = texts[:: len(texts) // 2000 + 1].to_pylist()
    at = np.divmod(places, values.shape[1])
    values[at], kinds[at] = parse_cells(texts, options.decimal or decimal_mark(sample, ""))

    def spell(rows: Array, columns: Array) -> list[str]:
        wanted = rows * values.shape[1] + columns
        found = places.searchsorted(wanted).clip(max=len(places) - 1)
        words = texts.take(found).to_pylist() if len(places) else [""] * len(rows)
        is_text = places[found] == wanted if len(places) else np.zeros(len(rows), bool)
        if is_text.all():
            return words
        cells = zip(words, values[rows, columns].tolist(), is_text.tolist(), strict=True)
        return [word if text else spelled(number) for word, number, text in cells]

    return Grid(values, kinds, spell)


def read_workbook(data: bytes, options: Options) -> Grid:
    with needs_extra("cli"):
        from python_calamine import CalamineError, CalamineWorkbook
    try:
        _check_workbook_size(data, options)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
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
    return _typed_grid(np.where(numeric, cells, np.nan).astype(float), places, texts, options)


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


def read_parquet(data: bytes, options: Options) -> Grid:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        meta = file.metadata
        options.check_shape(meta.num_rows, meta.num_columns)
        unpacked = sum(meta.row_group(k).total_byte_size for k in range(meta.num_row_groups))
        options.check_size(unpacked, "the unpacked file")
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is damaged ({error})") from None
    # pandas stores its index last; a table's names belong first.
    index, names = (table.schema.pandas_metadata or {}).get("index_columns", ()), table.column_names
    order = sorted(range(len(names)), key=lambda j: names[j] not in index)
    height, width = table.num_rows + 1, len(order)
    values, texts = np.empty((width, height)), {}
    values[:, 0] = np.nan
    for j, column in enumerate(map(table.column, order)):
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            values[j, 1:] = column.to_numpy()
        elif pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            texts[j] = column.fill_null("").cast(pa.string()).combine_chunks()
        else:
            texts[j] = pa.array([spelled(cell) for cell in column.to_pylist()], pa.string())
    header = ["" if names[j].startswith("__index_level_") else names[j] for j in order]
    body = np.array(list(texts), int)[:, None] + np.arange(1, height) * width
    places = np.append(np.arange(width), body)
    words = pa.concat_arrays([pa.array(header, pa.string()), *texts.values()])
    ascending = places.argsort(kind="stable")
    words = pc.utf8_trim_whitespace(words.take(ascending))
    return _typed_grid(values.T, places[ascending], words, options)
