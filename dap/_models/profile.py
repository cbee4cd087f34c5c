"""What the selected features looked like in training, and whether new data look so."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs import fields as read
from dap._models.pair import Pair
from dap._support.errors import Advice
from dap._support.types import Array, Frozen

MANY_ROWS = 8  # from which the new rows' own spread says something
WILD = 20  # training ranges, by which a single value makes its row an outlier


@dataclass(frozen=True, eq=False)
class Profile(Frozen):
    mean: Array
    deviation: Array
    low: Array
    high: Array
    least_class_mean: Array
    greatest_class_mean: Array

    @classmethod
    def guessed(cls, support: Array, pairs: Sequence[Pair]) -> Profile:
        """A generous one from DAP's own standardization, for a model that stored none."""
        least, greatest, scale = np.full((3, len(support)), [[np.inf], [-np.inf], [0]])
        for pair in pairs:
            j = support.searchsorted(pair.support)
            own = pair.importances / np.maximum(np.hypot(*pair.plane.directions.T), 1e-300)
            least[j], greatest[j] = (
                np.minimum(least[j], pair.centre),
                np.maximum(greatest[j], pair.centre),
            )
            scale[j] = np.maximum(scale[j], own)
        near, far = 2 * scale, 4 * scale
        return cls(
            (least + greatest) / 2,
            scale,
            least - far,
            greatest + far,
            least - near,
            greatest + near,
        )

    def outlying(self, values: Array) -> Array:
        """Whether each row has most features well outside the training range, or one wildly so."""
        span = self.high - self.low
        beyond = np.maximum(values - self.high, self.low - values)
        outside = beyond > max(1.5 / max(len(span), 1), 0.15) * span
        return (2 * outside.sum(axis=1) > len(span)) | (beyond > WILD * span).any(axis=1)

    def mismatch(self, values: Array) -> Advice | None:
        """What to warn of, if these rows as a whole are unlike the training rows."""
        n, size = values.shape
        if n == 0 or size == 0:
            return None
        with np.errstate(all="ignore"):
            span = self.high - self.low  # clipped, so that one outlier does not shift them all
            means = np.ones(n) @ values.clip(self.low - span, self.high + span) / n
            off = np.maximum(means - self.greatest_class_mean, self.least_class_mean - means)
            far = off > (0.6 + 3.5 / n**0.5) * self.deviation
            outside = np.ones(n) @ ((values < self.low) | (values > self.high))
            shifted = n >= MANY_ROWS and _most(far | (outside > 0.5 * n + n**0.5 / 2))
            shifted = shifted or (2 * outside.sum() > n and _most(self.outlying(values)))
            if not (shifted or self._is_standardized(values) or self._is_squeezed(values)):
                return None
            problem = "the new data lie far outside the training data" + self._resemblance(values)
        return Advice(
            problem, "prepare them as the training data were, or distrust the predictions"
        )

    def _is_standardized(self, values: Array) -> bool:
        """While the training data clearly were not."""
        return (
            len(values) >= MANY_ROWS
            and _most(stood_off := np.abs(self.mean) > 1 + self.deviation)
            and _most(stood_off & (np.abs(values.mean(axis=0)) < 0.3))
            and _most(np.abs(values.std(axis=0) - 1) < 0.3)
        )

    def _is_squeezed(self, values: Array) -> bool:
        """As logarithms are: within the range of skewed training data, but below every class."""
        return (
            len(values) >= MANY_ROWS
            and _most(self.high > 100)
            and values.max() < 25
            and _most(values.max(axis=0) < self.least_class_mean)
        )

    def _resemblance(self, values: Array) -> str:
        def distance(undone: Array) -> float:
            apart = np.abs(np.median(undone, axis=0) - self.mean) / self.deviation
            return float(np.median(np.nan_to_num(apart, nan=np.inf)))

        bases, were_logged = np.log([2, math.e, 10]), np.median(self.high) < 30
        logged = min(distance(np.log1p(values) / base) for base in bases)
        unlogged = min(distance(np.expm1(values * base)) for base in bases)
        about_zero = np.mean(values < 0) > 0.2 and np.mean(np.abs(values) < 4) > 0.95
        if about_zero and _most(np.abs(self.mean) > 0.3):
            return ", and look standardized"
        if _most((np.abs(self.mean) < 0.3) & (np.abs(self.deviation - 1) < 0.3)):
            return ", and look not standardized, as those were"
        if self._is_squeezed(values):
            return ", and look logged, as those were not"
        if min(logged, unlogged) < min(distance(values) / 1.5, 2.5):
            if logged < unlogged:
                return ", and look not logged"
            return (
                ", and look logged twice" if were_logged else ", and look logged, as those were not"
            )
        return ", as if in other units or from another platform"

    def encode(self) -> dict[str, Any]:
        return {key: value.tolist() for key, value in vars(self).items()}

    @classmethod
    def decode(cls, fields: Any, size: int) -> Profile:
        return cls(*(read.numbers(fields, key, size) for key in cls.__dataclass_fields__))


def _most(flags: Array) -> bool:
    return bool(2 * np.count_nonzero(flags) > len(flags))
