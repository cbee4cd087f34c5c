"""Putting each feature on a scale that rules can use: clipped, squashed and standardized."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from dap._inputs import fields as read
from dap._inputs.tables import is_sparse, some_rows
from dap._kernel import plain_scales, squashings
from dap._support.threads import run_all
from dap._support.types import Array, Frozen

T = TypeVar("T")
_NUMBERS = ("low", "high", "origin", "unit", "gain", "shift")

QUANTILE_ROWS = 1000  # enough to place a decile within a percentile
SQUASHING = {
    # One half of the range from the first decile to the last, over the other half, from which a
    # feature is skewed. A normal one has 1, and a log-normal one with deviation 0.55 has 2.
    # Counts often have exactly 2, which must not be left to rounding.
    "skewed": 1.999,
    # Another feature's unit, as a share of the deciles' range: three deviations, if it is normal.
    "soft_knee": 3 / 2.563,
    # Left out at each end, as strays, to find the floor and the top. On the squashed scale, the
    # range between them is doubled to make the fences.
    "trimmed": 0.025,
}
# Interdecile ranges beyond the deciles: one log-normal library size in 100,000, at deviation 1.
WILD = 20
_BLOCK = 2**16  # values that are sorted at once, so that they stay in the cache


def _field(name: str) -> Any:
    row = 1 + _NUMBERS.index(name)
    return property(lambda scale: scale.table[row])


@dataclass(frozen=True, eq=False)
class Scale(Frozen):
    """z = gain * f((clip(x, low, high) - origin) / unit) + shift, for each feature.

    f is asinh (Burbidge, Magee and Robb, 1988); on a plain scale, it is the identity. A feature
    that is not skewed is centred on its median, and only has its tails drawn in.

    A skewed feature's origin is its floor. With the median m of the values above and the top t
    measured from there, its unit is 2 m^2 / t. A log-normal law starts about m^2 / t below the
    floor (Aitchison and Brown, 1957), so f is then nearly its logarithm; a short tail is bent less.
    """

    table: Array  # the skews, then `_NUMBERS`, by feature; or by batch or row, and then feature
    squashes: bool = False

    low, high, origin, unit, gain, shift = map(_field, _NUMBERS)

    @property
    def skews(self) -> Array | None:
        """1 for a long upper tail, -1 for a long lower one, else 0. A plain scale has none."""
        return self.table[0] if self.squashes else None

    @classmethod
    def of(cls, *numbers: Array, skews: Array | None = None) -> Scale:
        """From `_NUMBERS`, in order."""
        first = np.zeros(numbers[0].shape) if skews is None else skews
        return cls(np.array([first, *numbers], float), skews is not None)

    @classmethod
    def plain(cls, low: Array, high: Array) -> Scale:
        """From -1 to 1 over each feature's range, with fences half that range beyond it."""
        return cls(plain_scales(low, high))

    def squashed(self, X: Any, skews: Array | None = None, workers: int = 1) -> Scale:
        """For the X (row, feature) whose plain scale this is. Skews are judged unless given."""
        table = self.table.copy()
        if skews is not None:
            table[0] = skews

        def squash(columns: slice, ordered: Array) -> None:
            squashings(ordered, SQUASHING, skews is None, table[:, columns])

        on_sorted_blocks(squash, X, workers)
        return Scale(table, True)

    def refitted(self, X: Any) -> Scale:
        """A scale of this kind for other rows, with gain 1 and shift 0."""
        plain = Scale.plain(*value_range(X))
        return plain if self.skews is None else plain.squashed(X, self.skews)

    def apply(self, values: Array, columns: Any = slice(None)) -> Array:
        """The last axis of `values` runs over `columns`."""
        _, low, high, origin, unit, gain, shift = self.table[..., columns]
        z = np.maximum(values, low)
        np.minimum(z, high, out=z)
        z -= origin
        z /= unit
        if self.squashes:
            np.arcsinh(z, out=z)
        z *= gain
        z += shift
        return z

    def unclipped(self, values: Array) -> Array:
        """A feature that was constant has no unit, so it stays constant."""
        z = values - self.origin
        z /= self.unit
        if self.squashes:
            np.arcsinh(z, out=z)
        z *= self.gain * (self.low < self.high)
        z += self.shift
        return z

    def inverse(self, z: Array) -> Array:
        """The values that this scale puts at z, or nearest to it."""
        z = (z - self.shift) / np.where(self.gain > 0, self.gain, np.inf)
        z = np.sinh(z.clip(-100, 100)) if self.squashes else z
        return np.clip(self.origin + self.unit * z, self.low, self.high)

    def of_batches(self, batches: Array | int) -> Scale:
        """From a scale by batch: that of one, or one by row for rows of these batches."""
        return Scale(self.table[:, batches], self.squashes)

    def then(self, gain: Array | float, shift: Array | float) -> Scale:
        """This scale, followed by z -> gain * z + shift."""
        table = self.table.copy()
        table[-2:] *= gain
        table[-1] += shift
        return Scale(table, self.squashes)

    def take(self, columns: Array) -> Scale:
        return Scale(self.table.take(columns, -1), self.squashes)

    def encode(self) -> dict[str, Any]:
        """Numbers that all batches share are written once."""
        fields = {}
        for key, numbers in zip(("skews", *_NUMBERS), self.table, strict=True):
            is_shared = numbers.ndim == 2 and (numbers == numbers[0]).all()
            fields[key] = (numbers[0] if is_shared else numbers).tolist()
        return fields if self.squashes else fields | {"skews": None}

    @classmethod
    def decode(cls, fields: Any, *shape: int) -> Scale:
        """`shape` is the number of features, after that of batches if it is by batch."""

        def numbers(key: str) -> Array:
            given = shape if np.ndim(fields[key]) == len(shape) else shape[-1:]
            return np.broadcast_to(read.numbers(fields, key, *given), shape)

        skews = None if fields["skews"] is None else numbers("skews")
        scale = cls.of(*map(numbers, _NUMBERS), skews=skews)
        if (scale.low > scale.high).any() or (scale.unit <= 0).any():
            raise ValueError("a scale needs 'low' at most 'high', and a positive 'unit'")
        return scale


def on_sorted_blocks(function: Callable[[slice, Array], T], X: Any, workers: int = 1) -> list[T]:
    """Of some columns of X at a time, and their values (feature, rank) in enough rows."""
    X = some_rows(X, QUANTILE_ROWS)
    X, width = X.tocsc() if is_sparse(X) else X, max(_BLOCK // X.shape[0], 1)

    def of_block(first: int) -> T:
        columns = slice(first, first + width)
        block = X[:, columns].T
        ordered = block.toarray("C") if is_sparse(X) else np.array(block, order="C")
        ordered.sort(axis=1)
        return function(columns, ordered)

    return run_all([partial(of_block, first) for first in range(0, X.shape[1], width)], workers)


def value_range(X: Any) -> tuple[Array, Array]:
    if not is_sparse(X):
        return X.min(axis=0).astype(float), X.max(axis=0).astype(float)
    by_column = X.tocsc()
    low, high = (end.toarray().ravel() for end in (by_column.min(axis=0), by_column.max(axis=0)))
    return low.astype(float), high.astype(float)


def wild_rows(values: Array, fewest_features: int = 1) -> Array:
    """Whether each row lies far outside the others in most features, as a failed sample does."""
    decile = max(len(values) // 10, 1)
    low, high = np.sort(values, axis=0)[[decile, -1 - decile]]
    spread, margin = high > low, WILD * (high - low)
    beyond = spread & ((values < low - margin) | (values > high + margin))
    n_spread = np.count_nonzero(spread)
    return (2 * np.count_nonzero(beyond, axis=1) > n_spread) & (n_spread >= fewest_features)
