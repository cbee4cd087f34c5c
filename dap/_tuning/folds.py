"""The rows of one cross-validation, by fold and class."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from dap._inputs.design import Features
from dap._inputs.labels import Labels
from dap._inputs.tables import thinned
from dap._support.types import Array
from dap._tuning.splits import Split, rows_by_class


@dataclass(eq=False)
class Fold:
    """Training rows by class, and test rows. Number 0 trains on all rows, and tests none."""

    number: int
    by_class: Sequence[Array]
    test: Array

    @cached_property
    def rows(self) -> Array:
        """The training rows, sorted by class."""
        return np.concatenate(self.by_class)

    @cached_property
    def counts(self) -> Array:
        return np.array([len(rows) for rows in self.by_class], np.intp)

    def thinned(self, most: int) -> Fold:
        """With no more than so many training rows of each class."""
        if len(self.rows) <= most:
            return self
        return Fold(self.number, [thinned(rows, most) for rows in self.by_class], self.test)


class Folds:
    """Out-of-fold results have an axis of all folds' test rows in turn, cut at `edges`."""

    def __init__(self, labels: Labels, splits: Sequence[Split]) -> None:
        self.labels = labels
        self.tested = [
            Fold(k + 1, rows_by_class(train, labels, f"fold {k}"), test)
            for k, (train, test) in enumerate(splits)
        ]
        self.edges = np.array([0, *accumulate(len(test) for _, test in splits)])
        self.test_rows = np.concatenate([test for _, test in splits])
        self.test_codes = labels.codes[self.test_rows]
        by_class = [labels.rows_of(code) for code in range(len(labels.classes))]
        self.whole = Fold(0, by_class, self.test_rows[:0])
        self.all = [self.whole, *self.tested]  # by number

    @cached_property
    def each_tests_two_classes(self) -> bool:
        return all(np.ptp(self.labels.codes[fold.test]) > 0 for fold in self.tested)

    @property
    def rows_per_test(self) -> float:
        """A fold tests one row in so many, however often the folds are repeated."""
        return len(self.whole.rows) * len(self.tested) / len(self.test_rows)


def parted_copies(data: Features, tests: Sequence[Array]) -> tuple[str, ...]:
    """The pairs of equal rows that are tested in two folds, by name."""
    if not data.copies:
        return ()
    fold_of = {row: k for k, test in enumerate(tests) for row in test.tolist()}
    tested = [pair for pair in data.copies if set(pair) <= fold_of.keys()]
    parted = [(i, j) for i, j in tested if fold_of[i] != fold_of[j]]
    return tuple(f"{data.sample(i)} and {data.sample(j)}" for i, j in parted)
