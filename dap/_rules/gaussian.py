"""Regularized quadratic discriminant analysis (Friedman, 1989), for all classes at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dap._inputs import fields as read
from dap._rules.anova import VARIANCE_FLOOR, class_blocks
from dap._rules.calibration import from_deviances
from dap._rules.rule import ClassRule
from dap._support.types import Array


@dataclass(frozen=True, eq=False)
class GaussianRule(ClassRule):
    """In class k, whiteners[k] @ (x - means[k]) is standard normal."""

    name: ClassVar[str] = "gaussian"

    means: Array  # class, feature
    whiteners: Array  # class, innovation, feature
    log_determinants: Array  # of each class's covariance

    @classmethod
    def fit(cls, values: Array, counts: Array, prior_rows: float) -> GaussianRule:
        """From standardized values (feature, row), sorted by class.

        A class's covariance is as if `prior_rows` more rows had shown the pooled variances and no
        correlation. Its whitener is the inverse of its Cholesky factor, which is lower triangular:
        until `take` reorders them, its leading blocks are the whiteners of the first features.
        """
        from scipy.linalg.lapack import dtrtri

        blocks = class_blocks(values, counts)
        means = np.array([block.mean(axis=1) for block in blocks])
        residuals = [block - mean[:, None] for block, mean in zip(blocks, means, strict=True)]
        scatters = np.array([each @ each.T for each in residuals])
        pooled = np.einsum("kjj->j", scatters) / counts.sum() + VARIANCE_FLOOR
        scatters += np.diag(prior_rows * pooled)
        factors = np.linalg.cholesky(scatters / (counts + prior_rows)[:, None, None])
        whiteners = np.array([dtrtri(each.T)[0].T if each.size else each for each in factors])
        return cls(means, whiteners, _log_variances(whiteners).sum(axis=1))

    def first(self, size: int) -> GaussianRule:
        whiteners = self.whiteners[:, :size, :size]
        return GaussianRule(self.means[:, :size], whiteners, _log_variances(whiteners).sum(axis=1))

    def on_first(self, values: Array, sizes: Array) -> Array:
        """Log-odds (size, class, row) from the first `sizes` of values (feature, row)."""
        z = self.whiteners @ (values - self.means[:, :, None])
        terms = z * z + _log_variances(self.whiteners)[:, :, None]
        deviances = (np.arange(len(values)) < sizes[:, None]) @ terms
        return from_deviances(deviances).swapaxes(0, 1)

    def log_odds(self, values: Array) -> Array:
        z = self.whiteners @ (values.T - self.means[:, :, None])
        deviances = np.einsum("kji,kji->ki", z, z) + self.log_determinants[:, None]
        return from_deviances(deviances)

    def importances(self, values: Array) -> Array:
        """By the root mean square of the log-odds' slope, about the middle of the classes."""
        precisions = self.whiteners.swapaxes(1, 2) @ self.whiteners
        slopes = np.einsum("kij,kj->ki", precisions, self.means - self.means.mean(axis=0))
        bends = np.sum(np.ptp(precisions, axis=0) ** 2, axis=1)
        return np.sqrt(np.ptp(slopes, axis=0) ** 2 + bends)

    def take(self, features: Array) -> GaussianRule:
        whiteners = self.whiteners.take(features, 2)
        return GaussianRule(self.means.take(features, 1), whiteners, self.log_determinants)

    def take_classes(self, numbers: Array) -> GaussianRule:
        return GaussianRule(*(field[numbers] for field in vars(self).values()))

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


def _log_variances(whiteners: Array) -> Array:
    """(class, feature): of each feature, given those before it."""
    return -2 * np.log(whiteners.diagonal(axis1=1, axis2=2))
