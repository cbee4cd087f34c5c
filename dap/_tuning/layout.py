"""The rows of one cross-validation, by fold and class."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dap._inputs.labels import Labels
from dap._support.types import Array
from dap._tuning.folds import Split, rows_by_class


class Layout:
    """Out-of-fold results have an axis of all folds' test rows in turn, cut at `edges`."""

    def __init__(
        self, labels: Labels, splits: Sequence[Split], priors: Array | None, scoring: str = "error"
    ) -> None:
        self.labels, self.priors = labels, priors
        self.whole = [labels.rows_of(code) for code in range(len(labels.classes))]
        self.training = [
            rows_by_class(split.train, labels, f"fold {k}") for k, split in enumerate(splits)
        ]
        self.tests = [split.test for split in splits]
        self.edges = np.cumsum([0, *map(len, self.tests)])
        self.test_codes = labels.codes[np.concatenate(self.tests)]
        # One AUC over all folds must not rank rows by their folds' priors, which betray the label.
        self.pooled = scoring == "auc" and any(len(set(labels.codes[t])) < 2 for t in self.tests)
