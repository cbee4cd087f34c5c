"""Finding a model's features among the columns of new data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dap._inputs.covariates import Words, with_codes
from dap._inputs.tables import (
    as_numbers,
    column_names,
    is_annotated,
    is_sparse,
    name_texts,
    place,
    unannotated,
)
from dap._support.errors import listing
from dap._support.types import Array, Name


class Columns(NamedTuple):
    X: Any
    columns: Array  # of this X
    positions: Array  # of the same columns in the caller's
    names: Any
    whole: Any  # the caller's, with all its columns

    def place(self, row: int, column: int, samples: Any) -> str:
        return place(row, int(self.positions[column]), self.names, samples)


def needed_columns(
    X: Any,
    wanted: Sequence[Name] | None,
    needed: Array,
    width: int,
    ambiguous: Sequence[Name],
    words: Mapping[int, Words],
) -> Columns:
    """By name if both sides have names; else by position, in an X as wide as in training.

    `words` are those of covariates, by their place in `needed`.
    """
    names = None
    if is_annotated(X):
        X, names = unannotated(X), column_names(X)
    if hasattr(X, "to_frame") and getattr(X, "ndim", 2) == 1 and width > 1:
        X = X.to_frame().T  # one row of a data frame
    if is_frame := column_names(X) is not None:
        names = column_names(X)
    else:
        X = _as_matrix(X, width)
    if names is not None and wanted is not None:
        positions = _locate(names, wanted, needed, ambiguous)
    else:
        _check_width((len(X), len(column_names(X))) if is_frame else X.shape, width)
        positions = needed
    if is_sparse(X):
        selected = (X if X.format in ("csr", "csc") else X.tocsr())[:, positions].tocsr()
    elif not is_frame and not words:
        return Columns(X, positions, positions, names, X)
    else:
        selected = _cells(X, positions)
        selected = as_numbers(with_codes(np.asarray(selected), words) if words else selected)
    return Columns(selected, np.arange(len(needed)), positions, names, X)


def _cells(X: Any, positions: Array) -> Any:
    """By position, as Polars takes a name such as "*" for a pattern."""
    if len(positions) == 0:
        return np.empty((len(X), 0))
    if hasattr(X, "iloc"):
        return X.take(positions, axis=1)
    if hasattr(X, "to_series"):
        return type(X)([X.to_series(position) for position in positions.tolist()])
    return X[:, positions] if isinstance(X, np.ndarray) else X.select(positions.tolist())


def columns_named(argument: str, wanted: Any, names: Any, width: int) -> Array:
    """The columns that a name or number, or a list of them, stands for. A name goes first."""
    items = [] if wanted is None else [wanted] if np.ndim(wanted) == 0 else list(wanted)
    known = [] if not items else [f"x{j}" for j in range(width)] if names is None else list(names)
    columns = []
    for item in items:
        is_number = isinstance(item, (int, np.integer)) and not isinstance(item, bool)
        if isinstance(item, (bool, np.bool_)) or not (
            item in known or (is_number and 0 <= item < width)
        ):
            raise ValueError(
                f"{argument} has {item!r}, which is no name or number of a column of X"
            )
        if known.count(item) > 1:
            raise ValueError(f"{argument} has {item!r}, and X has several columns of that name")
        columns.append(known.index(item) if item in known else int(item))
    return np.array(list(dict.fromkeys(columns)), np.intp)


def _as_matrix(X: Any, width: int) -> Any:
    if is_sparse(X):
        return X.reshape(1, -1) if X.ndim == 1 else X
    if hasattr(X, "__len__") and len(X) and np.ndim(next(iter(X))) == 0:
        X = np.asanyarray(X).reshape((-1, 1) if width == 1 else (1, -1))
    return X if isinstance(X, np.ndarray) and X.ndim == 2 else as_numbers(X)


def _check_width(shape: tuple[int, int], width: int) -> None:
    if shape[1] != width:
        hint = "; X looks transposed: samples go in rows" if shape[0] == width else ""
        raise ValueError(f"X has {shape[1]} columns but the model was fitted on {width}{hint}")


def _locate(
    available: Any, wanted: Sequence[Name], expected: Array, ambiguous: Sequence[Name]
) -> Array:
    """The positions of the `wanted` names, which were at `expected` in training."""
    has_hash_table = getattr(available, "inferred_type", None) == "string" and available.is_unique
    if has_hash_table and not ambiguous:
        found = available.get_indexer(np.array(wanted, object))
        if (found >= 0).all() and len(set(wanted)) == len(wanted):
            return found
    sought, positions = set(map(str, wanted)), dict[str, list[int]]()
    for position, text in enumerate(name_texts(available)):
        if text in sought:
            positions.setdefault(text, []).append(position)
    absent = [repr(name) for name in wanted if str(name) not in positions]
    if absent:
        raise ValueError(f"X lacks {len(absent)} column(s) that the model uses: {listing(absent)}")
    places = []
    for name, usual in zip(wanted, expected.tolist(), strict=True):
        options = positions[str(name)]
        places.append(options[0] if len(options) == 1 else usual if usual in options else -1)
    repeated = [name for name in wanted if len(positions[str(name)]) > 1]
    # A repeated name is trusted only while every column is where it was in training.
    if repeated and places != expected.tolist():
        raise ValueError(f"X has more than one column named {repeated[0]!r}, which the model uses")
    counts = Counter(places)
    shared = [
        name for name, j in zip(wanted, places, strict=True) if counts[j] > 1 or name in ambiguous
    ]
    if alone := [name for name in shared if len(positions[str(name)]) == 1]:
        raise ValueError(
            f"several columns were named {alone[0]!r} in training, but X has only one, which "
            "cannot stand for them all; give the training columns in their order, or fit with "
            "unique names"
        )
    return np.array(places, np.intp)
