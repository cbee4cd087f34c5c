"""Quadratic discriminant analysis with a covariance of a few numbers for each feature and class.

In a class, the standardized features are z = L f + slope * z[parent] + e: a few common factors f,
at most one other feature that each follows, and independent noise e.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dap._inputs import fields as read
from dap._kernel import Correlations, class_structures, factor_deviances, james_stein
from dap._rules.anova import VARIANCE_FLOOR, Anova
from dap._rules.calibration import from_deviances
from dap._rules.rule import ClassRule
from dap._support.types import Array

MOST_FACTORS = 3
CLEAR = 0.001  # the p-value from which a difference is taken as it is


@dataclass(frozen=True, eq=False)
class FactorRule(ClassRule):
    """Every field is (class, feature); the loadings have a last axis of factors."""

    name: ClassVar[str] = "factors"

    means: Array
    scales: Array
    parents: Array
    slopes: Array
    noise: Array
    loadings: Array

    @classmethod
    def ladder(cls, values: Array, counts: Array, sizes: Sequence[int]) -> list[FactorRule]:
        """The rules on the first `sizes` of values (feature, row), which are sorted by class."""
        from scipy.special import chdtri

        anova, clear = Anova.of_values(values, counts), chdtri(len(counts) - 1, CLEAR)
        pooled = anova.within + 1e-3 * anova.between + 1e-12
        floors, unit = VARIANCE_FLOOR * pooled, np.sqrt(pooled)
        logs = np.log(anova.variances + floors)
        usual = anova.shares @ logs
        log_ratios, effects = logs - usual, (anova.means - anova.centre) / unit
        james_stein(log_ratios, counts, 2, clear)
        james_stein(effects, counts, 1, clear)
        means, scales = anova.centre + unit * effects, np.exp((usual + log_ratios) / 2)
        structures = class_structures(Correlations(values, counts, floors), sizes)
        floored = floors / (anova.variances + floors)  # the share that the correlations leave out
        return [
            cls(means[:, :m], scales[:, :m], parents, slopes, noise + floored[:, :m], loadings)
            for m, (parents, slopes, noise, loadings) in zip(sizes, structures, strict=True)
        ]

    def deviances(self, values: Array) -> Array:
        """Minus twice the log-densities (class, row), of values (feature, row)."""
        structure = self.parents, self.slopes, self.noise, self.loadings
        return factor_deviances(values, self.means, self.scales, *structure)

    def log_odds(self, values: Array) -> Array:
        return from_deviances(self.deviances(np.ascontiguousarray(values.T, float)))

    def take_classes(self, numbers: Array) -> FactorRule:
        return FactorRule(*(field[numbers] for field in vars(self).values()))

    def importances(self, values: Array) -> Array:
        unexplained = self.scales * np.sqrt(self.noise)
        by_mean = np.ptp(self.means, axis=0) / np.mean(self.scales**2, axis=0)
        return by_mean + np.ptp(np.log(unexplained), axis=0)

    def take(self, features: Array) -> FactorRule:
        others = {key: value.take(features, 1) for key, value in vars(self).items()}
        return FactorRule(**{**others, "parents": features.argsort()[others["parents"]]})

    def describe(self) -> str:
        return "QDA with factor covariances"

    @classmethod
    def decode(cls, fields: Any, size: int, n_classes: int) -> FactorRule:
        shape = n_classes, size
        return cls(
            read.numbers(fields, "means", *shape),
            read.positive_numbers(fields, "scales", *shape),
            read.indices(fields, "parents", size, *shape),
            read.numbers(fields, "slopes", *shape),
            read.positive_numbers(fields, "noise", *shape),
            read.numbers(fields, "loadings", *shape, MOST_FACTORS),
        )
