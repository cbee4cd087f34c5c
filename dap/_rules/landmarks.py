"""Kernel discriminant analysis (Mika et al., 1999) along a few directions.

The directions span the leading principal components and the class means. The rule is LDA on the
rows' scores there, and on the Nyström features (Williams and Seeger, 2001) of a Gaussian kernel.
Its landmarks are training rows, so it serves only in the folds: a model keeps it as waves.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dap._rules.anova import class_blocks
from dap._rules.components import directions_of, fixed_normals, leading_scores
from dap._rules.curved import CurvedRule, waves
from dap._rules.linear import LinearRule
from dap._rules.products import over_features
from dap._support.types import Array, read_only

_JITTER = 1e-3  # on a kernel matrix's diagonal: far above its rounding in single precision
_LEAST_VARIANCE = 1e-6  # of standardized features; less is rounding


class Kernel(NamedTuple):
    components: int
    bandwidth: float  # h in exp(-d^2 / h), as a share of the rows' mean squared distance d^2
    landmarks: int
    linear_penalty: float  # on the scores' weights, beside the kernel matrix on the others


class LandmarkRule(NamedTuple):
    """`linear` takes the scores x @ components, and then their kernel with each landmark."""

    components: Array  # feature, direction; scaled so that the kernel is exp(-d^2 / 2)
    landmarks: Array  # direction, landmark
    linear: LinearRule

    @classmethod
    def fit(
        cls, values: Array, counts: Array, kernel: Kernel, ridges: Sequence[float]
    ) -> LandmarkRule:
        """A stack, by ridge, from values (feature, row) sorted by class."""
        components, scores = _projected(values, counts, kernel)
        n_directions, n_rows = scores.shape
        count = min(n_rows, kernel.landmarks)
        chosen = np.arange(count) * n_rows // count
        terms = np.vstack([scores, _similarities(scores[:, chosen], scores)])
        penalty = np.diag(np.repeat([kernel.linear_penalty, _JITTER], [n_directions, count]))
        penalty[n_directions:, n_directions:] += terms[n_directions:, chosen]
        linear = _penalized_lda(terms, counts, penalty, [ridge / count for ridge in ridges])
        return cls(components, scores[:, chosen], linear)

    def log_odds(self, values: Array) -> Array:
        scores = self.components.T @ values.T
        return self.linear.log_odds(np.vstack([scores, _similarities(self.landmarks, scores)]).T)

    def summed(self, multipliers: Array) -> LandmarkRule:
        return self._replace(linear=self.linear.summed(multipliers))

    def as_waves(self, n_waves: int) -> CurvedRule:
        """The kernel's part becomes the shortest sum of waves that equals it at the landmarks."""
        n_directions, n_landmarks = self.landmarks.shape
        of_scores, of_landmarks = np.split(self.linear.weights, [n_directions], axis=1)
        targets = _similarities(self.landmarks, self.landmarks) @ of_landmarks.T
        frequencies = _frequencies(n_directions, n_waves)
        basis = waves(self.landmarks.T @ frequencies)
        gram = basis @ basis.T + _JITTER * n_waves * np.eye(n_landmarks)
        of_waves = np.linalg.solve(gram, targets).T @ basis
        weights = np.hstack([of_scores @ self.components.T, of_waves])
        return CurvedRule(self.components, frequencies, LinearRule(weights, self.linear.intercepts))


def _projected(values: Array, counts: Array, kernel: Kernel) -> tuple[Array, Array]:
    """The components, and the scores (direction, row)."""
    X = values.T.astype(np.float32)
    indicators = np.eye(len(counts), dtype=np.float32)[1:].repeat(counts, axis=1)
    components = directions_of(np.vstack([leading_scores(X, kernel.components), indicators]), X)
    scores = over_features(components.T, X).astype(float)
    unit = np.sqrt(kernel.bandwidth * scores.var(axis=1).sum() + _LEAST_VARIANCE)
    return components / unit, scores / unit


@lru_cache(maxsize=8)
def _frequencies(n_directions: int, n_waves: int) -> Array:
    """Rounded, to keep model files short; and cached, so that thousands of models share them."""
    return read_only(fixed_normals(n_directions, n_waves).round(2))


def _similarities(first: Array, second: Array) -> Array:
    """The kernel between the columns of two arrays (direction, point)."""
    exponents = first.T @ second
    exponents -= np.sum(first**2, axis=0)[:, None] / 2
    exponents -= np.sum(second**2, axis=0) / 2
    return np.exp(exponents, dtype=np.float32)


def _penalized_lda(
    terms: Array, counts: Array, penalty: Array, ridges: Sequence[float]
) -> LinearRule:
    """Class k's weights are (S + ridge * penalty)^-1 m_k. `terms` (term, row) become residuals."""
    from scipy.linalg import blas, lapack

    blocks = class_blocks(terms, counts)
    means = np.array([block.mean(axis=1) for block in blocks])
    for block, mean in zip(blocks, means, strict=True):
        block -= mean[:, None]
    centre, weights = counts @ means / counts.sum(), np.empty((len(ridges), *means.shape))
    covariance = blas.dsyrk(1 / counts.sum(), terms.T, trans=True, lower=True)
    for k, ridge in enumerate(ridges):
        matrix = ridge * penalty.T  # in Fortran's order, so that LAPACK need not copy it
        matrix += covariance
        _, solution, failed = lapack.dposv(matrix, (means - centre).T, lower=True, overwrite_a=True)
        assert not failed, "the jitter keeps it positive definite"
        weights[k] = solution.T
    return LinearRule(weights, -np.sum(weights * (means + centre) / 2, axis=-1))
