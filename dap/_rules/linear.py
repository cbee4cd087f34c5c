"""Linear discriminant analysis for all classes at once, with a ridge."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dap._inputs import fields as read
from dap._kernel import split_classes
from dap._rules.anova import VARIANCE_FLOOR
from dap._rules.rule import ClassRule
from dap._support.types import Array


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

    def weighted(self, weights: Array) -> Standardized:
        residuals = self.residuals * weights.astype(self.residuals.dtype)[:, None]
        return Standardized(self.centre, self.gain * weights, self.means * weights, residuals)


def with_ridge(matrix: Array, ridge: float) -> Array:
    result = matrix.copy()
    result.flat[:: len(result) + 1] += ridge
    return result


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
        n_features, n_rows = data.residuals.shape
        sizes = np.minimum(sizes, n_features)
        weights = np.zeros((len(ridges), len(sizes), *data.means.shape))
        few = int(np.count_nonzero(sizes <= n_rows))
        if few and sizes[few - 1]:
            _by_features(data, ridges, sizes[:few], weights[:, :few])
        if few < len(sizes):
            _by_rows(data, ridges, sizes[few:], weights[:, few:])
        return cls.of(weights.reshape(len(ridges) * len(sizes), *data.means.shape), data)

    @classmethod
    def of(cls, weights: Array, data: Any) -> LinearRule:
        """From (S + r I)^-1 m, in the units of `data`. Overwrites the weights."""
        intercepts = -np.einsum("...kj,kj->...k", weights, data.means) / 2
        weights *= data.gain
        return cls(weights, intercepts - weights @ data.centre)

    def summed(self, multipliers: Array) -> LinearRule:
        """One rule from a stack: the sum of their log-odds, each times its multiplier."""
        return LinearRule(np.tensordot(multipliers, self.weights, 1), multipliers @ self.intercepts)

    def take(self, features: Array) -> LinearRule:
        return LinearRule(self.weights[..., features], self.intercepts)

    def importances(self, deviations: Array) -> Array:
        return np.ptp(self.weights, axis=0) * deviations

    def log_odds(self, values: Array) -> Array:
        flat = self.weights.reshape(self.intercepts.size, self.weights.shape[-1]) @ values.T
        return flat.reshape(*self.intercepts.shape, values.shape[0]) + self.intercepts[..., None]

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


def _solver(matrix: Array, ridge: float) -> Callable[..., Array]:
    """For the Cholesky factor L of matrix + ridge I: b -> L^-1 b, or L'^-1 b with `trans`."""
    from scipy.linalg import lapack

    single = matrix.dtype == np.float32
    factorize, solve = (lapack.spotrf, lapack.strtrs) if single else (lapack.dpotrf, lapack.dtrtrs)
    factor, failed = factorize(with_ridge(matrix, ridge).T, lower=1, clean=0, overwrite_a=1)
    if failed:  # rounding outweighed the ridge, as it can among thousands of copies of a feature
        return _solver(matrix, 10 * ridge)
    return lambda b, trans=0: solve(factor, b, lower=1, trans=trans)[0]


def _by_features(data: Standardized, ridges: Sequence[float], sizes: Array, out: Array) -> None:
    """One Cholesky factor serves every size, since its leading blocks are the smaller ones'."""
    most = sizes[-1]
    covariance = data.residuals[:most] @ data.residuals[:most].T
    used = (np.arange(most) < sizes[:, None])[:, None]
    for weights, ridge in zip(out, ridges, strict=True):
        solve = _solver(covariance, ridge)
        whitened = used * solve(data.means[:, :most].T).T
        solved = solve(whitened.reshape(-1, most).T, trans=1)
        weights[:, :, :most] = solved.T.reshape(len(sizes), -1, most)


def _by_rows(data: Standardized, ridges: Sequence[float], sizes: Array, out: Array) -> None:
    """Woodbury's identity: (R R' + r I)^-1 m = (m - R (R' R + r I)^-1 R' m) / r."""
    n_rows, dtype = data.residuals.shape[1], data.residuals.dtype
    gram, done = np.zeros((n_rows, n_rows), dtype), 0
    for k, size in enumerate(sizes):
        residuals, means = data.residuals[:size], data.means[:, :size]
        gram += residuals[done:].T @ residuals[done:]
        projected, done = (means.astype(dtype) @ residuals).T, size
        for weights, ridge in zip(out, ridges, strict=True):
            solve = _solver(gram, ridge * size / n_rows)
            explained = solve(solve(projected), trans=1).T @ residuals.T
            weights[k, :, :size] = (means - explained) / (ridge * size / n_rows)
