"""What blanks and words such as "Undetermined" stand for, where the user has said."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dap.io._formats.grid import BLANK, MISSING, NUMBER, Grid
from dap.io._options import Options

BLANK_WORD = "blank"


def checked_meanings(read_as: Any) -> dict[str, float | None]:
    """A number for each word, or None for a missing value."""
    if not isinstance(read_as, Mapping):
        raise ValueError(f"read_as must map words to numbers or 'missing', not {read_as!r}")
    meanings: dict[str, float | None] = {}
    for word, value in read_as.items():
        try:
            number = math.nan if value in (None, "missing") else float(value)
        except (TypeError, ValueError):
            number = math.inf
        if math.isinf(number):
            raise ValueError(f"{word!r} must be read as a number or 'missing', not {value!r}")
        meanings[str(word).strip() or BLANK_WORD] = None if math.isnan(number) else number
    return meanings


def replace_words(cells: Grid, options: Options) -> None:
    """In place. A word that ends in "*" stands for all that start so, as "<*" for "<0.05"."""
    meanings = {word: value for word, value in options.meanings.items() if word != BLANK_WORD}
    if not meanings:
        return
    rows, columns = np.nonzero(cells.kinds >= MISSING)
    texts = np.char.lower(np.array(cells.spell(rows, columns), str))
    for word, value in meanings.items():
        start = word.lower().removesuffix("*")
        found = np.char.startswith(texts, start) if word.endswith("*") else texts == start
        _replace(cells, (rows[found], columns[found]), word, value, options)


def replace_blanks(cells: Grid, options: Options) -> None:
    """In place, among measurements only: a blank label or name is no number."""
    if BLANK_WORD in options.meanings:
        blanks = np.nonzero(cells.kinds == BLANK)
        _replace(cells, blanks, BLANK_WORD, options.meanings[BLANK_WORD], options)


def _replace(cells: Grid, at: Any, word: str, value: float | None, options: Options) -> None:
    cells.values[at] = np.nan if value is None else value
    cells.kinds[at] = MISSING if value is None else NUMBER
    if len(at[0]):
        meaning = "missing" if value is None else f"{value:g}"
        options.notes.append(f"read {len(at[0]):,} {word!r} cell(s) as {meaning}")
