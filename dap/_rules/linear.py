"""Linear discriminant analysis for all classes at once, with a ridge."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dap._inputs import fields as read
from dap._kernel import ridge_ladder, split_classes
from dap._rules.anova import VARIANCE_FLOOR, universal_threshold
from dap._rules.rule import ClassRule
from dap._support.types import Array

_BLOCK = 2**17  # values


class Standardized(NamedTuple):
    """Features as gain * (x - centre), split into class means and residuals."""

    centre: Array
    gain: Array
    means: Array  # class, feature
    residuals: Array  # feature, row; times their transpose, the pooled covariance

    @classmethod
    def of(cls, values: Array, counts: Array, dtype: Any = float) -> Standardized:
        """In deviations within the classes, from values (feature, row) sorted by class.

        Single precision is twice as fast, and enough for a ridge of 0.01 or more.
        """
        residuals = np.empty(values.shape, dtype)
        counts = counts.astype(np.intp, copy=False)
        return cls(*split_classes(values, counts, VARIANCE_FLOOR, residuals), residuals)

    @classmethod
    def of_columns(
        cls, read: Callable[[Array], Array], columns: Array, counts: Array, dtype: Any
    ) -> Standardized:
        """The same of `read(columns)`, a few at a time: the values then stay in the cache."""
        n_rows = int(counts.sum())
        width = max(_BLOCK // n_rows, 1)
        if len(columns) <= width:
            return cls.of(read(columns), counts, dtype)
        residuals = np.empty((len(columns), n_rows), dtype)
        blocks = [
            split_classes(read(columns[block]), counts, VARIANCE_FLOOR, residuals[block])
            for block in (slice(first, first + width) for first in range(0, len(columns), width))
        ]
        centre, gain, means = map(np.hstack, zip(*blocks, strict=True))
        return cls(centre, gain, means, residuals)

    def shrunken(self, counts: Array, variances: Array) -> Standardized:
        """Each class mean, soft-thresholded at what the largest of so many reaches by chance."""
        thresholds = universal_threshold(len(counts)) * np.sqrt(variances / counts[:, None])
        return self._replace(means=self.means - self.means.clip(-thresholds, thresholds))

    def weighted(self, weights: Array) -> Standardized:
        """Each feature times its weight. The residuals are changed in place."""
        residuals = self.residuals
        residuals *= weights.astype(residuals.dtype)[:, None]
        return Standardized(self.centre, self.gain * weights, self.means * weights, residuals)


def unit_rows(values: Array) -> Array:
    """(feature, row) with mean 0 and length 1, in single precision: products are correlations."""
    block = np.empty(values.shape, np.float32)
    split_classes(np.ascontiguousarray(values), np.array(values.shape[1:], np.intp), 0, block)
    return block


@dataclass(frozen=True, eq=False)
class LinearRule(ClassRule):
    """Class k scores m_k' (S + r I)^-1 (x - m_k / 2), for class means m and pooled covariance S."""

    name: ClassVar[str] = "linear"

    weights: Array  # ..., class, feature
    intercepts: Array  # ..., class

    @classmethod
    def ladder(cls, data: Standardized, ridges: Sequence[float], sizes: Array) -> LinearRule:
        """The rules on the first `sizes` features, for every ridge; the sizes vary fastest.

        With n rows, r is the ridge times the larger of 1 and size / n, which is about the mean of
        the eigenvalues of S that are not zero.
        """
        n_classes, n_features = data.means.shape
        sizes = np.minimum(sizes, n_features, dtype=np.intp)
        weights, intercepts = ridge_ladder(*data, np.array(ridges), sizes)
        n_rules = len(ridges) * len(sizes)
        return cls(
            weights.reshape(n_rules, n_classes, n_features), intercepts.reshape(n_rules, n_classes)
        )

    def summed(self, multipliers: Array) -> LinearRule:
        """One rule from a stack: the sum of their log-odds, each times its multiplier."""
        return LinearRule(np.tensordot(multipliers, self.weights, 1), multipliers @ self.intercepts)

    def take(self, features: Array) -> LinearRule:
        return LinearRule(self.weights.take(features, -1), self.intercepts)

    def take_classes(self, numbers: Array) -> LinearRule:
        return LinearRule(self.weights[numbers], self.intercepts[numbers])

    def importances(self, values: Array) -> Array:
        return np.ptp(self.weights, axis=0)

    def log_odds(self, values: Array) -> Array:
        flat = self.weights.reshape(self.intercepts.size, self.weights.shape[-1]) @ values.T
        return flat.reshape(*self.intercepts.shape, values.shape[0]) + self.intercepts[..., None]

    def describe(self) -> str:
        return "shrinkage LDA"

    @classmethod
    def decode(cls, fields: Any, size: int, n_classes: int) -> LinearRule:
        weights = read.numbers(fields, "weights", n_classes, size)
        return cls(weights, read.numbers(fields, "intercepts", n_classes))
