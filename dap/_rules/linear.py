"""Linear discriminant analysis for all classes at once, with the correlations damped."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dap._inputs import fields as read
from dap._rules.rule import ClassRule
from dap._support.types import Array

VARIANCE_FLOOR = 0.02  # of the total, added within classes: a few rows can agree by chance


class Standardized(NamedTuple):
    """Features in units of their deviation within the classes."""

    centre: Array
    scale: Array
    means: Array  # class, feature
    residuals: Array  # feature, row; times their transpose, the pooled correlations

    @classmethod
    def of(cls, values: Array, sizes: Array) -> Standardized:
        """From values (feature, row) with the rows in classes of `sizes`. Overwrites them."""
        n, edges = values.shape[1], np.cumsum(sizes)
        centre = values.mean(axis=1)
        values -= centre[:, None]
        means = np.add.reduceat(values, edges - sizes, axis=1) / sizes
        for k, block in enumerate(np.split(values, edges[:-1], axis=1)):
            block -= means[:, k, None]
        within = np.einsum("ji,ji->j", values, values) / n
        scale = np.sqrt(within + VARIANCE_FLOOR * (within + means**2 @ sizes / n))
        scale[scale < 1e-12] = np.inf  # constant in these rows
        values /= scale[:, None] * np.sqrt(n)
        return cls(centre, scale, (means / scale[:, None]).T, values)

    def first(self, count: int) -> Standardized:
        return Standardized(
            self.centre[:count], self.scale[:count], self.means[:, :count], self.residuals[:count]
        )


def damped(products: Array, damping: float) -> Array:
    """(1 - damping) * products + damping * I"""
    result = (1 - damping) * products
    result.flat[:: len(result) + 1] += damping
    return result


@dataclass(frozen=True, eq=False)
class LinearRule(ClassRule):
    name: ClassVar[str] = "linear"

    weights: Array  # ..., class, feature
    intercepts: Array  # ..., class

    @classmethod
    def ladder(cls, data: Standardized, dampings: Sequence[float], sizes: Array) -> LinearRule:
        """The rules on the first `sizes` features, stacked as (damping, size)."""
        from scipy.linalg import lapack

        (m, n), means = data.residuals.shape, data.means
        sizes, weights = np.minimum(sizes, m), np.zeros((len(dampings), len(sizes), *means.shape))
        # Up to n features, one factorization serves every size; beyond, Woodbury's identity.
        few = int(np.count_nonzero(sizes <= n))
        if few and (most := sizes[few - 1]):
            products = data.residuals[:most] @ data.residuals[:most].T
            used = (np.arange(most) < sizes[:few, None])[:, None]
            for own, damping in zip(weights, dampings, strict=True):
                factor = lapack.dpotrf(damped(products, damping).T, overwrite_a=True)[0]
                whitened = lapack.dtrtrs(factor, means[:, :most].T, trans=1)[0].T
                solved = lapack.dtrtrs(factor, (used * whitened).reshape(-1, most).T)[0]
                own[:few, :, :most] = solved.T.reshape(few, -1, most)
        products, done = np.zeros((n, n) if few < len(sizes) else 0), 0
        for k, size in list(enumerate(sizes))[few:]:
            first = data.residuals[:size]
            products += first[done:].T @ first[done:]
            pulls, done = first.T @ means[:, :size].T, size
            for own, damping in zip(weights, dampings, strict=True):
                solved = lapack.dposv(damped(products, damping).T, pulls, overwrite_a=True)[1]
                own[k, :, :size] = (means[:, :size] - (1 - damping) * (first @ solved).T) / damping
        intercepts = -np.einsum("...kj,kj->...k", weights, means) / 2
        weights /= data.scale
        return cls(weights, intercepts - weights @ data.centre)

    def blended(self, shares: Array) -> LinearRule:
        """The sum of a stack of rules, each times its share."""
        return LinearRule(
            *(np.tensordot(shares, a, shares.ndim) for a in (self.weights, self.intercepts))
        )

    def take(self, features: Array) -> LinearRule:
        return LinearRule(self.weights[..., features], self.intercepts)

    def importances(self, deviations: Array) -> Array:
        return np.ptp(self.weights, axis=0) * deviations

    def log_odds(self, values: Array) -> Array:
        flat = self.weights.reshape(self.intercepts.size, -1) @ values.T
        return flat.reshape(*self.intercepts.shape, len(values)) + self.intercepts[..., None]

    def describe(self) -> str:
        return "shrinkage LDA"

    def explain(self) -> str:
        return "It gives each class a weighted sum of the features, and the highest sum wins."

    def encode(self) -> dict[str, Any]:
        return {"weights": self.weights.tolist(), "intercepts": self.intercepts.tolist()}

    @classmethod
    def decode(cls, fields: Any, size: int, n_classes: int) -> LinearRule:
        weights = read.numbers(fields, "weights", n_classes, size)
        return cls(weights, read.numbers(fields, "intercepts", n_classes))
