"""What the user says that blanks, words such as "Undetermined" and codes such as 999 stand for."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dap._inputs.tables import is_sparse
from dap._support.errors import Advice, option, refusal
from dap._support.types import Array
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


def _as_number(word: str) -> float:
    try:
        return float(word.replace(",", "."))
    except ValueError:
        return math.nan


def replace_words(cells: Grid, options: Options) -> None:
    """In place. A word that ends in "*" stands for all that start so, as "<*" for "<0.05"."""
    if not options.meanings.keys() - {BLANK_WORD}:
        return
    rows, columns = np.nonzero(cells.kinds >= MISSING)
    texts = np.char.lower(np.array(cells.spell(rows, columns), str))
    for word in options.meanings:
        start = word.lower().removesuffix("*")
        found = np.char.startswith(texts, start) if word.endswith("*") else texts == start
        _replace(cells.values, cells, (rows[found], columns[found]), word, options)


def replace_values(X: Any, cells: Grid | None, options: Options) -> None:
    """Blanks and numbers, in place, among measurements only: a label of 0 is no code."""
    numbers = {word: _as_number(word) for word in options.meanings if word not in options.matched}
    numbers = {word: number for word, number in numbers.items() if not math.isnan(number)}
    if is_sparse(X) and 0 in numbers.values():
        raise refusal(
            "a sparse matrix cannot have its zeros replaced", "leave out ", option("read_as")
        )
    values = X.data if is_sparse(X) else X
    places = {word: np.nonzero(values == values.dtype.type(code)) for word, code in numbers.items()}
    if cells is not None and BLANK_WORD in options.meanings:
        places[BLANK_WORD] = np.nonzero(cells.kinds == BLANK)
    for word, at in places.items():
        _replace(values, cells, at, word, options)


def _replace(values: Array, cells: Grid | None, at: Any, word: str, options: Options) -> None:
    if len(at[0]):
        value = options.meanings[word]
        values[at] = np.nan if value is None else value
        if cells is not None:
            cells.kinds[at] = MISSING if value is None else NUMBER
        meaning = "missing" if value is None else f"{value:g}"
        options.notes.append(f"read {len(at[0]):,} {word!r} cell(s) as {meaning}")
        options.matched.add(word)


def check_all_matched(options: Options) -> None:
    for word in (word for word in options.read_as if word not in options.matched):
        options.notes.append(Advice(f"no cell is {word!r}", "check ", option("read_as")))
