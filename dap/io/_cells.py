"""A file's cells, each a number, blank or text, before anything is known of their meaning."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dap._support.errors import option, refusal
from dap._support.types import Array

NUMBER, BLANK, MISSING, TEXT = range(4)  # MISSING is a word for it, such as NA
_MISSING_WORDS = pa.array(
    re.split(
        r"\s+",
        r"""na n/a nan -nan null none <na> #n/a #na #nv #div/0! #value! #num! nd n.d. n.a. missing
        ? . - -- – — \n""",
    )
)
_PLAIN = r"^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)$"
_SPACES = "'’ \u00a0\u202f\u2009"
_GROUPED = rf"^[+-]?[1-9]\d{{0,2}}([,{_SPACES}]\d{{3}})+(\.\d*)?$"
_SWAP_MARKS = bytes.maketrans(b",.", b".,")


@dataclass(frozen=True)
class Grid:
    """Rows by columns. `spell(rows, columns)` gives those cells as the file has them."""

    values: Array  # NaN unless the kind is NUMBER
    kinds: Array
    spell: Callable[[Array, Array], list[str]]
    n_fields: Array | None = None  # of each line, in a grid fresh from delimited text

    def row(self, i: int, columns: Array | None = None) -> list[str]:
        columns = np.arange(self.kinds.shape[1]) if columns is None else columns
        return self.spell(np.full(len(columns), i), columns)

    def column(self, j: int) -> list[str]:
        return self.transposed().row(j)

    def transposed(self) -> Grid:
        return Grid(self.values.T, self.kinds.T, lambda rows, columns: self.spell(columns, rows))

    def part(self, rows: Any = None, columns: Any = None) -> Grid:
        """Some rows and columns, by slice, mask or ascending index; a view where they adjoin."""
        height, width = self.kinds.shape
        i = np.arange(height)[slice(None) if rows is None else rows]
        j = np.arange(width)[slice(None) if columns is None else columns]
        values, kinds = (pick(matrix, i, j) for matrix in (self.values, self.kinds))
        return Grid(values, kinds, lambda rows, columns: self.spell(i[rows], j[columns]))


def pick(matrix: Any, rows: Array, columns: Array) -> Any:
    """matrix[rows][:, columns] for ascending indices, copying only where they have gaps."""
    for axis, index in enumerate((rows, columns)):
        if len(index) < matrix.shape[axis]:
            adjoin = len(index) and index[-1] - index[0] == len(index) - 1
            chosen = slice(index[0], index[-1] + 1) if adjoin else index
            matrix = matrix[:, chosen] if axis else matrix[chosen]
    return matrix


def parse_cells(cells: Any, decimal: str) -> tuple[Array, Array]:
    """The values and kinds of an Arrow array of trimmed strings."""
    count = len(cells)
    if count == 0:
        return np.empty(0), np.empty(0, np.uint8)
    _, offset_buffer, data = cells.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, count + 1, 4 * cells.offset)
    if offsets[0] == offsets[-1]:
        return np.full(count, np.nan), np.full(count, BLANK, np.uint8)
    if decimal == ",":
        data = pa.py_buffer(data.to_pybytes().translate(_SWAP_MARKS))

    def as_floats(valid: Array) -> Array:
        bitmap = pa.py_buffer(np.packbits(valid, bitorder="little"))
        masked = pa.StringArray.from_buffers(count, pa.py_buffer(offsets), data, bitmap)
        return masked.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)

    # Two bytes of a cell tell nearly all numbers from text, far faster than a pattern can.
    letters, filled = np.frombuffer(data, np.uint8), offsets[1:] > offsets[:-1]
    places = offsets.astype(np.intp)
    first, last = letters.take(places[:-1], mode="clip"), letters.take(places[1:] - 1, mode="clip")
    likely = (
        filled & (first >= ord("+")) & (first <= ord("9")) & (last >= ord("0")) & (last <= ord("9"))
    )
    pointed = pa.StringArray.from_buffers(count, pa.py_buffer(offsets), data)
    try:
        values = as_floats(likely)
    except pa.ArrowInvalid:
        likely &= _matches(pointed, _PLAIN)
        values = as_floats(likely)

    kinds, rest = (~filled).view(np.uint8), np.flatnonzero(filled & ~likely)
    if len(rest):
        values[rest] = _unusual_numbers(pointed.take(rest))
        absent = pc.is_in(pc.utf8_lower(cells.take(rest)), _MISSING_WORDS).to_numpy(False)
        kinds[rest] = np.where(absent, MISSING, np.where(np.isnan(values[rest]), TEXT, NUMBER))
    return values, kinds


def _matches(cells: Any, pattern: str) -> Array:
    return pc.match_substring_regex(cells, pattern, ignore_case=True).to_numpy(False)


def _unusual_numbers(cells: Any) -> Array:
    """Those with thousands separators or a typographic minus; NaN for text."""
    cells = pc.replace_substring(cells, "−", "-")
    ungrouped = pc.replace_substring_regex(cells, f"[,{_SPACES}]", "")
    cells = pc.if_else(_matches(cells, _GROUPED), ungrouped, cells)
    return pc.if_else(_matches(cells, _PLAIN), cells, None).cast(pa.float64()).to_numpy(False)


def decimal_mark(cells: Sequence[str], delimiter: str) -> str:
    """ "." or ",", from a sample of cells. Raises if they could be read either way."""
    sure, unsure = {".": 0, ",": 0}, {}
    for cell in cells:
        number = re.fullmatch(rf"[+−-]?([\d.,{_SPACES}]*)([.,])(\d+)([eE][+-]?\d+)?", cell)
        if number is None:
            continue
        whole, mark, fraction, exponent = number.groups()
        if mark in whole:  # 1,234,567, unless it is a list or a date
            sure[",."[mark == ","]] += bool(
                re.fullmatch(r"\d{1,3}([.,]\d{3})+", whole + mark + fraction)
            )
        elif len(fraction) == 3 and not exponent and re.fullmatch(r"[1-9]\d{0,2}", whole):
            unsure[mark] = cell
        else:
            sure[mark] += 1
    if max(sure.values()):
        return max(sure, key=sure.__getitem__)
    usual = "," if delimiter == ";" else "."
    # Were 7.123 thousands, there would be values below a thousand too.
    if unsure.keys() == {"."} and not any(re.fullmatch(r"-?\d{2,3}", cell) for cell in cells):
        return "."
    for mark, cell in unsure.items():
        if mark != usual:
            raise refusal(
                f"in numbers such as {cell}, the {mark!r} could mark decimals or thousands",
                "give the decimal mark with ",
                option("decimal"),
            )
    return usual if unsure else "."
