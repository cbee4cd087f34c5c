"""Formats that are recognized only to be refused by name."""

from __future__ import annotations

from typing import NoReturn

from dap.io._formats.format import Format
from dap.io._formats.source import Source
from dap.io._options import Options

_STARTS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as plain xlsx",
}


def _refuse(source: Source, options: Options) -> NoReturn:
    raise ValueError(f"this is {next(v for k, v in _STARTS.items() if source.head.startswith(k))}")


FORMAT = Format("others", lambda source: source.head.startswith(tuple(_STARTS)), _refuse)
