"""A linear rule on the features and on waves along a few directions, as models keep it.

The waves are random Fourier features (Rahimi and Recht, 2007) of a Gaussian kernel. They let a
class have sub-groups, as that kernel does, but need no training row to be kept.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dap._inputs import fields as read
from dap._rules.linear import LinearRule
from dap._rules.rule import ClassRule
from dap._support.types import Array

_ROWS_AT_ONCE = 128  # whose waves stay in the cache


def waves(phases: Array) -> Array:
    """(row, wave): the cosines, then the sines. Single precision is much faster."""
    singles, n_waves = phases.astype(np.float32), phases.shape[1]
    result = np.empty((len(phases), 2 * n_waves), np.float32)
    np.cos(singles, out=result[:, :n_waves])
    np.sin(singles, out=result[:, n_waves:])
    return result


@dataclass(frozen=True, eq=False)
class CurvedRule(ClassRule):
    """`linear` takes the features, then the cosines and sines of x @ components @ frequencies."""

    name: ClassVar[str] = "curved"

    components: Array  # feature, component
    frequencies: Array  # component, wave
    linear: LinearRule

    def log_odds(self, values: Array) -> Array:
        blocks = []
        for first in range(0, max(len(values), 1), _ROWS_AT_ONCE):
            block = values[first : first + _ROWS_AT_ONCE]
            phases = block @ self.components @ self.frequencies
            blocks.append(self.linear.log_odds(np.hstack([block, waves(phases)])))
        return np.concatenate(blocks, axis=-1)

    def take(self, features: Array) -> CurvedRule:
        of_waves = np.arange(len(self.components), self.linear.weights.shape[-1])
        linear = self.linear.take(np.concatenate([features, of_waves]))
        return CurvedRule(self.components[features], self.frequencies, linear)

    def take_classes(self, numbers: Array) -> CurvedRule:
        return CurvedRule(self.components, self.frequencies, self.linear.take_classes(numbers))

    def importances(self, values: Array) -> Array:
        """By the root mean square of the log-odds' slope at these rows."""
        size, n_waves = len(self.components), self.frequencies.shape[1]
        direct, of_cosines, of_sines = np.split(self.linear.weights, [size, size + n_waves], axis=1)
        cosines, sines = np.split(waves(values @ self.components @ self.frequencies), 2, axis=1)
        by_phase = of_sines[:, None] * cosines - of_cosines[:, None] * sines  # class, row, wave
        slopes = direct[:, None] + by_phase @ self.frequencies.T @ self.components.T
        return np.sqrt(np.mean(np.ptp(slopes, axis=0) ** 2, axis=0))

    def describe(self) -> str:
        return "kernel discriminant analysis"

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
