"""What can be said of each selected feature, by tests that allow for all that were searched."""

from __future__ import annotations

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from dap._blend import constants
from dap._blend.covariance_tests import partners, spread_p_values
from dap._blend.global_test import mantel_p_value
from dap._blend.orders import largest
from dap._blend.training import Part, Training
from dap._inputs.tables import is_sparse
from dap._models.ensemble import Ensemble, Reason
from dap._rules.anova import Anova, q_values
from dap._rules.binned import smooth_p_values
from dap._support.types import Array

MOST_TESTED = 200  # features, by importance, whose spreads and correlations are tested
MOST_ROWS = 1000  # of a class, for those tests


class FeatureStatistics(NamedTuple):
    """For each selected feature."""

    class_means: Array  # class, feature; in the units of the X that was given
    higher_in: Array  # a class's number
    effect_sizes: Array
    q_values: Array


class Tests:
    """With groups, a group's rows of one class are one observation.

    Means are tested on its average. The rest are on its first row, as an average's spread and
    shape depend on the size of the group.
    """

    def __init__(self, training: Training, groups: Array | None) -> None:
        self._training, self._view = training, training.squashed
        self._cells, self._firsts = None, training.whole
        if groups is not None:
            keys = training.codes * (groups.max() + 1) + groups
            _, rows, self._cells = np.unique(keys, return_index=True, return_inverse=True)
            by_class = [rows[training.codes[rows] == code] for code in range(training.n_classes)]
            self._firsts = Part.of(0, by_class, rows[:0])

    @cached_property
    def _anova(self) -> Anova:
        training = self._training
        if self._cells is None:
            return self._view.anovas[0]
        codes = training.codes[self._firsts.rows]
        batches = None if training.batches is None else training.batches[self._firsts.rows]
        return Anova.of(self._averaged(self._view.Z), codes, training.n_classes, batches)

    def global_p_value(self) -> float:
        rows = self._firsts.rows
        if len(rows) > constants.GLOBAL_ROWS:
            return 1.0
        return mantel_p_value(self._view.Z[rows], *self._classes_and_batches(rows))

    def least_q_value(self) -> float:
        """Variances are pooled: a small class that passes by its width differs too."""
        leaders = self._view.ranked_by(self._anova.f_statistics, MOST_TESTED)
        return self._mean_q_values(leaders, np.ones(len(self._view.varies))).min(initial=1)

    def _mean_q_values(self, support: Array, factors: Array) -> Array:
        """Of these features, among all, with F times `factors` and corrected for skewness."""
        p_values, varies = self._anova.p_values(factors), self._view.varies
        anova = self._anova.take(support)
        skew_factors = anova.skew_factors(*self._averages(support))
        p_values[support] = anova.p_values(factors[support] * skew_factors)
        rates = np.ones(len(varies))
        rates[varies] = q_values(p_values[varies], self._view.n_tests)
        return rates[support]

    def _averaged(self, X: Array) -> Array:
        from scipy import sparse

        assert self._cells is not None
        weights = 1 / np.bincount(self._cells)[self._cells]
        return sparse.csr_matrix((weights, (self._cells, np.arange(len(weights))))) @ X

    def _averages(self, columns: Array) -> tuple[Array, Array]:
        """(feature, observation), sorted by class; and the classes' counts."""
        if self._cells is None:
            values, codes, _ = self._first_rows(columns)
            return values, np.bincount(codes)
        whole = self._training.whole
        averages = self._averaged(self._view.values(whole, columns, whole.rows).T)
        return np.ascontiguousarray(averages.T), self._firsts.counts

    def _first_rows(self, columns: Array) -> tuple[Array, Array, Array]:
        """(feature, observation), sorted by class; and each observation's class and batch."""
        rows = self._firsts.thinned(MOST_ROWS).rows
        values = self._view.values(self._training.whole, columns, rows)
        return values, *self._classes_and_batches(rows)

    def _classes_and_batches(self, rows: Array) -> tuple[Array, Array]:
        batches = self._training.batches
        return self._training.codes[rows], np.zeros_like(rows) if batches is None else batches[rows]

    def reasons(self, model: Ensemble, mean_q_values: Array) -> tuple[Reason, ...]:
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

    def statistics(self, support: Array, raw: Array, numbers: Array) -> FeatureStatistics:
        """For the classes of these `numbers`. `raw` is the rows before any transform or filling."""
        anova, raw = self._view.anovas[0], raw[:, support]
        means = anova.means[:, support][numbers]
        effect_sizes = np.ptp(means, axis=0) / np.sqrt(anova.within[support] + 1e-12)
        by_class = [self._training.whole.by_class[number] for number in numbers]
        class_means = [_known_means(raw[rows[0] : rows[-1] + 1]) for rows in by_class]
        rates = self._mean_q_values(support, self._anova.spread_factors())
        return FeatureStatistics(np.array(class_means), means.argmax(axis=0), effect_sizes, rates)


def _known_means(X: Array) -> Array:
    if is_sparse(X):
        return np.asarray(X.mean(axis=0, dtype=float)).ravel()
    counts = np.count_nonzero(X == X, axis=0)
    return np.where(counts > 0, np.nansum(X / np.maximum(counts, 1), axis=0), np.nan)
