"""What can be said of each selected feature, by tests that allow for all that were searched."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dap._best import constants
from dap._best.correlations import bonferroni_z, correlation_at
from dap._best.global_test import mantel_p_value
from dap._best.orders import largest
from dap._best.training import Training
from dap._inputs.tables import is_sparse, thinned
from dap._models.ensemble import Ensemble, Reason
from dap._rules.anova import Anova, class_blocks, from_medians, q_values
from dap._rules.binned import smooth_p_values
from dap._rules.linear import unit_rows
from dap._support.types import Array

MOST_TESTED = 200  # features, by importance, whose spreads and correlations are tested
MOST_PARTNERS = 3
MOST_ROWS = 1000  # of a class, for those tests


class FeatureStatistics(NamedTuple):
    """For each selected feature."""

    class_means: Array  # class, feature; in the units of the X that was given
    higher_in: Array  # a class's number
    effect_sizes: Array
    q_values: Array


class Tests:
    """With groups, a group's rows of one class are averaged first: they are one observation."""

    def __init__(self, training: Training, groups: Array | None) -> None:
        self._training, self._view = training, training.squashed
        self._n_tests = max(int(self._view.varies.sum()), 1)
        self._n_batches = 1 if training.batches is None else int(training.batches.max()) + 1
        self._cells, self._counts, self._firsts = None, training.whole.counts, training.whole.rows
        if groups is not None:
            keys = training.codes * (groups.max() + 1) + groups
            _, self._firsts, self._cells = np.unique(keys, return_index=True, return_inverse=True)
            self._counts = np.bincount(training.codes[self._firsts])

    @cached_property
    def _anova(self) -> Anova:
        training = self._training
        if self._cells is None:
            return self._view.anovas[0]
        codes = training.codes[self._firsts]
        batches = None if training.batches is None else training.batches[self._firsts]
        return Anova.of(self._averaged(self._view.Z), codes, training.n_classes, batches)

    @cached_property
    def _p_values(self) -> Array:
        return self._anova.p_values()

    def global_p_value(self) -> float:
        """On one row of each group and class: averages of unequal groups cannot be shuffled."""
        training, firsts = self._training, self._firsts
        most = max(constants.GLOBAL_ROWS // training.n_classes, 2)
        by_class = np.split(firsts, self._counts.cumsum()[:-1])
        rows = np.concatenate([thinned(each, most) for each in by_class])
        batches = np.zeros_like(rows) if training.batches is None else training.batches[rows]
        return mantel_p_value(self._view.Z[rows], training.codes[rows], batches)

    def least_q_value(self) -> float:
        leaders = self._view.ranked_by(self._anova.f_statistics, MOST_TESTED)
        return self._mean_q_values(leaders).min(initial=1)

    def _mean_q_values(self, support: Array) -> Array:
        """Of these features' F tests, corrected for skewness, among those of all features."""
        p_values, varies = self._p_values.copy(), self._view.varies
        anova = self._anova.take(support)
        p_values[support] = anova.p_values(anova.skew_factors(*self._observed(support)))
        rates = np.ones(len(varies))
        rates[varies] = q_values(p_values[varies], self._n_tests)
        return rates[support]

    def _averaged(self, X: Array) -> Array:
        from scipy import sparse

        assert self._cells is not None
        weights = 1 / np.bincount(self._cells)[self._cells]
        return sparse.csr_matrix((weights, (self._cells, np.arange(len(weights))))) @ X

    def _observed(self, columns: Array) -> tuple[Array, Array]:
        """Independent observations (feature, observation), sorted by class; and their counts."""
        whole = self._training.whole
        if self._cells is None:
            some = whole.thinned(MOST_ROWS)
            return self._view.values(whole, columns, some.rows), some.counts
        averages = self._averaged(self._view.values(whole, columns, whole.rows).T)
        return np.ascontiguousarray(averages.T), self._counts

    def _strata(self, counts: Array) -> Array:
        """Each observation's class and batch, as one number. A shift leaves a batch its shape."""
        training, codes = self._training, np.repeat(np.arange(len(counts)), counts)
        if training.batches is None:
            return codes
        rows = training.whole.thinned(MOST_ROWS).rows if self._cells is None else self._firsts
        return codes * self._n_batches + training.batches[rows]

    def reasons(self, model: Ensemble, mean_q_values: Array) -> tuple[Reason, ...]:
        support = model.support
        in_mean = mean_q_values <= constants.CLAIM_RATE
        in_spread = np.isin(support, self._in_spread()) if len(support) else in_mean
        in_shape = np.zeros(len(support), bool)
        for places in (member.places for member in model.members if member.role == "binned"):
            in_shape[places] = self._in_distribution(support[places])
        in_shape &= ~in_mean & ~in_spread
        tested = largest(model.importances, MOST_TESTED, -1)
        found = self._partners_among(support[tested])
        places = tested.tolist()
        partners = {places[k]: tuple(places[j] for j in others) for k, others in found.items()}
        claims = zip(in_mean.tolist(), in_spread.tolist(), in_shape.tolist(), strict=True)
        return tuple(
            Reason(mean, spread, partners.get(k, ()), shape)
            for k, (mean, spread, shape) in enumerate(claims)
        )

    def _partners_among(self, columns: Array) -> dict[int, list[int]]:
        values, counts = self._observed(columns)
        effective = counts.copy()
        if self._n_batches > 1:  # or what a class all but lacks would move together by batch
            strata = self._strata(counts)
            present = np.unique(strata)
            for stratum in present:
                values[:, strata == stratum] -= values[:, strata == stratum].mean(axis=1)[:, None]
            effective -= np.bincount(present // self._n_batches) - 1
        return _partners(class_blocks(values, counts), effective.tolist(), self._n_tests)

    def _in_distribution(self, columns: Array) -> Array:
        if self._training.batches is not None:  # each has ties of its own, which no shift removes
            return np.zeros(len(columns), bool)
        p_values = smooth_p_values(*self._observed(columns), constants.ORDER_PENALTY)
        return q_values(p_values, self._n_tests) <= constants.OTHER_CLAIM_RATE

    def _in_spread(self) -> Array:
        """Brown and Forsythe's test, on the strata that are large enough for it to be trusted."""
        pool = largest(self._view.anovas[0].bartlett_statistics * self._view.varies, MOST_TESTED)
        values, counts = self._observed(pool)
        strata = self._strata(counts)
        sizes = np.bincount(strata)
        trusted = np.flatnonzero(sizes[strata] >= constants.CORRELATION_ROWS[0])
        trusted = trusted[strata[trusted].argsort(kind="stable")]
        codes, batches = np.divmod(strata[trusted], self._n_batches)
        if len(np.unique(codes)) < len(counts):
            return pool[:0]
        distances = from_medians(values.take(trusted, 1), sizes[np.unique(strata[trusted])])
        anova = Anova.of(distances.T, codes, len(counts), batches if batches.any() else None)
        if anova.shifts is not None:
            distances -= anova.shifts.T[:, batches]
        p_values = anova.p_values(anova.skew_factors(distances, anova.counts))
        return pool[q_values(p_values, self._n_tests) <= constants.OTHER_CLAIM_RATE]

    def statistics(self, support: Array, raw: Array) -> FeatureStatistics:
        """`raw` is the training rows before any transform or filling."""
        anova, raw = self._view.anovas[0], raw[:, support]
        means = anova.means[:, support]
        effect_sizes = np.ptp(means, axis=0) / np.sqrt(anova.within[support] + 1e-12)
        class_means = [
            _known_means(raw[rows[0] : rows[-1] + 1]) for rows in self._training.whole.by_class
        ]
        return FeatureStatistics(
            np.array(class_means), means.argmax(axis=0), effect_sizes, self._mean_q_values(support)
        )


def _known_means(X: Array) -> Array:
    if is_sparse(X):
        return np.asarray(X.mean(axis=0, dtype=float)).ravel()
    counts = np.count_nonzero(X == X, axis=0)
    return np.where(counts > 0, np.nansum(X / np.maximum(counts, 1), axis=0), np.nan)


def _partners(blocks: list[Array], counts: list[int], n_tests: int) -> dict[int, list[int]]:
    """The features that each is correlated with in some class, beyond chance among all pairs.

    `counts` are each class's observations, less one for each further batch that it was centred in.
    """
    size = len(blocks[0])
    strength = np.zeros((size, size), np.float32)
    level = bonferroni_z(len(blocks) * n_tests * (n_tests - 1) / 2, constants.OTHER_CLAIM_RATE)
    for values, n in zip(blocks, counts, strict=True):
        if n < constants.CLAIM_ROWS:
            continue
        block = unit_rows(values)
        products = np.abs(block @ block.T)
        passed = products > correlation_at(level, n)
        np.fill_diagonal(passed, False)
        if passed.any():
            squares = block * block  # Cai and Liu's (2011) variance, which heavy tails cannot fool
            passed &= products * products > constants.FEWEST_ROWS * (squares @ squares.T)
            np.maximum(strength, passed * products, out=strength)
    linked = np.flatnonzero(strength.any(axis=1))
    strength, best = strength[linked], np.empty((MOST_PARTNERS, len(linked)), np.intp)
    for partners in best if len(linked) else ():
        at = np.arange(len(linked)), strength.argmax(axis=1)
        partners[:] = np.where(strength[at] > 0, at[1], -1)
        strength[at] = 0
    rows = zip(linked.tolist(), best.T.tolist(), strict=True)
    return {k: [other for other in row if other >= 0] for k, row in rows}
