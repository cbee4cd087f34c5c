"""Labels of any type, as class codes 0, 1, ..."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from dap._inputs.tables import row_names
from dap._support.errors import Advice, DataWarning, listing, warn
from dap._support.types import Array

MISSING = -1
_CONTROL = re.compile(
    r"(.*[\W_])?(normals?|controls?|ctr?ls?|ctrs?|con|healthy|benign|neg(ative)?|wt|wild.?type|hc|mock"
    r"|vehicle|veh|dmso|placebo|sham|saline|pbs|naive|baseline|reference|absent|scrambled?"
    r"|un(affected|treated|infected|exposed|stimulated|involved|impaired|mutated))([\W_].*)?"
    r"|no|none|false|(no|non|not)[\W_].*|non.*|.*[-\u2212](ve)?|.*[\W_]free",
    re.IGNORECASE,
)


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


def is_missing(label: Any) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas.NA has no truth value
        return True


def encode(values: Array) -> Labels:
    """Number the distinct values in sorted order."""
    if values.dtype.kind in "OT":
        items = values.tolist()
        distinct = [label for label in dict.fromkeys(items) if not is_missing(label)]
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


def _complete(vector: Any, shape: tuple[int, ...], name: str) -> Labels:
    values = as_vector(vector, name)
    check_length(values, shape, name)
    labels = encode(values)
    if (labels.codes == MISSING).any():
        raise ValueError(f"{name} has a missing value at row {labels.codes.argmin()}")
    return labels


class Grouping(NamedTuple):
    """Each row's group and batch, as numbers, or None."""

    groups: Array | None = None
    batches: Array | None = None  # numbered as they first appear, so that names play no part
    batch_names: Array | None = None


def check_grouping(
    X: Any, shape: tuple[int, ...], groups: Any, batches: Any, **outcomes: Any
) -> Grouping:
    """Warns of any vector in another order than X."""
    subjects = None if groups is None else _complete(groups, shape, "groups").codes
    sites = None if batches is None else by_appearance(_complete(batches, shape, "batches"))[0]
    check_row_order(X, **outcomes, groups=groups, batches=batches)
    return Grouping(subjects) if sites is None else Grouping(subjects, sites.codes, sites.classes)


def by_appearance(labels: Labels) -> tuple[Labels, Array]:
    """The labels that some row has, numbered as they first appear; and their old numbers."""
    present, first_rows = np.unique(labels.codes[labels.codes != MISSING], return_index=True)
    order = present[first_rows.argsort()]
    numbers = np.full(len(labels.classes) + 1, MISSING, np.intp)
    numbers[order] = np.arange(len(order))
    return Labels(labels.classes[order], numbers[labels.codes]), order


def codes_among(y: Any, classes: Array) -> tuple[Array, Labels]:
    """Each row's place in `classes`, or MISSING; and the labels of the rows of other classes."""
    given = encode(as_vector(y))
    numbers = {label: code for code, label in enumerate(classes.tolist())}
    places = np.array([*(numbers.get(each, MISSING) for each in given.classes.tolist()), MISSING])
    codes = places[given.codes]
    return codes, by_appearance(given.restricted_to(np.flatnonzero(codes == MISSING)))[0]


def positive_code(positive: Any, classes: Array) -> int | None:
    """The class given; else, of two, the second, unless it alone is named like a control."""
    labels = classes.tolist()
    if positive is not None:
        if positive not in labels:
            raise ValueError(f"positive must be one of the classes {labels}, not {positive!r}")
        return labels.index(positive)
    if len(labels) > 2:
        return None
    first, second = (bool(_CONTROL.fullmatch(str(label))) for label in labels)
    return 0 if second and not first else 1
