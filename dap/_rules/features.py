"""Regularized quadratic discriminant analysis on the selected features themselves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dap._inputs import fields as read
from dap._inputs.parameters import non_negative
from dap._inputs.tables import dense_columns
from dap._kernel import gaussian_deviances
from dap._rules.projected import FARTHEST, FLOOR
from dap._rules.rule import FoldPath, PairRule
from dap._support.types import Array


class Regularization(NamedTuple):
    """C_g = (1 - diagonal) M_g + diagonal diag(M_g), where M_g = (1 - pooling) S_g + pooling W."""

    pooling: float
    diagonal: float


# The four corners, each a little inside: QDA, LDA, and both with their correlations damped.
GRID = (
    Regularization(0.0, 0.1),
    Regularization(1.0, 0.1),
    Regularization(0.25, 0.5),
    Regularization(1.0, 0.8),
)
LEAST_POOLING = 0.1  # of the diagonal, for features that are constant within a class


@dataclass(frozen=True, eq=False)
class FeatureRule(PairRule):
    """Class means and covariances of (x - centre) / scale, for one or more regularizations."""

    name: ClassVar[str] = "features"
    n_variants: ClassVar[int] = len(GRID)
    most_features: ClassVar[float] = 100  # the rule holds matrices of this order

    regularizations: tuple[Regularization, ...]
    centre: Array
    scale: Array
    means: Array  # class, feature
    covariances: Array  # regularization, class, feature, feature

    @classmethod
    def fit(cls, variant: int, X: Any, parts: Sequence[Array], support: Array) -> FeatureRule:
        values = dense_columns(X, support)
        return cls._of([values[parts[0]], values[parts[1]]], [GRID[variant]])

    @classmethod
    def along(cls, path: FoldPath, count: int) -> Array:
        offsets = path.offsets[: count + 1]
        if offsets[-1] == 0:
            return np.zeros((len(GRID), count, len(path.parts[2])))
        steps = np.repeat(np.arange(count), np.diff(offsets))
        columns, members = _by_persistence(path.entries["column"][: offsets[-1]], steps)
        values = dense_columns(path.X, columns)
        first, second, test = (values[rows] for rows in path.parts)
        return cls._of([first, second], GRID).on_subsets(test, offsets, members)

    @classmethod
    def _of(cls, blocks: Sequence[Array], grid: Sequence[Regularization]) -> FeatureRule:
        """From each class's rows of the features."""
        both = np.concatenate(blocks)
        centre = both.mean(axis=0)
        both -= centre
        scale = np.abs(both).max(axis=0)
        scale[scale == 0] = 1
        both /= scale
        variance = np.einsum("ij,ij->j", both, both) / len(both)
        parts = [both[: len(blocks[0])], both[len(blocks[0]) :]]
        means = np.array([part.mean(axis=0) for part in parts])
        centred = [part - mean for part, mean in zip(parts, means, strict=True)]
        scatters = np.array([part.T @ part for part in centred])
        pooled = (scatters[0] + scatters[1]) / (len(both) - 2)
        own = scatters / np.array([len(part) - 1 for part in parts])[:, None, None]

        pooling, diagonal = np.array(grid).T[:, :, None, None, None]
        covariances = (1 - diagonal) * (1 - pooling) * own + (1 - diagonal) * pooling * pooled
        index, share = np.arange(len(centre)), np.maximum(pooling[..., 0], LEAST_POOLING)
        target = (1 - share) * own[:, index, index] + share * pooled.diagonal()
        covariances[..., index, index] += diagonal[..., 0] * target + FLOOR * variance
        return cls(tuple(grid), centre, scale, means, covariances)

    def log_odds(self, values: Array) -> Array:
        size = len(self.scale)
        every_feature = np.array([0, size], np.intp), np.arange(size, dtype=np.intp)
        return self.on_subsets(values, *every_feature)[0, 0]

    def on_subsets(self, values: Array, offsets: Array, members: Array) -> Array:
        """Of class 1 at equal priors, as (regularization, subset, row).

        Subset s of the features is members[offsets[s]:offsets[s + 1]].
        """
        scaled = ((values - self.centre) / self.scale).clip(-FARTHEST, FARTHEST)
        deviances = gaussian_deviances(
            self.covariances.reshape(2 * len(self.covariances), len(self.scale), len(self.scale)),
            np.ascontiguousarray(scaled.T - self.means[:, :, None]),
            offsets,
            members,
        )
        return (deviances[0::2] - deviances[1::2]) / 2

    def describe(self) -> str:
        pooling, diagonal = self.regularizations[0]
        return f"QDA on the selected features (pooling {pooling:g}, diagonal {diagonal:g})"

    def explain(self) -> str:
        spread = (
            "and its own spread" if self.regularizations[0].pooling < 1 else "and a shared spread"
        )
        return (
            f"It describes each class by its typical values of the selected features {spread}, and "
            "asks which class a sample fits best."
        )

    def encode(self) -> dict[str, Any]:
        arrays = {key: getattr(self, key).tolist() for key in ("centre", "scale", "means")}
        arrays["covariances"] = self.covariances[0].tolist()
        return {"feature_rule": {**self.regularizations[0]._asdict(), **arrays}}

    @classmethod
    def decode(cls, fields: Any, size: int) -> FeatureRule | None:
        if (own := fields.get("feature_rule")) is None:
            return None
        return cls(
            (Regularization(*(non_negative(key, own[key]) for key in Regularization._fields)),),
            read.numbers(own, "centre", size),
            read.numbers(own, "scale", size),
            read.numbers(own, "means", 2, size),
            read.numbers(own, "covariances", 2, size, size)[None],
        )


def _by_persistence(columns: Array, step: Array) -> tuple[Array, Array]:
    """The distinct columns, and each support as ascending indices into them.

    Those that stay longest come first, then by entry, so that successive supports share long
    beginnings, whose factorization the kernel reuses.
    """
    distinct, first, inverse = np.unique(columns, return_index=True, return_inverse=True)
    last = np.zeros(len(distinct), np.intp)
    np.maximum.at(last, inverse, step)
    order = np.lexsort((first, -last))
    cells = step * len(distinct) + order.argsort()[inverse]
    return distinct[order], np.sort(cells) - step * len(distinct)
