"""Regularized quadratic discriminant analysis (Friedman, 1989), for all classes at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dap._inputs import fields as read
from dap._rules.anova import VARIANCE_FLOOR, Anova, class_blocks
from dap._rules.rule import QuadraticRule
from dap._support.types import Array


@dataclass(frozen=True, eq=False)
class GaussianRule(QuadraticRule):
    """In class k, whiteners[k] @ (x - means[k]) is standard normal."""

    name: ClassVar[str] = "gaussian"

    means: Array  # class, feature
    whiteners: Array  # class, innovation, feature
    log_determinants: Array  # of each class's covariance

    @classmethod
    def ladder(
        cls, values: Array, counts: Array, sizes: Sequence[int], prior_rows: float
    ) -> list[GaussianRule]:
        """The rules on the first `sizes` of standardized values (feature, row), sorted by class.

        A class's covariance is as if `prior_rows` more rows had shown the pooled variances and no
        correlation. Its whitener is the inverse of its Cholesky factor, which is triangular, so
        the leading blocks are the whiteners of the first features.
        """
        from scipy.linalg.lapack import dpotrf, dtrtri

        values = values[: max(sizes)]
        anova = Anova.of_values(values, counts)
        prior = np.diag(prior_rows * (anova.within + VARIANCE_FLOOR))
        whiteners = np.empty((len(counts), *prior.shape))
        for k, block in enumerate(class_blocks(values, counts)):
            residuals = block - anova.means[k, :, None]
            covariance = (residuals @ residuals.T + prior) / (counts[k] + prior_rows)
            factor, failed = dpotrf(covariance.T, lower=True)  # in LAPACK's order
            assert not failed, "the prior keeps it positive definite"
            whiteners[k], _ = dtrtri(factor, lower=True)
        log_determinants = -2 * np.log(whiteners.diagonal(axis1=1, axis2=2)).cumsum(axis=1)
        return [
            cls(anova.means[:, :m], whiteners[:, :m, :m], log_determinants[:, m - 1]) for m in sizes
        ]

    def deviances(self, values: Array) -> Array:
        z = self.whiteners @ (values - self.means[:, :, None])
        return np.einsum("kji,kji->ki", z, z) + self.log_determinants[:, None]

    def importances(self, values: Array) -> Array:
        """By the root mean square of the log-odds' slope, about the middle of the classes."""
        precisions = self.whiteners.swapaxes(1, 2) @ self.whiteners
        slopes = np.einsum("kij,kj->ki", precisions, self.means - self.means.mean(axis=0))
        bends = np.sum(np.ptp(precisions, axis=0) ** 2, axis=1)
        return np.sqrt(np.ptp(slopes, axis=0) ** 2 + bends)

    def take(self, features: Array) -> GaussianRule:
        whiteners = self.whiteners.take(features, 2)
        return GaussianRule(self.means.take(features, 1), whiteners, self.log_determinants)

    def describe(self) -> str:
        return "regularized QDA"

    def explain(self) -> str:
        return (
            "It learns each class's typical values and how every two features vary together, and "
            "asks which class a sample fits best."
        )

    @classmethod
    def decode(cls, fields: Any, size: int, n_classes: int) -> GaussianRule:
        return cls(
            read.numbers(fields, "means", n_classes, size),
            read.numbers(fields, "whiteners", n_classes, size, size),
            read.numbers(fields, "log_determinants", n_classes),
        )
