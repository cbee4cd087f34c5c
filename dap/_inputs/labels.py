"""Labels of any type, as class codes 0, 1, ..."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dap._inputs.tables import row_names
from dap._support.errors import Advice, DataWarning, listing, warn
from dap._support.types import Array

MISSING = -1


class Labels(NamedTuple):
    classes: Array  # sorted, except within `fit_best`
    codes: Array  # an index into classes for each row of X; MISSING for rows left out

    def rows_of(self, code: int) -> Array:
        return (self.codes == code).nonzero()[0]

    def restricted_to(self, rows: Array) -> Labels:
        codes = np.full_like(self.codes, MISSING)
        codes[rows] = self.codes[rows]
        return Labels(self.classes, codes)

    def counts(self) -> Array:
        return np.bincount(self.codes + 1, minlength=len(self.classes) + 1)[1:]

    def name(self, code: int) -> str:
        return repr(self.classes[code : code + 1].tolist()[0])


def as_vector(y: Any, name: str = "y") -> Array:
    """A 1-D array that keeps each value's type."""
    if isinstance(y, np.ma.MaskedArray) and y.mask.any():
        y = np.where(y.mask, np.array(None), y.data)
    if isinstance(y, (list, tuple)) and y and not isinstance(y[0], (list, np.ndarray)):
        kinds = set(map(type, y))
        # NumPy would turn [1, "a"] or ["a", nan] into strings, and tuples into rows.
        if not (kinds <= {int, float} or (len(kinds) == 1 and np.isscalar(y[0]))):
            return np.fromiter(y, object, len(y))
    values = np.asarray(y)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        found = f"shape {values.shape}" if values.ndim else type(y).__name__
        raise ValueError(f"{name} must hold one value for each row of X, not {found}")
    return values


def _is_missing(label: Any) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas.NA has no truth value
        return True


def encode(values: Array) -> Labels:
    """Number the distinct values in sorted order."""
    if values.dtype.kind in "OT":
        items = values.tolist()
        distinct = [label for label in dict.fromkeys(items) if not _is_missing(label)]
        try:
            distinct.sort()
        except TypeError:
            distinct.sort(key=lambda label: (type(label).__name__, repr(label)))
        index = {label: code for code, label in enumerate(distinct)}
        codes = np.array([index.get(label, MISSING) for label in items], np.intp)
        classes = np.fromiter(distinct, object, len(distinct))
        if {type(label) for label in distinct} in ({int}, {bool}, {float}):
            classes = np.array(distinct)
        return Labels(classes, codes)
    if values.dtype.kind in "fcmM" and not (known := np.isfinite(values)).all():
        classes = np.unique(values[known])
        return Labels(classes, np.where(known, classes.searchsorted(values), MISSING))
    ordered = np.sort(values)
    classes = np.concatenate((ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]))
    return Labels(classes, classes.searchsorted(values))


def check_length(values: Array, shape: tuple[int, ...], name: str = "y") -> None:
    if len(values) != shape[0]:
        hint = "; X looks transposed: samples go in rows" if len(values) == shape[1] else ""
        raise ValueError(f"X has {shape[0]} rows but {name} has {len(values)} values{hint}")


def check_row_order(X: Any, **vectors: Any) -> None:
    """Warn of vectors that name X's rows, but in another order. Rows go by position."""
    if (rows := row_names(X)) is None:
        return
    for name, vector in vectors.items():
        vector_rows = row_names(vector)
        if vector_rows is None or len(vector_rows) != len(rows) or list(vector_rows) == list(rows):
            continue
        ours, theirs = list(map(str, rows)), list(map(str, vector_rows))
        if ours != theirs and sorted(ours) == sorted(theirs):
            k = next(k for k, row in enumerate(ours) if row != theirs[k])
            problem = (
                f"{name} names the rows of X in another order (row {k} is {ours[k]!r} in X and "
                f"{theirs[k]!r} in {name}), but they are paired by position"
            )
            warn(DataWarning(Advice(problem, f"reorder {name} by the names in X first")))
            return


def check_labels(y: Any, shape: tuple[int, ...], allow_missing: bool = False) -> Labels:
    """Encode `y` for an X of this shape, and check that it can be fitted."""
    values = as_vector(y)
    check_length(values, shape)
    labels = encode(values)
    counts = labels.counts().tolist()
    if sum(counts) < len(values) and not allow_missing:
        raise ValueError(f"y has a missing label at row {listing(labels.rows_of(MISSING))}")
    if len(counts) < 2:
        found = f"only one class, {labels.name(0)}" if counts else "no labels"
        raise ValueError(f"y has {found}; at least two classes are needed")
    if min(counts) < 2:
        code = counts.index(1)
        continuous = len(counts) > max(len(values) / 2, 5)
        raise ValueError(
            f"class {labels.name(code)} has only one row (row {labels.rows_of(code)[0]}); "
            "each class needs at least two"
            + (f". With {len(counts)} distinct values, y looks continuous" if continuous else "")
        )
    return labels


def check_groups(groups: Any, shape: tuple[int, ...], name: str = "groups") -> Array | None:
    """Each row's group or batch, as a number."""
    if groups is None:
        return None
    values = as_vector(groups, name)
    check_length(values, shape, name)
    codes = encode(values).codes
    if (codes == MISSING).any():
        raise ValueError(f"{name} has a missing value at row {codes.argmin()}")
    return codes


def check_grouping(
    X: Any, shape: tuple[int, ...], groups: Any, batches: Any, **outcomes: Any
) -> tuple[Array | None, Array | None]:
    """Each row's group and batch, as numbers. Warns of any vector in another order than X."""
    codes = check_groups(groups, shape), check_groups(batches, shape, "batches")
    check_row_order(X, **outcomes, groups=groups, batches=batches)
    return codes
