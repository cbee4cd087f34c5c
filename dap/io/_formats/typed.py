"""Grids of formats whose cells have types."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np

from dap._support.types import Array
from dap.io._formats.cells import decimal_mark, parse_cells
from dap.io._formats.grid import Grid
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


def typed_grid(values: Array, places: Array, texts: Any, options: Options) -> Grid:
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
