"""Linear discriminant analysis on features that are clipped at their quartiles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dap._inputs import fields as read
from dap._rules.linear import LinearRule, Standardized
from dap._rules.rule import ClassRule
from dap._support.types import Array


def quartiles(values: Array) -> Array:
    """The lower and the upper, of values (feature, row)."""
    rank = values.shape[1] // 4
    return np.sort(values, axis=1)[:, [rank, -1 - rank]].T


def winsorize(values: Array) -> Array:
    """(feature, row), clipped at each feature's quartiles."""
    return values.clip(*quartiles(values)[..., None])


def efficiencies(values: Array) -> Array:
    """How many times more precise each feature's mean is once it is winsorized.

    Half of the values pass a shift on, so the variance counts four times (Tukey and McLaughlin,
    1963). A normal feature has 0.84; one without two distinct quartiles has 0.
    """
    clipped = winsorize(values)
    varies = np.ptp(clipped, axis=1) > 0
    return values.var(axis=1) / np.where(varies, 4 * clipped.var(axis=1), np.inf)


@dataclass(frozen=True, eq=False)
class WinsorizedRule(ClassRule):
    """`linear` takes clip(x, low, high)."""

    name: ClassVar[str] = "winsorized"

    low: Array
    high: Array
    linear: LinearRule

    @classmethod
    def ladder(
        cls, values: Array, counts: Array, ridges: Sequence[float], sizes: Array
    ) -> WinsorizedRule:
        """A stack, as `LinearRule.ladder`, from values (feature, row) sorted by class."""
        low, high = quartiles(values)
        data = Standardized.of(values.clip(low[:, None], high[:, None]), counts, np.float32)
        data = data.shrunken(counts) if len(counts) > 2 else data
        return cls(low, high, LinearRule.ladder(data, ridges, sizes))

    def summed(self, multipliers: Array) -> WinsorizedRule:
        return WinsorizedRule(self.low, self.high, self.linear.summed(multipliers))

    def log_odds(self, values: Array) -> Array:
        return self.linear.log_odds(values.clip(self.low, self.high))

    def take(self, features: Array) -> WinsorizedRule:
        return WinsorizedRule(self.low[features], self.high[features], self.linear.take(features))

    def importances(self, deviations: Array) -> Array:
        """Half of the values are at the two ends, so they vary by about half the range."""
        return self.linear.importances((self.high - self.low) / 2)

    def describe(self) -> str:
        return "shrinkage LDA on winsorized features"

    def explain(self) -> str:
        return "It is a linear rule in which a value beyond a quartile counts as that quartile."

    def encode(self) -> dict[str, Any]:
        return {"low": self.low.tolist(), "high": self.high.tolist()} | self.linear.encode()

    @classmethod
    def decode(cls, fields: Any, size: int, n_classes: int) -> WinsorizedRule:
        low, high = (read.numbers(fields, key, size) for key in ("low", "high"))
        if (low > high).any():
            raise ValueError("a winsorized rule needs 'low' at most 'high'")
        return cls(low, high, LinearRule.decode(fields, size, n_classes))
