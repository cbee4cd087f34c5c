"""Quadratic discriminant analysis with a covariance of a few numbers for each feature and class.

In a class, the standardized features are z = L f + slope * z[parent] + e: a few common factors f,
at most one other feature that each follows, and independent noise e.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dap._inputs import fields as read
from dap._kernel import class_structure
from dap._rules.anova import VARIANCE_FLOOR
from dap._rules.calibration import compress
from dap._rules.rule import ClassRule
from dap._support.types import Array

MOST_FACTORS = 3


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
    def fit(cls, values: Array, sizes: Array, in_mean: Array, in_spread: Array) -> FactorRule:
        """From values (feature, row) in classes of `sizes`, and which are known to differ."""
        blocks, shares = np.split(values, np.cumsum(sizes)[:-1], axis=1), sizes / sizes.sum()
        means = np.add.reduceat(values, np.cumsum(sizes) - sizes, axis=1).T / sizes[:, None]
        blocks = [block - mean[:, None] for block, mean in zip(blocks, means, strict=True)]
        variances = np.array([np.einsum("ji,ji->j", b, b) for b in blocks]) / sizes[:, None]
        centre = shares @ means
        pooled = shares @ (variances + 1e-3 * (means - centre) ** 2) + 1e-24
        variances += VARIANCE_FLOOR * pooled
        gains = variances[:, :, None] ** -0.5
        structures = [class_structure(b * gain) for b, gain in zip(blocks, gains, strict=True)]
        logs, unit = np.log(variances), np.sqrt(pooled)
        logs = shares @ logs + _shrunk(logs - shares @ logs, 2 / sizes, in_spread)
        means = centre + unit * _shrunk((means - centre) / unit, 1 / sizes, in_mean)
        parents, slopes, noise, loadings = map(np.array, zip(*structures, strict=True))
        return cls(means, np.exp(logs / 2), parents, slopes, noise + VARIANCE_FLOOR, loadings)

    def log_odds(self, values: Array) -> Array:
        unit = np.sqrt(self.noise)
        loadings = self.loadings / unit[:, :, None]
        # By Woodbury's identity, the factors explain |shared|^2 of the squared distance.
        factors = np.linalg.cholesky(np.eye(MOST_FACTORS) + loadings.swapaxes(1, 2) @ loadings)
        projections = np.linalg.solve(factors, loadings.swapaxes(1, 2))
        diagonals = np.hstack([factors.diagonal(axis1=1, axis2=2), unit * self.scales])
        deviances = np.repeat(2 * np.log(diagonals).sum(axis=1)[:, None], len(values), axis=1)
        for k, deviance in enumerate(deviances):
            z = (values.T - self.means[k, :, None]) / self.scales[k, :, None]
            z = (z - self.slopes[k, :, None] * z[self.parents[k]]) / unit[k, :, None]
            shared = projections[k] @ z
            deviance += np.einsum("ji,ji->i", z, z) - np.einsum("ji,ji->i", shared, shared)
        return compress((deviances.min(axis=0) - deviances) / 2)  # squares have heavy tails

    def importances(self, deviations: Array) -> Array:
        unexplained = self.scales * np.sqrt(self.noise)
        by_mean = np.ptp(self.means, axis=0) * deviations / np.mean(self.scales**2, axis=0)
        return by_mean + np.ptp(np.log(unexplained), axis=0)

    def take(self, features: Array) -> FactorRule:
        others = {key: value[:, features] for key, value in vars(self).items()}
        return FactorRule(**{**others, "parents": features.argsort()[others["parents"]]})

    def describe(self) -> str:
        return "QDA with factor covariances"

    def explain(self) -> str:
        return (
            "It learns each class's typical values, spreads and which features move together, and "
            "asks which class a sample fits best."
        )

    def encode(self) -> dict[str, Any]:
        return {key: value.tolist() for key, value in vars(self).items()}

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


def _shrunk(differences: Array, variances: Array, known: Array) -> Array:
    """James and Stein's common factor on the features that are not known to differ."""
    observed = (differences[:, ~known] ** 2 / variances[:, None]).sum()
    expected = max((len(differences) - 1) * int((~known).sum()) - 2, 1)
    return differences * np.where(known, 1, 1 - expected / max(observed, expected))
