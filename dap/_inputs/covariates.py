"""Covariates of two words, such as sex, as 0 and 1."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from dap._inputs.labels import is_missing
from dap._support.errors import listing
from dap._support.types import Array

Words: TypeAlias = tuple[str, str]  # those that stand for 0 and for 1


def _key(word: Any) -> str:
    return str(word).strip().casefold()


def _is_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return False
    return True


def two_words(cells: Any, name: Any) -> Words | None:
    """In sorted order; None if the cells are numbers."""
    given = [cell for cell in cells if not is_missing(cell) and _key(cell)]
    if all(map(_is_number, given)):
        return None
    words = {_key(cell): str(cell).strip() for cell in reversed(given)}
    if len(words) != 2:
        raise ValueError(
            f"the covariate {name!r} must be numbers or two words, but it has "
            f"{listing(map(repr, sorted(words.values())))}; give a column of 0 and 1 for each word"
        )
    first, second = sorted(words)
    return words[first], words[second]


def as_codes(cells: Any, words: Words) -> list[float]:
    """Cells that are 0 or 1 already stay so, and missing ones are NaN."""
    codes = {"": np.nan, "0": 0, "0.0": 0, "1": 1, "1.0": 1, _key(words[0]): 0, _key(words[1]): 1}
    keys = ["" if is_missing(cell) else _key(cell) for cell in cells]
    if unknown := [cell for cell, key in zip(cells, keys, strict=True) if key not in codes]:
        raise ValueError(
            f"the covariate that was {words[0]!r} or {words[1]!r} in training is now {unknown[0]!r}"
        )
    return [codes[key] for key in keys]


def with_codes(values: Array, words: Mapping[int, Words]) -> Array:
    """A copy of the cells (row, column), with codes in these columns."""
    values = values.astype(object)
    for column, pair in words.items():
        values[:, column] = as_codes(values[:, column], pair)
    return values
