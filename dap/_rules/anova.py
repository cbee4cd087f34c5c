"""The F statistic that every ranking and test uses, and false-discovery rates."""

from __future__ import annotations

import math
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from dap._inputs.tables import is_sparse
from dap._kernel import analyse_variance, class_moments, step_up
from dap._rules.products import sums_and_squares, sums_by
from dap._support.types import Array

# Of a feature's total variance, added within the classes: a few rows can agree by chance.
VARIANCE_FLOOR = 0.02


class Anova:
    """Analysis of variance of every feature, by class; with batches, by class and batch.

    Attributes:
        means, variances: (class, feature); the latter are divided by the counts.
        shifts: (batch, feature).
        information: (class, class), on the contrasts of the means, once the shifts are fitted.
        centre: The mean of all rows.
        within, between: The two parts of their variance.
        gains: One over the deviation within the classes, with the floor; 0 if it is constant.
    """

    def __init__(
        self,
        counts: Array,
        means: Array,
        variances: Array,
        shifts: Array | None = None,
        information: Array | None = None,
    ) -> None:
        self.counts, self.means, self.variances = counts, means, variances
        self.shifts, self.information = shifts, information
        analysis = analyse_variance(counts, means, variances, VARIANCE_FLOOR)
        self.shares, self.centre, self.within, self.between, self.gains, self._ratios = analysis

    @classmethod
    def of(cls, X: Any, codes: Array, n_classes: int, batches: Array | None = None) -> Anova:
        """X is (row, feature), dense or sparse, on a scale that single precision can hold."""
        return cls.of_subsets(X, codes[None], n_classes, batches)[0]

    @classmethod
    def of_values(cls, values: Array, counts: Array) -> Anova:
        """From values (feature, row) sorted by class."""
        moments = class_moments(values, counts)
        return cls(counts, moments[0], moments[1])

    @classmethod
    def of_subsets(
        cls, X: Any, codes: Array, n_classes: int, batches: Array | None = None
    ) -> list[Anova]:
        """One for each row of `codes`, where -1 leaves a row of X out. X is read once for all."""
        indicator = codes[:, None] == np.arange(n_classes)[:, None]
        totals = sums_and_squares(indicator.reshape(-1, X.shape[0]), X)
        totals = totals.reshape(2, *indicator.shape[:2], X.shape[1])
        if batches is not None:
            X = X.tocsr() if is_sparse(X) else np.ascontiguousarray(X)
        anovas = []
        for subset, counts, sums, squares in zip(
            codes, indicator.sum(axis=2), *totals, strict=True
        ):
            shifts = information = None
            if batches is not None:
                sums, squares, shifts, information = _without_shifts(
                    X, subset, batches, sums, squares
                )
            divisors = np.maximum(counts, 1)[:, None]
            means = sums / divisors
            variances = np.maximum(squares / divisors - means * means, 0)
            anovas.append(cls(counts, means, variances, shifts, information))
        return anovas

    def of_pair(self, pair: tuple[int, int], floor: float) -> Anova:
        """Two classes that weigh the same, with `floor` added to their variances."""
        counts = np.full(2, self.counts.take(pair).min())
        return Anova(counts, self.means.take(pair, 0), self.variances.take(pair, 0) + floor)

    def take(self, columns: Array) -> Anova:
        shifts = None if self.shifts is None else self.shifts.take(columns, 1)
        means, variances = self.means.take(columns, 1), self.variances.take(columns, 1)
        return Anova(self.counts, means, variances, shifts, self.information)

    @property
    def effects(self) -> Array:
        """(class, feature): the means less the centre, in deviations."""
        return (self.means - self.centre) * self.gains

    @property
    def freedom(self) -> tuple[int, int]:
        fitted = len(self.counts) + (0 if self.shifts is None else len(self.shifts) - 1)
        return len(self.counts) - 1, max(sum(self.counts.tolist()) - fitted, 1)

    @property
    def f_statistics(self) -> Array:
        """With batches, it rests on the sum of squares that the classes add to theirs."""
        between, within = self.freedom
        statistics = self._ratios * (within / between)
        if self.information is None:
            return statistics
        differences = self.means - self.centre
        added = np.sum(differences * (self.information @ differences), axis=0)
        return statistics * np.maximum(added, 0) / (self.counts.sum() * self.between + 1e-30)

    @property
    def bartlett_statistics(self) -> Array:
        """For equal variances; chi-square with one less than the classes, if values are normal."""
        variances = self.variances + (VARIANCE_FLOOR * self.within + 1e-12)
        ratios = (variances / (self.shares @ variances)).astype(np.float32)  # for a quick logarithm
        return -self.freedom[1] * (self.shares @ np.log(ratios)) * (self.gains > 0)

    def p_values(self, factors: Any = 1) -> Array:
        from scipy.special import fdtrc

        return fdtrc(*self.freedom, factors * self.f_statistics)

    def mean_p_values(self, factors: Any = 1) -> Array:
        """The larger of F's p-value and that of Brown and Forsythe's (1974) F* for means.

        Pooling hides a small class that is the wider. F* rests mostly on that class's variance, and
        so has only Satterthwaite's (1946) degrees of freedom.
        """
        from scipy.special import fdtrc

        between, within = self.freedom
        freedoms = np.maximum(self.counts - 1, 1)
        freedoms = freedoms * within / freedoms.sum()  # the batches take their share from each
        terms = ((1 - self.shares) * self.counts / freedoms)[:, None] * self.variances + 1e-30
        separate = terms.sum(axis=0)
        pooled = between * self.within * self.counts.sum() / within + 1e-30 * len(terms)
        own_freedom = 1 / ((1 / freedoms) @ (terms / separate) ** 2)
        f_star = factors * self.f_statistics * pooled / separate
        return np.maximum(self.p_values(factors), fdtrc(between, own_freedom, f_star))

    def skew_factors(self, values: Array, counts: Array) -> Array:
        """What to multiply F by, as a few large values in a small class are no rare chance.

        Each class mean's square becomes its deviance under a Poisson law with the variance and
        skewness of all values, as in Bennett's (1962) bound. `values` are as in `of_values`.
        """
        from scipy.special import xlog1py

        means, seconds, thirds, _ = class_moments(values, counts)
        offsets = means - self.centre
        third = self.shares @ (thirds + offsets * (3 * seconds + offsets * offsets))
        variance, differences = self.within + self.between + 1e-30, self.means - self.centre
        u = np.maximum(differences * third / variance**2, -1)
        u = np.where(np.abs(u) < 1e-6, 1e-6, u)
        deviances = differences**2 * 2 * (xlog1py(1 + u, u) - u) / u**2
        return np.minimum(self.shares @ deviances / (self.between + 1e-30), 1)


def from_medians(values: Array, counts: Array) -> Array:
    """Each class's distances from its medians. Their F test is Brown and Forsythe's (1974)."""
    distances = values.copy()
    for block in class_blocks(distances, counts):
        block.sort(axis=1)
        n = block.shape[1]
        block -= (block[:, (n - 1) // 2, None] + block[:, n // 2, None]) / 2
    return np.abs(distances, out=distances)


def class_blocks(values: Array, counts: Array) -> list[Array]:
    """Views of each class's part of values (feature, row), which are sorted by class."""
    edges = accumulate(counts.tolist(), initial=0)
    return [values[:, first:last] for first, last in pairwise(edges)]


def _without_shifts(
    X: Any, codes: Array, batches: Array, sums: Array, squares: Array
) -> tuple[Array, ...]:
    """Least squares for x = class mean + batch shift, given each class's sums and sums of squares.

    Returns those once the shifts are out, the shifts, and the information. A difference that could
    belong to either goes to the batches.
    """
    n_batches, used = int(batches.max()) + 1, codes >= 0
    table = np.zeros((n_batches, len(sums)))
    np.add.at(table, (batches[used], codes[used]), 1)
    batch_sizes = np.maximum(table.sum(axis=1, keepdims=True), 1)
    shares = table / batch_sizes
    batch_means = sums_by(np.where(used, batches, -1), X, n_batches) / batch_sizes
    information = np.diag(table.sum(axis=0)) - table.T @ shares
    effects = np.linalg.pinv(information, 1e-9, hermitian=True) @ (sums - table.T @ batch_means)
    shifts = batch_means - shares @ effects
    squares = squares + table.T @ shifts**2
    for code in range(len(sums)):
        own_sums = sums_by(np.where(codes == code, batches, -1), X, n_batches)
        squares[code] -= 2 * np.einsum("bj,bj->j", shifts, own_sums)
    return sums - table.T @ shifts, squares, shifts, information


def noise_edge(n_features: int, n_rows: int) -> float:
    """Marchenko and Pastur's: the largest eigenvalue of the correlations of mere noise."""
    return (1 + (n_features / n_rows) ** 0.5) ** 2


def universal_threshold(count: int) -> float:
    """Donoho and Johnstone's (1994): what the largest of so many z scores reaches by chance."""
    return math.sqrt(2 * math.log(count))


def q_values(p_values: Array, n_tests: int) -> Array:
    """Benjamini and Hochberg's (1995). Tests beyond those given count as p = 1."""
    return step_up(p_values, p_values.argsort(), n_tests)
