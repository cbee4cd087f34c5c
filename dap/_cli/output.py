"""Printing and writing without harm."""

from __future__ import annotations

import csv
import io
import os
import re
import sys
from collections.abc import Iterable
from dataclasses import replace
from typing import Any
from warnings import WarningMessage

from dap._support.atomic import is_stream, is_write_protected, write_together
from dap._support.errors import advice_of, for_command_line


class Cautions:
    """Warnings, worded for the command line. Refits repeat them; one of a kind is enough."""

    def __init__(self, caught: list[WarningMessage]) -> None:
        self._caught, self._own = caught, list[str]()

    def add(self, text: str) -> None:
        self._own.append(text)

    def texts(self) -> list[str]:
        first: dict[object, str] = {}
        for warning in self._caught:
            first.setdefault(
                (warning.category, advice_of(warning.message).remedy),
                for_command_line(warning.message),
            )
        return [*first.values(), *self._own]


def printable(text: str) -> str:
    """Without the control characters by which a name in a file could steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def as_text_cell(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if formula and not re.fullmatch(r"[+-]([\d.]*)", text) else text


def as_csv(rows: Iterable[Iterable[Any]]) -> str:
    """Numbers keep every digit, and text stays text."""
    text = io.StringIO()
    cells = (
        [as_text_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue()


def write_or_print(out: str | None, text: str, others: dict[str, str] | None = None) -> None:
    """To `out`, or else to standard output. The `others` are files that are written with it."""
    write_together((others or {}) | ({out: text} if out else {}))
    if not out:
        sys.stdout.write(printable(text) if sys.stdout.isatty() else text)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"dap: note: {printable(for_command_line(note))}", file=sys.stderr)


def described(result: Any) -> str:
    """Its printout, worded for the command line. Warnings come once, at the end."""
    text = repr(replace(result, _cautions=()))
    for advice in (*getattr(result, "_notes", ()), *getattr(result, "hints", ())):
        text = text.replace(advice, for_command_line(advice))
    return text


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Fail before any work if an output cannot be written, or would replace another file in use."""
    used = [name for name in inputs if name]
    for name in (name for name in outputs if name is not None):
        folder = os.path.dirname(os.path.realpath(name))
        if not name or os.path.isdir(name):
            raise ValueError(f"cannot write to {name!r}: it is a folder, not a file")
        if is_stream(name):
            continue
        if is_write_protected(name):
            raise ValueError(f"will not write {name}: it is write-protected")
        if not os.path.isdir(folder) or not os.access(folder, os.W_OK):
            raise ValueError(f"cannot write {name}: its folder is missing or read-only")
        if any(os.path.realpath(name) == os.path.realpath(other) for other in used):
            raise ValueError(f"will not write {name}: this command reads or writes it already")
        used.append(name)


def file_name(path: str) -> str:
    """A report is passed on, and must not give away the user's folders."""
    return os.path.basename(os.path.abspath(path))
