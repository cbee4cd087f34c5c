"""Splitting the labelled rows into training and test parts."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dap._inputs.labels import MISSING, Labels, as_vector, encode
from dap._inputs.parameters import whole_number
from dap._support.types import Array


class Split(NamedTuple):
    train: Array
    test: Array


def make_folds(
    folds: Any, labels: Labels, rng: np.random.Generator, groups: Array | None = None
) -> list[Split]:
    """From a count, a fold for each row, (train, test) pairs or a scikit-learn splitter."""
    rows = (labels.codes != MISSING).nonzero()[0]
    if hasattr(folds, "get_n_splits"):
        pairs = folds.split(np.empty((len(rows), 1)), labels.codes[rows])
        return [Split(rows[train], rows[test]) for train, test in pairs]
    if not np.iterable(folds) or isinstance(folds, str):
        count = whole_number("folds", folds, 2)
        if groups is None:
            numbers = stratified_folds(labels.codes[rows], count, rng)
        else:
            numbers = grouped_folds(labels.codes[rows], groups[rows], count, rng)
    elif len(folds := list(folds)) and np.isscalar(folds[0]):
        count, numbers = _fold_numbers(folds, len(labels.codes), rows)
    elif not folds:
        raise ValueError("folds is empty")
    else:
        return [_given_split(k, pair, labels.codes) for k, pair in enumerate(folds)]
    return [Split(rows[numbers != k], rows[numbers == k]) for k in range(count)]


def stratified_folds(codes: Array, count: int, rng: np.random.Generator) -> Array:
    """Deal each class's rows, shuffled, round the folds."""
    if count > len(codes):
        raise ValueError(f"folds is {count}, but there are only {len(codes)} rows")
    # Classes take turns in order of appearance, so that renaming them changes nothing.
    first_row = np.full(codes.max() + 1, len(codes))
    np.minimum.at(first_row, codes, np.arange(len(codes)))
    order = rng.permutation(len(codes))
    order = order[first_row[codes[order]].argsort(kind="stable")]
    numbers = np.empty(len(codes), np.intp)
    numbers[order] = np.arange(len(codes)) % count
    return numbers


def group_profiles(codes: Array, groups: Array) -> tuple[Array, Array]:
    """Each row's group as 0, 1, ..., and each group's share of every class."""
    _, member = np.unique(groups, return_inverse=True)
    counts = np.zeros((member.max() + 1, codes.max() + 1))
    np.add.at(counts, (member, codes), 1)
    return member, counts / np.maximum(counts.sum(axis=0), 1)


def grouped_folds(codes: Array, groups: Array, count: int, rng: np.random.Generator) -> Array:
    """Give each group, largest first, to the fold that has least of its classes."""
    member, profiles = group_profiles(codes, groups)
    if count > len(profiles):
        raise ValueError(f"folds is {count}, but there are only {len(profiles)} groups")
    order = rng.permutation(len(profiles))
    order = order[np.argsort(-np.bincount(member)[order], kind="stable")]
    filled, fold_of = np.zeros((count, profiles.shape[1])), np.empty(len(profiles), np.intp)
    for group in order:
        fold_of[group] = np.argmin(filled @ profiles[group] + 1e-9 * filled.sum(axis=1))
        filled[fold_of[group]] += profiles[group]
    return fold_of[member]


def _fold_numbers(folds: list[Any], n_rows: int, rows: Array) -> tuple[int, Array]:
    if len(folds) != n_rows:
        raise ValueError(f"X has {n_rows} rows but folds has {len(folds)} fold numbers")
    names, numbers = encode(as_vector(folds, "folds")[rows])
    if (numbers == MISSING).any():
        raise ValueError(f"folds has a missing value at row {rows[numbers.argmin()]}")
    if len(names) < 2:
        raise ValueError("folds puts every row in one fold; at least two are needed")
    return len(names), numbers


def _given_split(number: int, pair: Any, codes: Array) -> Split:
    try:
        train, test = (np.arange(len(codes))[np.asarray(part)] for part in pair)
        if train.ndim != 1 or test.ndim != 1:
            raise ValueError("each part must be a list")
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"fold {number} of folds is not a (train, test) pair of row indices: {error}"
        ) from None
    train, test = train[codes[train] != MISSING], test[codes[test] != MISSING]
    if len(test) == 0:
        raise ValueError(f"fold {number} of folds has no test rows")
    if len(shared := np.intersect1d(train, test)):
        raise ValueError(f"fold {number} of folds has row {shared[0]} in both train and test")
    return Split(train, test)


def rows_by_class(rows: Array, labels: Labels, place: str, least: int = 2) -> list[Array]:
    """Each class's share of some training rows."""
    codes = labels.codes[rows]
    shares = [rows[codes == code] for code in range(len(labels.classes))]
    for code, share in enumerate(shares):
        if len(share) < least:
            found = ("no rows", "only one row", "only two rows")[len(share)]
            raise ValueError(
                f"the training part of {place} has {found} of class {labels.name(code)}, which "
                f"has {labels.counts()[code]} in all; it needs at least {least} of each class"
            )
    return shares
