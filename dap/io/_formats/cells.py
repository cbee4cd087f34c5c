"""Telling what a cell holds: a number however it is spelled, a word for missing, or text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dap._support.errors import option, refusal
from dap._support.types import Array
from dap.io._formats.grid import BLANK, MISSING, NUMBER, TEXT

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
