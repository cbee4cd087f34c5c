"""Regularized quadratic discriminant analysis (Friedman, 1989), for all classes at once."""

from __future__ import annotations

from collections.abc import Sequence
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
    def ladder(
        cls, values: Array, counts: Array, sizes: Sequence[int], prior_rows: float
    ) -> list[GaussianRule]:
        """The rules on the first `sizes` of standardized values (feature, row), sorted by class.

        A class's covariance is as if `prior_rows` more rows had shown the pooled variances and no
        correlation. One Cholesky factor serves all sizes: theirs are its leading blocks.
        """
        blocks = class_blocks(values, counts)
        means = np.array([block.mean(axis=1) for block in blocks])
        residuals = [block - mean[:, None] for block, mean in zip(blocks, means, strict=True)]
        scatters = np.array([each @ each.T for each in residuals])
        pooled = np.einsum("kjj->j", scatters) / counts.sum() + VARIANCE_FLOOR
        scatters += np.diag(prior_rows * pooled)
        factors = np.linalg.cholesky(scatters / (counts + prior_rows)[:, None, None])
        whiteners, logs = np.linalg.inv(factors), 2 * np.log(np.einsum("kjj->kj", factors))
        return [cls(means[:, :m], whiteners[:, :m, :m], logs[:, :m].sum(axis=1)) for m in sizes]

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
