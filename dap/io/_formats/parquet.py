"""Parquet files."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dap.io._formats.format import Format
from dap.io._formats.grid import Grid
from dap.io._formats.source import Source
from dap.io._formats.typed import spelled, typed_grid
from dap.io._options import Options


def _read(source: Source, options: Options) -> Grid:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(source.data))
        meta = file.metadata
        options.check_shape(meta.num_rows, meta.num_columns)
        unpacked = sum(meta.row_group(k).total_byte_size for k in range(meta.num_row_groups))
        options.check_size(unpacked, "the unpacked file")
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is damaged ({error})") from None
    # pandas stores its index last; a table's names belong first.
    table, index = _with_its_index(table)
    names = table.column_names
    order = sorted(range(len(names)), key=lambda j: names[j] not in index)
    height, width = table.num_rows + 1, len(order)
    values, texts = np.empty((width, height)), {}
    values[:, 0] = np.nan
    for j, column in enumerate(map(table.column, order)):
        if _outgrows_doubles(column):
            texts[j] = column.cast(pa.string()).fill_null("").combine_chunks()
        elif pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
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
    return typed_grid(values.T, places[ascending], words, options)


def _with_its_index(table: Any) -> tuple[Any, list[str]]:
    """And the index's columns. pandas stores a RangeIndex as its ends alone."""
    index = []
    for level in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(level, str):
            index.append(level)
            continue
        numbers = range(level["start"], level["stop"], level["step"])
        is_default = level["name"] is None and numbers == range(table.num_rows)
        if len(numbers) == table.num_rows and not is_default:
            index.append(str(level["name"] or "__index_level_0__"))
            table = table.append_column(index[-1], pa.array(numbers))
    return table, index


def _outgrows_doubles(column: Any) -> bool:
    if column.type not in (pa.int64(), pa.uint64()):
        return False
    return any(abs(end or 0) > 2**53 for end in pc.min_max(column).as_py().values())


FORMAT = Format(
    "a Parquet file",
    lambda source: source.head.startswith(b"PAR1") and 0 in source.head,
    _read,
    takes=("decimal",),
)
