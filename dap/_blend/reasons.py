"""What can be said of each selected feature, by tests that allow for all that were searched."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dap._blend import constants
from dap._blend.assembly import Refit
from dap._blend.covariance_tests import partners, spread_p_values
from dap._blend.orders import largest
from dap._blend.training import Training
from dap._inputs.tables import is_sparse
from dap._models.ensemble import Reason
from dap._rules.anova import Anova, q_values
from dap._rules.binned import smooth_p_values
from dap._rules.products import sums_by
from dap._support.types import Array
from dap._tuning.folds import Fold

MOST_TESTED = 200  # features, by importance, whose spreads and correlations are tested
NOTABLE = 0.2  # a p-value
MOST_ROWS = 1000  # of a class, for those tests


class FeatureStatistics(NamedTuple):
    """For each selected feature."""

    class_means: Array  # class, feature; in the units of the X that was given
    higher_in: Array  # a class's number
    effect_sizes: Array
    q_values: Array


class FeatureTests:
    """With groups, a group's rows of one class are one observation.

    Means are tested on its average, and within the groups if most hold several classes. The rest
    are on its first row, as an average's spread and shape depend on the size of the group.
    """

    def __init__(self, training: Training, groups: Array | None) -> None:
        self._training, self._view = training, training.squashed
        self._groups, self._cells, self._firsts = groups, None, training.whole
        if groups is not None:
            keys = training.codes * (groups.max() + 1) + groups
            _, rows, self._cells = np.unique(keys, return_index=True, return_inverse=True)
            by_class = [rows[training.codes[rows] == code] for code in range(training.n_classes)]
            self._firsts = Fold(0, by_class, rows[:0])

    def _mean_q_values(self, support: Array) -> Array:
        """Of these features, among all. Theirs are also corrected for skewness."""
        from scipy.special import fdtri

        training, varies = self._training, self._view.varies
        if self._cells is None:
            anova = self._view.anova(training.whole)
            values, codes, _ = self._first_rows(support)
            counts = np.bincount(codes)
        else:
            anova, values, counts = self._of_averages(self._cells, support)
        # The others' p-values are slow to work out, and too large to lower a q-value that matters.
        notable = np.flatnonzero(anova.f_statistics > fdtri(*anova.freedom, 1 - NOTABLE))
        p_values, selected = np.ones(len(varies)), anova.take(support)
        p_values[notable] = anova.take(notable).mean_p_values()
        p_values[support] = selected.mean_p_values(selected.skew_factors(values, counts))
        rates = np.ones(len(varies))
        rates[varies] = q_values(p_values[varies], self._view.n_tests)
        return rates[support]

    def _of_averages(self, cells: Array, support: Array) -> tuple[Anova, Array, Array]:
        """Their analysis; those of `support` (feature, observation), by class; and the counts."""
        training, firsts = self._training, self._firsts.rows
        assert self._groups is not None
        codes = training.codes[firsts]
        averages = sums_by(cells, self._view.scaled.Z) / np.bincount(cells)[:, None]
        blocks = None if training.batches is None else training.batches[firsts]
        subjects = np.unique(self._groups[firsts], return_inverse=True)[1]
        is_paired = np.bincount(subjects)[subjects] > 1
        if (np.bincount(codes, is_paired) >= self._firsts.counts / 2).all():
            if (shifts := self._view.anova(training.whole).shifts) is not None:
                averages -= shifts[blocks]
            averages, codes = averages[is_paired], codes[is_paired]
            blocks = np.unique(subjects[is_paired], return_inverse=True)[1]
        anova = Anova.of(averages, codes, training.n_classes, blocks)
        values = averages[:, support]
        if anova.shifts is not None:
            values -= anova.shifts[:, support][blocks]
        return anova, np.ascontiguousarray(values.T), anova.counts

    def _first_rows(self, columns: Array) -> tuple[Array, Array, Array]:
        """(feature, observation), sorted by class; and each observation's class and batch."""
        training, rows = self._training, self._firsts.thinned(MOST_ROWS).rows
        batches = np.zeros_like(rows) if training.batches is None else training.batches[rows]
        return self._view.values(training.whole, columns, rows), training.codes[rows], batches

    def reasons(self, model: Refit, mean_q_values: Array) -> tuple[Reason, ...]:
        support = model.support
        in_mean = mean_q_values <= constants.CLAIM_RATE
        in_spread = np.isin(support, self._in_spread()) if len(support) else in_mean
        in_shape = np.zeros(len(support), bool)
        for places in (member.places for member in model.members if member.role == "binned"):
            in_shape[places] = self._in_distribution(support[places])
        in_shape &= ~in_mean & ~in_spread
        tested = largest(model.importances, MOST_TESTED, -1)
        found = partners(*self._first_rows(support[tested]), self._view.n_tests)
        places = tested.tolist()
        linked = {places[k]: tuple(places[j] for j in others) for k, others in found.items()}
        claims = zip(in_mean.tolist(), in_spread.tolist(), in_shape.tolist(), strict=True)
        shared = cache(Reason)  # most are alike, and thousands of models would hold millions
        return tuple(
            shared(mean, spread, linked.get(k, ()), shape)
            for k, (mean, spread, shape) in enumerate(claims)
        )

    def _in_distribution(self, columns: Array) -> Array:
        if self._training.batches is not None:  # each has ties of its own, which no shift removes
            return np.zeros(len(columns), bool)
        values, codes, _ = self._first_rows(columns)
        p_values = smooth_p_values(values, np.bincount(codes), constants.ORDER_PENALTY)
        return q_values(p_values, self._view.n_tests) <= constants.OTHER_CLAIM_RATE

    def _in_spread(self) -> Array:
        pool = largest(self._view.spread_statistics(self._training.whole), MOST_TESTED)
        p_values = spread_p_values(*self._first_rows(pool))
        return pool[q_values(p_values, self._view.n_tests) <= constants.OTHER_CLAIM_RATE]

    def statistics(self, support: Array, raw: Any, numbers: Array) -> FeatureStatistics:
        """For the classes of these `numbers`. `raw` is the rows before any transform or filling."""
        anova, raw = self._view.anova(self._training.whole), raw[:, support]
        means = anova.means[:, support][numbers]
        effect_sizes = np.ptp(means, axis=0) / np.sqrt(anova.within[support] + 1e-12)
        raw = raw.tocsr() if is_sparse(raw) else raw
        by_class = [self._training.whole.by_class[number] for number in numbers]
        class_means = [_known_means(raw[rows]) for rows in by_class]
        rates = self._mean_q_values(support)
        return FeatureStatistics(np.array(class_means), means.argmax(axis=0), effect_sizes, rates)


def _known_means(X: Array) -> Array:
    if is_sparse(X):
        return np.asarray(X.mean(axis=0, dtype=float)).ravel()
    counts = np.count_nonzero(X == X, axis=0)
    return np.where(counts > 0, np.nansum(X / np.maximum(counts, 1), axis=0), np.nan)
