"""The rows of one cross-validation, by fold and class."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from dap._inputs.design import Features
from dap._inputs.labels import Labels
from dap._inputs.parameters import class_priors, is_balanced
from dap._tuning.folds import Split, rows_by_class
from dap._tuning.scoring import class_weights


class Layout:
    """Out-of-fold results have an axis of all folds' test rows in turn, cut at `edges`."""

    def __init__(
        self, labels: Labels, splits: Sequence[Split], priors: Any, scoring: str = "error"
    ) -> None:
        self.labels, self.priors = labels, class_priors(priors, labels.classes)
        self.whole = [labels.rows_of(code) for code in range(len(labels.classes))]
        self.training = [
            rows_by_class(split.train, labels, f"fold {k}") for k, split in enumerate(splits)
        ]
        self.tests = [split.test for split in splits]
        self.edges = np.array([0, *accumulate(map(len, self.tests))])
        self.test_rows = np.concatenate(self.tests)
        self.test_codes = labels.codes[self.test_rows]
        self.weights = class_weights(self.test_codes) if is_balanced(priors) else None
        # One AUC over all folds must not rank rows by their folds' priors, which betray the label.
        self.pooled = scoring == "auc" and any(len(set(labels.codes[t])) < 2 for t in self.tests)

    @property
    def folds(self) -> float:
        """A fold tests one row in so many, however often the folds are repeated."""
        return sum(map(len, self.whole)) * len(self.tests) / len(self.test_rows)

    def parted_copies(self, data: Features) -> tuple[str, ...]:
        """The pairs of equal rows that lie in two folds, by name."""
        if not data.copies:
            return ()
        fold_of = {row: k for k, test in enumerate(self.tests) for row in test.tolist()}
        tested = [pair for pair in data.copies if set(pair) <= fold_of.keys()]
        parted = [(i, j) for i, j in tested if fold_of[i] != fold_of[j]]
        return tuple(f"{data.sample(i)} and {data.sample(j)}" for i, j in parted)
