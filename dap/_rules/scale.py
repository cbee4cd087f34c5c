"""Putting each feature on a scale that rules can use: clipped, squashed and standardized."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs import fields as read
from dap._inputs.tables import is_sparse
from dap._support.types import Array, Frozen

_NUMBERS = ("low", "high", "origin", "unit", "gain", "shift")

QUANTILE_ROWS = 1000  # enough to place a decile within a percentile
SKEWED = 2.0  # one half of the deciles' range over the other, from which a feature is skewed
FLOOR_QUANTILE = 0.02  # a skewed feature's floor: its minimum, unless that is one stray value
LOG_KNEE = 0.25  # of the way from that floor to the median above it; below, asinh is linear
SOFT_KNEE = 2.0  # deviations, within which a symmetric feature is left nearly as it is
DECILES_APART = 2.563  # deviations from the first decile of a normal distribution to the last
TRIMMED = 0.025  # of the values at each end, before the range is doubled to make the fences
_BLOCK = 2**18  # values that are made dense at once
_LARGEST = np.finfo(float).max / 2


@dataclass(frozen=True, eq=False)
class Scale(Frozen):
    """z = gain * f((clip(x, low, high) - origin) / unit) + shift, for each feature.

    f is asinh (Burbidge, Magee and Robb, 1988); on a plain scale, which has no `skews`, it is the
    identity. A skewed feature's origin is its floor, so that asinh acts as a logarithm. Any other
    is centred on its median, and only has its tails drawn in.
    """

    skews: Array | None  # 1 for a long upper tail, -1 for a long lower one, else 0
    low: Array
    high: Array
    origin: Array
    unit: Array
    gain: Array
    shift: Array

    @classmethod
    @np.errstate(over="ignore")
    def plain(cls, low: Array, high: Array) -> Scale:
        """From -1 to 1 over each feature's range, with fences half that range beyond it."""
        half = high / 2 - low / 2
        half[half <= 4 * np.finfo(float).eps * np.abs(low)] = 0  # constant but for rounding
        origin, unit = low / 2 + high / 2, np.where(half > 0, half, 1)
        fences = _finite(origin - 2 * half), _finite(origin + 2 * half)
        return cls(None, *fences, origin, unit, np.ones(len(low)), np.zeros(len(low)))

    @np.errstate(over="ignore")
    def squashed(self, X: Any, skews: Array | None = None) -> Scale:
        """For the X (row, feature) whose plain scale this is. Skews are judged unless given."""
        X = X[:: -(-X.shape[0] // QUANTILE_ROWS)]
        X, width = X.tocsc() if is_sparse(X) else X, max(_BLOCK // X.shape[0], 1)
        blocks = (slice(first, first + width) for first in range(0, max(X.shape[1], 1), width))
        found = [_squashing(X[:, b], None if skews is None else skews[b]) for b in blocks]
        skews, origin, unit, *ends = np.hstack(found)
        # A unit that is dust beside the range would overflow single precision.
        unit = np.where(unit > 1e-30 * self.unit, unit, self.unit)
        first, last = np.arcsinh((np.array(ends) - origin) / unit)
        margin = (last - first) / 2
        doubled = origin + unit * np.sinh([first - margin, last + margin])
        low, high = np.where((margin > 0) & (self.low < self.high), doubled, [self.low, self.high])
        return Scale(skews, _finite(low), _finite(high), origin, unit, self.gain, self.shift)

    def refitted(self, X: Any) -> Scale:
        """A scale of this kind for other rows, with gain 1 and shift 0."""
        plain = Scale.plain(*value_range(X))
        return plain if self.skews is None else plain.squashed(X, self.skews)

    def apply(self, values: Array, columns: Any = slice(None), dtype: Any = float) -> Array:
        """The last axis of `values` runs over `columns`."""
        z = np.maximum(values, self.low[columns])
        np.minimum(z, self.high[columns], out=z)
        z -= self.origin[columns]
        z /= self.unit[columns]
        z = z.astype(dtype, copy=False)
        if self.skews is not None:
            np.arcsinh(z, out=z)
        z *= self.gain[columns].astype(dtype, copy=False)
        z += self.shift[columns].astype(dtype, copy=False)
        return z

    def unclipped(self, values: Array) -> Array:
        """Of a plain scale."""
        return (values - self.origin) / self.unit * self.gain + self.shift

    def then(self, gain: Array | float, shift: Array | float) -> Scale:
        """This scale, followed by z -> gain * z + shift."""
        clip_and_squash = self.skews, self.low, self.high, self.origin, self.unit
        return Scale(*clip_and_squash, self.gain * gain, self.shift * gain + shift)

    def take(self, columns: Array) -> Scale:
        skews = None if self.skews is None else self.skews[columns]
        return Scale(skews, *(getattr(self, key)[columns] for key in _NUMBERS))

    def encode(self) -> dict[str, Any]:
        skews = None if self.skews is None else self.skews.astype(int).tolist()
        return {"skews": skews, **{key: getattr(self, key).tolist() for key in _NUMBERS}}

    @classmethod
    def decode(cls, fields: Any, size: int) -> Scale:
        skews = None if fields["skews"] is None else read.numbers(fields, "skews", size)
        scale = cls(skews, *(read.numbers(fields, key, size) for key in _NUMBERS))
        if (scale.low > scale.high).any() or (scale.unit <= 0).any():
            raise ValueError("a scale needs 'low' at most 'high', and a positive 'unit'")
        return scale


def value_range(X: Any) -> tuple[Array, Array]:
    if not is_sparse(X):
        return X.min(axis=0).astype(float), X.max(axis=0).astype(float)
    by_column = X.tocsc()
    low, high = (end.toarray().ravel() for end in (by_column.min(axis=0), by_column.max(axis=0)))
    return low.astype(float), high.astype(float)


def _finite(values: Array) -> Array:
    return np.minimum(np.maximum(values, -_LARGEST), _LARGEST)


def _squashing(block: Any, skews: Array | None) -> Array:
    """Rows of skews, origins, units, and the two ends of the trimmed range."""
    ordered = block.T.toarray() if is_sparse(block) else np.array(block.T, order="C")
    ordered.sort(axis=1)
    n = ordered.shape[1]
    decile, trimmed = round(0.1 * (n - 1)), min(max(int(TRIMMED * n), 1), (n - 1) // 2)
    places = [0, trimmed, decile, (n - 1) // 2, n // 2, -1 - decile, -1 - trimmed, -1]
    least, low_end, first, *middle, last, high_end, greatest = ordered[:, places].T.astype(float)
    median = middle[0] / 2 + middle[1] / 2
    if skews is None:
        # A feature that is nearly always one value is judged by its extremes.
        upper = np.where(last > first, last, greatest) - median
        lower = median - np.where(last > first, first, least)
        skews = 1.0 * (upper >= SKEWED * lower) - (lower >= SKEWED * upper)
    origin, unit = median, (last - first) * (SOFT_KNEE / DECILES_APART)
    for skew in (1, -1):
        if len(skewed := np.flatnonzero(skews == skew)):
            from_floor = ordered[skewed, ::skew]
            floor = from_floor[:, round(FLOOR_QUANTILE * (n - 1))]
            above = np.count_nonzero(skew * from_floor > skew * floor[:, None], axis=1)
            typical = from_floor[np.arange(len(skewed)), n - 1 - above // 2].astype(float)
            origin[skewed], unit[skewed] = floor, LOG_KNEE * np.abs(typical - floor)
    return np.array([skews, origin, unit, low_end, high_end])
