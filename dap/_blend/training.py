"""The labelled rows as the rules see them: on two scales, in folds, and without batch shifts."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from dap._blend.batches import ScaledByBatch
from dap._blend.orders import largest
from dap._blend.scales import Scaled, Scales
from dap._rules.anova import Anova
from dap._rules.linear import Standardized
from dap._support.threads import once, run_all
from dap._support.types import Array
from dap._tuning.folds import Fold, Folds

WIDEST_PRIOR_ROWS = 20  # that show the pooled variance, in the class that a ridge follows


class Training:
    def __init__(self, scales: Scales, folds: Folds, included: Array, workers: int = 1) -> None:
        self.folds, self.included, self.workers = folds, included, workers
        self.whole, self.codes = folds.whole, folds.labels.codes
        self.n_classes, self.batches = len(folds.labels.classes), scales.plain.batches
        self.codes_in_folds = np.full((len(folds.all), len(self.codes)), -1)
        for fold in folds.all:
            self.codes_in_folds[fold.number, fold.rows] = self.codes[fold.rows]
        views = [partial(View, self, scaled) for scaled in (scales.plain, scales.squashed)]
        self.plain, self.squashed = run_all(views, workers)

    def view(self, name: str) -> View:
        return self.plain if name == "plain" else self.squashed


def batch_class_imbalance(fold: Fold, batches: Array) -> Array:
    """(batch, class): the classes' shares of its training rows, less those of all of them."""
    n_batches = batches.max() + 1
    by_class = [np.bincount(batches[rows], minlength=n_batches) for rows in fold.by_class]
    table = np.column_stack(by_class)
    sizes = table.sum(axis=1, keepdims=True)
    return (table - sizes * fold.counts / len(fold.rows)) / np.maximum(sizes, 1)


class View:
    """One scale of the rows, with each fold's analysis of variance."""

    def __init__(self, training: Training, scaled: Scaled) -> None:
        self.scaled, self.batches = scaled, scaled.batches
        self._anovas = Anova.of_subsets(
            scaled.Z, training.codes_in_folds, training.n_classes, self.batches
        )
        if isinstance(scaled, ScaledByBatch):
            for fold, anova in zip(training.folds.all, self._anovas, strict=True):
                assert anova.shifts is not None and self.batches is not None
                unseen = np.setdiff1d(self.batches[fold.test], self.batches[fold.rows])
                anova.shifts[unseen] = scaled.centres[unseen]
        self.varies = self._anovas[0].gains > 0
        self.n_tests = max(int(self.varies.sum()), 1)  # that q-values allow for

    def anova(self, fold: Fold) -> Anova:
        return self._anovas[fold.number]

    def values(self, fold: Fold, columns: Array, rows: Array) -> Array:
        """(feature, row), less the batch shifts that the fold's training rows show."""
        values = self.scaled.design.columns(columns, rows)
        if self.batches is not None and (shifts := self.anova(fold).shifts) is not None:
            values -= shifts.take(columns, 1).take(self.batches[rows], 0).T
        return values

    def held_out_values(self, fold: Fold, columns: Array) -> Array:
        """(feature, test row), with each batch centred on the plain mean of its training rows.

        Its shift would not do. That allows for the batch's mix of classes by their training means,
        which a rule overfits: it would score a whole batch that is rich in cases as cases.
        """
        values = self.values(fold, columns, fold.test)
        if self.batches is not None:
            values -= (self.test_imbalance(fold) @ self.anova(fold).means[:, columns]).T
        return values

    @once
    def test_imbalance(self, fold: Fold) -> Array:
        """(test row, class): the `batch_class_imbalance` of its batch."""
        assert self.batches is not None
        return batch_class_imbalance(fold, self.batches)[self.batches[fold.test]]

    def standardized(self, fold: Fold, columns: Array, dtype: Any = np.float32) -> Standardized:
        """Of the fold's training rows."""
        read = partial(self.values, fold, rows=fold.rows)
        return Standardized.of_columns(read, columns, fold.counts, dtype)

    def discounts(self, fold: Fold, columns: Array) -> Array:
        """Each feature's pooled deviation over that in its widest class, by which LDA weights it.

        The ridge then follows the widest class, where a rare marker is far noisier than on average.
        """
        anova, counts = self.anova(fold), fold.counts[:, None]
        trust = counts / (counts + WIDEST_PRIOR_ROWS)
        excess = (trust * (anova.variances.take(columns, 1) - anova.within[columns])).max(axis=0)
        return 1 / np.sqrt(1 + excess * anova.gains[columns] ** 2)

    def spread_statistics(self, fold: Fold) -> Array:
        """Bartlett's, but at most the likelihood-ratio statistic that the untied rows can give.

        That is with all of them in the smallest class. Without the bound, a single value among
        zeros makes one class's variance vanish, and counts have thousands of such features.
        """
        anova = self.anova(fold)
        most = -2 * np.log(anova.shares.min()) * self.scaled.untied
        return np.minimum(anova.bartlett_statistics, most)

    def ranked_by_f(self, fold: Fold, count: int) -> Array:
        return self.ranked_by(self.anova(fold).f_statistics, count)

    def ranked_by(self, statistics: Array, count: int) -> Array:
        """Of the features that vary, those with the largest statistics, largest first."""
        scores = np.where(self.varies, statistics * self.scaled.tie_breakers(), -np.inf)
        return largest(scores, count, -np.inf)
