"""The F statistic that every ranking and test uses, and false-discovery rates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from dap._inputs.design import Design
from dap._inputs.tables import is_sparse
from dap._kernel import entry_sums, weighted_sums
from dap._support.types import Array

# Of a feature's total variance, added within the classes: a few rows can agree by chance.
VARIANCE_FLOOR = 0.02
_ROUNDING = 1e-4  # of standardized values in single precision


@dataclass(frozen=True, eq=False)
class Anova:
    """Analysis of variance of every feature, by class; with batches, by class and batch."""

    counts: Array  # class
    means: Array  # class, feature
    variances: Array  # class, feature; divided by the counts
    shifts: Array | None = None  # batch, feature

    @classmethod
    def of(cls, X: Any, codes: Array, n_classes: int, batches: Array | None = None) -> Anova:
        """X is (row, feature), dense or sparse, on a scale that single precision can hold."""
        return cls.of_subsets(X, codes[None], n_classes, batches)[0]

    @classmethod
    def of_blocks(cls, blocks: Sequence[Array]) -> Anova:
        """From each class's values (feature, row)."""
        counts = np.array([block.shape[1] for block in blocks])
        means = np.array([np.add.reduce(block, axis=1) for block in blocks]) / counts[:, None]
        squares = np.array([np.einsum("ji,ji->j", block, block) for block in blocks])
        return cls(counts, means, np.maximum(squares / counts[:, None] - means * means, 0))

    @classmethod
    def of_subsets(
        cls, X: Any, codes: Array, n_classes: int, batches: Array | None = None
    ) -> list[Anova]:
        """One for each row of `codes`, where -1 leaves a row of X out. X is read once for all."""
        n_batches = 1 if batches is None else int(batches.max()) + 1
        cells = codes if batches is None else np.where(codes < 0, -1, batches * n_classes + codes)
        indicator = cells[:, None] == np.arange(n_batches * n_classes)[:, None]
        anovas = []
        for counts, sums, sums_of_squares in zip(
            indicator.sum(axis=2), *_sums(indicator, X), strict=True
        ):
            shifts, shape = None, (n_batches, n_classes, -1)
            if batches is not None:
                counts, sums, sums_of_squares, shifts = _without_shifts(
                    counts.reshape(shape), sums.reshape(shape), sums_of_squares.reshape(shape)
                )
            divisors = np.maximum(counts, 1)[:, None]
            means = sums / divisors
            variances = np.maximum(sums_of_squares / divisors - means * means, 0)
            anovas.append(cls(counts, means, variances, shifts))
        return anovas

    def of_pair(self, pair: tuple[int, int], floor: float) -> Anova:
        """Two classes that weigh the same, with `floor` added to their variances."""
        codes = list(pair)
        counts = np.full(2, self.counts[codes].min())
        return Anova(counts, self.means[codes], self.variances[codes] + floor)

    def take(self, columns: Array) -> Anova:
        shifts = None if self.shifts is None else self.shifts[:, columns]
        return Anova(self.counts, self.means[:, columns], self.variances[:, columns], shifts)

    @cached_property
    def shares(self) -> Array:
        return self.counts / self.counts.sum()

    @cached_property
    def centre(self) -> Array:
        return self.shares @ self.means

    @cached_property
    def within(self) -> Array:
        return self.shares @ self.variances

    @cached_property
    def between(self) -> Array:
        return self.shares @ (self.means - self.centre) ** 2

    @cached_property
    def deviation(self) -> Array:
        """Within the classes, with the floor."""
        within = self.within
        return np.sqrt(within + VARIANCE_FLOOR * (within + self.between))

    @cached_property
    def gains(self) -> Array:
        """One over the deviation; or 0, for a feature that is constant but for rounding."""
        return 1 / np.where(self.deviation > _ROUNDING, self.deviation, np.inf)

    @property
    def effects(self) -> Array:
        """(class, feature): the means less the centre, in deviations."""
        return (self.means - self.centre) * self.gains

    @cached_property
    def freedom(self) -> tuple[int, int]:
        fitted = len(self.counts) + (0 if self.shifts is None else len(self.shifts) - 1)
        return len(self.counts) - 1, max(int(self.counts.sum()) - fitted, 1)

    @cached_property
    def f_statistics(self) -> Array:
        within, between = self.within, self.between
        ratio = between / (within + 1e-6 * between + 1e-30)  # finite for a perfect marker
        return ratio * (self.freedom[1] / self.freedom[0])

    @property
    def bartlett_statistics(self) -> Array:
        """For equal variances; chi-square with one less than the classes, if values are normal."""
        variances = self.variances + (VARIANCE_FLOOR * self.within + 1e-12)
        ratios = (variances / (self.shares @ variances)).astype(np.float32)  # for a quick logarithm
        return -self.freedom[1] * (self.shares @ np.log(ratios))

    def p_values(self, factors: Any = 1) -> Array:
        from scipy.special import fdtrc

        return fdtrc(*self.freedom, factors * self.f_statistics)

    def skew_factors(self, blocks: Sequence[Array]) -> Array:
        """What to multiply F by, as a few large values in a small class are no rare chance.

        Each class mean's square becomes its deviance under a Poisson law with the variance and
        skewness of all values, as in Bennett's (1962) bound. `blocks` are (feature, row) by class.
        """
        from scipy.special import xlog1py

        centre, variance = self.centre, self.within + self.between + 1e-30
        centred = (block - centre[:, None] for block in blocks)
        third = self.shares @ [np.einsum("ji,ji,ji->j", c, c, c) / c.shape[1] for c in centred]
        differences = self.means - centre
        u = np.maximum(differences * third / variance**2, -1)
        u = np.where(np.abs(u) < 1e-6, 1e-6, u)
        deviances = differences**2 * 2 * (xlog1py(1 + u, u) - u) / u**2
        return np.minimum(self.shares @ deviances / (self.between + 1e-30), 1)


def from_medians(blocks: list[Array]) -> list[Array]:
    """Each class's distances from its medians. Their F test is Brown and Forsythe's (1974)."""
    distances = []
    for block in blocks:
        ordered, n = np.sort(block, axis=1), block.shape[1]
        ordered -= (ordered[:, (n - 1) // 2, None] + ordered[:, n // 2, None]) / 2
        distances.append(np.abs(ordered, out=ordered))
    return distances


def class_blocks(values: Array, counts: Array) -> list[Array]:
    """Views of each class's part of values (feature, row), which are sorted by class."""
    edges = accumulate(counts.tolist(), initial=0)
    return [values[:, first:last] for first, last in pairwise(edges)]


def _sums(indicator: Array, X: Any) -> Array:
    """From (subset, cell, row) to (subset, cell, feature): the sums of X, and of its squares."""
    flat = indicator.reshape(-1, X.shape[0])
    sums = _sparse_sums(flat, X) if is_sparse(X) else times_features(flat, X, 2)
    return sums.reshape(2, *indicator.shape[:2], X.shape[1])


def times_features(weights: Array, X: Any, powers: int = 1) -> Array:
    """[weights @ X, weights @ X**2, ...] in single precision; of a sparse X, only the first."""
    if is_sparse(X):
        return (weights @ X)[None]
    weights, by_feature = (np.ascontiguousarray(each, np.float32) for each in (weights, X.T))
    return weighted_sums(weights, by_feature, powers)


def _sparse_sums(indicator: Array, X: Any) -> Array:
    """Rows that are in the same cells, as those of one fold and class are, are summed only once."""
    _, first, kinds = np.unique(np.packbits(indicator, axis=0), True, True, axis=1)
    matrix = Design(X, check=False, sketch=False).matrix
    return entry_sums(matrix, indicator[:, first].astype(float), kinds.ravel())


def _without_shifts(counts: Array, sums: Array, squares: Array) -> tuple[Array, ...]:
    """Least squares for x = class mean + batch shift, from sums of shape (batch, class, feature).

    Returns each class's count, sum and sum of squares once the shifts are out, and the shifts.
    A difference that could belong to either goes to the batches.
    """
    table = counts[:, :, 0]
    batch_sizes = np.maximum(table.sum(axis=1, keepdims=True), 1)
    shares, batch_means = table / batch_sizes, sums.sum(axis=1) / batch_sizes
    information = np.diag(table.sum(axis=0)) - table.T @ shares
    contrasts = sums.sum(axis=0) - table.T @ batch_means
    effects = np.linalg.pinv(information, 1e-9, hermitian=True) @ contrasts
    shifts = (batch_means - shares @ effects)[:, None]
    squares = squares - 2 * shifts * sums + counts * shifts**2
    sums = sums - counts * shifts
    return table.sum(axis=0), sums.sum(axis=0), squares.sum(axis=0), shifts[:, 0]


def noise_edge(n_features: int, n_rows: int) -> float:
    """Marchenko and Pastur's: the largest eigenvalue of the correlations of mere noise."""
    return (1 + (n_features / n_rows) ** 0.5) ** 2


def q_values(p_values: Array, n_tests: int) -> Array:
    """Benjamini and Hochberg's (1995). Tests beyond those given count as p = 1."""
    order = np.argsort(p_values)
    rates = p_values[order] * n_tests / np.arange(1, len(order) + 1)
    result = np.empty(len(order))
    result[order] = np.minimum.accumulate(np.minimum(rates, 1)[::-1])[::-1]
    return result
