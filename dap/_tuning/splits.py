"""Splitting the labelled rows into training and test parts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from dap._inputs import defaults
from dap._inputs.labels import MISSING, Labels, as_vector, encode
from dap._inputs.parameters import whole_number
from dap._kernel import first_places
from dap._support.types import Array

Split: TypeAlias = "tuple[Array, Array]"  # training rows and test rows

ENOUGH_HELD_OUT = 3000  # independent rows; fewer cannot show that a small rule is as good
ENOUGH_OF_A_CLASS = 30


def reusable(folds: Any) -> Any:
    return list(folds) if isinstance(folds, Iterator) else folds


def make_splits(
    folds: Any, labels: Labels, rng: np.random.Generator, groups: Array | None = None, X: Any = None
) -> list[Split]:
    """From a count, a fold for each row, (train, test) pairs or a scikit-learn splitter.

    Rows without a label are in no fold. Only a splitter sees X.
    """
    rows = (labels.codes != MISSING).nonzero()[0]
    if hasattr(folds, "get_n_splits"):
        splits = _given_splits(_ask_splitter(folds, labels.codes, rows, groups, X), labels.codes)
    elif not np.iterable(folds) or isinstance(folds, str):
        count, codes = whole_number("folds", folds, 2), labels.codes[rows]
        if groups is None:
            return _by_number(rows, count, stratified_folds(codes, count, rng))
        check_classes_span_groups(labels, groups)
        if count == defaults.FOLDS or len(rows) < len(groups):  # nobody asked for so many here
            count = min(count, len(np.unique(groups[rows])))
        return _by_number(rows, count, grouped_folds(codes, groups[rows], count, rng))
    elif len(folds := list(folds)) and np.isscalar(folds[0]):
        splits = _by_number(rows, *_fold_numbers(folds, len(labels.codes), rows))
    else:
        splits = _given_splits(folds, labels.codes)
    if groups is not None:
        _check_whole_groups(splits, groups)
    return splits


def enough_splits(splits: list[Split], labels: Labels, groups: Array | None) -> list[Split]:
    """The first few. Of thousands of rows, one or two folds hold out enough to compare models."""
    for count in range(1, len(splits)):
        if sum(len(test) for _, test in splits[:count]) < ENOUGH_HELD_OUT:
            continue
        rows = np.concatenate([test for _, test in splits[:count]])
        codes = labels.codes[rows]
        units = np.bincount(codes, minlength=len(labels.classes))
        if groups is not None:
            units = np.array([len(np.unique(groups[rows[codes == k]])) for k in range(len(units))])
        if units.sum() >= ENOUGH_HELD_OUT and units.min() >= ENOUGH_OF_A_CLASS:
            return splits[:count]
    return splits


def check_classes_span_groups(labels: Labels, groups: Array, place: str = "") -> None:
    for code in range(len(labels.classes)):
        if np.ptp(groups[labels.codes == code]) == 0:
            raise ValueError(
                f"class {labels.name(code)} lies in one group alone{place}, so no model can be "
                "trained on it and tested on another group"
            )


def _check_whole_groups(splits: list[Split], groups: Array) -> None:
    for k, (train, test) in enumerate(splits):
        if (shared := np.isin(groups[test], groups[train])).any():
            raise ValueError(
                f"fold {k} of folds splits a group: test row {test[shared.argmax()]} has others "
                "of its group in training; give a number of folds, or a splitter that takes groups"
            )


def _by_number(rows: Array, count: int, numbers: Array) -> list[Split]:
    return [(rows[numbers != k], rows[numbers == k]) for k in range(count)]


def _ask_splitter(splitter: Any, codes: Array, rows: Array, groups: Any, X: Any) -> list[Any]:
    X = X if X is not None and len(rows) == len(codes) else np.empty((len(rows), 1))
    pairs = list(splitter.split(X, codes[rows], *([] if groups is None else [groups[rows]])))
    if any(np.max(part, initial=0) >= len(rows) for pair in pairs for part in pair):
        return pairs  # it holds fixed splits of all the rows, labelled or not
    return [(rows[train], rows[test]) for train, test in pairs]


def random_split(
    codes: Array, groups: Array | None, test_share: float, rng: np.random.Generator
) -> Split:
    """Stratified by class; with groups, by which classes a group holds."""
    member, strata = np.arange(len(codes)), codes
    if groups is not None:
        member, profiles = group_profiles(codes, groups)
        strata = np.unique(profiles > 0, axis=0, return_inverse=True)[1].ravel()
        strata[np.bincount(strata)[strata] == 1] = -1  # those without a like share a stratum
    chosen = np.zeros(len(strata), bool)
    for stratum in np.unique(strata):
        units = rng.permutation(np.flatnonzero(strata == stratum))
        chosen[units[: min(max(round(test_share * len(units)), 1), len(units) - 1)]] = True
    if not chosen.any():
        raise ValueError("groups puts every row in one group, which cannot be split")
    return np.flatnonzero(~chosen[member]), np.flatnonzero(chosen[member])


def stratified_folds(codes: Array, count: int, rng: np.random.Generator) -> Array:
    """Deal each class's rows, shuffled, round the folds."""
    if count > len(codes):
        raise ValueError(f"folds is {count}, but there are only {len(codes)} rows")
    # Classes take turns in order of appearance, so that renaming them changes nothing.
    first_rows = first_places(codes)
    turns = np.bincount(codes[first_rows], first_rows)
    order = rng.permutation(len(codes))
    order = order[turns[codes[order]].argsort(kind="stable")]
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


def _given_splits(pairs: list[Any], codes: Array) -> list[Split]:
    """Without the unlabelled rows, and without the folds that test only those."""
    if not pairs:
        raise ValueError("folds is empty")
    known = codes != MISSING
    every = (_given_split(k, pair, len(codes)) for k, pair in enumerate(pairs))
    splits = [(train[known[train]], test[known[test]]) for train, test in every]
    if not any(len(test) for _, test in splits):
        raise ValueError("no test row of folds has a label")
    return [(train, test) for train, test in splits if len(test)]


def _given_split(number: int, pair: Any, n_rows: int) -> Split:
    try:
        train, test = (np.arange(n_rows, dtype=np.intp)[np.asarray(part)] for part in pair)
        if train.ndim != 1 or test.ndim != 1:
            raise ValueError("each part must be a list")
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"fold {number} of folds is not a (train, test) pair of row indices: {error}"
        ) from None
    if len(test) == 0:
        raise ValueError(f"fold {number} of folds has no test rows")
    if len(shared := np.intersect1d(train, test)):
        raise ValueError(f"fold {number} of folds has row {shared[0]} in both train and test")
    return train, test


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
