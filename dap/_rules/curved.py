"""Linear discriminant analysis on the features and on waves of their principal components.

The waves are random Fourier features (Rahimi and Recht, 2007) of a Gaussian kernel. They let a
class have sub-groups, as that kernel does, but need no training row to be kept.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from dap._inputs import fields as read
from dap._rules.linear import LinearRule, Standardized
from dap._rules.products import over_features, over_rows
from dap._rules.rule import ClassRule
from dap._support.types import Array, read_only


@lru_cache(maxsize=32)
def fixed_normals(*shape: int) -> Array:
    """The same draws for every fit, so that the seed decides the folds alone."""
    return read_only(np.random.default_rng(0).standard_normal(shape))


def leading_directions(X: Any, count: int) -> Array:
    """Nearly the span of the leading principal components of X (row, feature), dense or sparse.

    This is Halko, Martinsson and Tropp's (2011) range finder, with one power step. Centring the
    vectors that multiply X does what centring X would.
    """
    start = fixed_normals(X.shape[0], min(count, *X.shape))
    scores = over_features(over_rows((start - start.mean(axis=0)).T, X), X)
    directions = over_rows(scores - scores.mean(axis=1, keepdims=True), X).T.astype(float)
    squares, vectors = np.linalg.eigh(directions.T @ directions)
    real = squares > 1e-12 * squares.max(initial=0)  # the others are rounding, if the rank is low
    return directions @ (vectors * np.where(real, squares, np.inf) ** -0.5)


@dataclass(frozen=True, eq=False)
class CurvedRule(ClassRule):
    """`linear` takes the features, then the cosines and sines of x @ components @ frequencies."""

    name: ClassVar[str] = "curved"

    components: Array  # feature, component
    frequencies: Array  # component, wave
    linear: LinearRule

    @classmethod
    def fit(
        cls,
        values: Array,
        counts: Array,
        n_components: int,
        n_waves: int,
        ridges: tuple[float, ...],
    ) -> CurvedRule:
        """A stack, by ridge, from values (feature, row) sorted by class."""
        n_features = len(values)
        centred = np.subtract(values, values.mean(axis=1, keepdims=True), dtype=np.float32)
        components = leading_directions(centred.T, n_components)
        scores = components.T.astype(np.float32) @ centred
        # The kernel is exp(-d^2 / h), where h is the mean of the rows' squared distances d^2.
        bandwidth = 2 * float(np.einsum("ci,ci->", scores, scores)) / values.shape[1] + 1e-12
        frequencies = fixed_normals(len(scores), n_waves) * np.sqrt(2 / bandwidth)
        waves = _waves((frequencies.T @ (components.T @ values)).astype(np.float32))
        data = Standardized.of(np.vstack([values, waves]), counts, np.float32)
        # Together, the waves get as much variance as the features.
        blocks = np.array([n_features, len(waves)])
        weights = np.sqrt(blocks.sum() / (2 * np.maximum(blocks, 1))).repeat(blocks)
        # A sine and its cosine get one gain, or a shift of the features would change the rule.
        gains = data.gain[n_features:].reshape(2, n_waves)
        ratios = gains[::-1] / (np.hypot(*gains) + 1e-300)
        weights[n_features:] *= np.sqrt(2) * ratios.ravel()
        linear = LinearRule.ladder(data.weighted(weights), ridges, blocks.sum(keepdims=True))
        return cls(components, frequencies, linear)

    def summed(self, multipliers: Array) -> CurvedRule:
        return CurvedRule(self.components, self.frequencies, self.linear.summed(multipliers))

    def log_odds(self, values: Array) -> Array:
        waves = _waves((values @ self.components @ self.frequencies).T)
        return self.linear.log_odds(np.vstack([values.T, waves]).T)

    def take(self, features: Array) -> CurvedRule:
        waves = np.arange(len(self.components), self.linear.weights.shape[-1])
        linear = self.linear.take(np.concatenate([features, waves]))
        return CurvedRule(self.components[features], self.frequencies, linear)

    def importances(self, deviations: Array) -> Array:
        """By the root mean square of the log-odds' slope, as the waves turn."""
        size = len(deviations)
        cosines, sines = np.split(np.ptp(self.linear.weights[:, size:], axis=0), 2)
        slopes = (self.components @ self.frequencies) ** 2 @ (cosines**2 + sines**2) / 2
        return np.sqrt(np.ptp(self.linear.weights[:, :size], axis=0) ** 2 + slopes) * deviations

    def describe(self) -> str:
        return "shrinkage LDA with random Fourier features"

    def explain(self) -> str:
        return (
            "It adds smooth functions of the main patterns in the data, so its boundary can bend."
        )

    def encode(self) -> dict[str, Any]:
        arrays = {"components": self.components.tolist(), "frequencies": self.frequencies.tolist()}
        return arrays | self.linear.encode()

    @classmethod
    def decode(cls, fields: Any, size: int, n_classes: int) -> CurvedRule:
        n_components, n_waves = np.shape(fields["frequencies"])
        return cls(
            read.numbers(fields, "components", size, n_components),
            read.numbers(fields, "frequencies", n_components, n_waves),
            LinearRule.decode(fields, size + 2 * n_waves, n_classes),
        )


def _waves(phases: Array) -> Array:
    return np.vstack([np.cos(phases), np.sin(phases)])
