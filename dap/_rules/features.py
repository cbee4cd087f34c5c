"""Regularized quadratic discriminant analysis on the selected features themselves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dap._inputs import fields as read
from dap._inputs.design import Design
from dap._inputs.parameters import non_negative
from dap._kernel import by_persistence, class_covariances, gaussian_log_odds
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
_FARTHEST = 1e100  # keeps the squares of absurd outliers finite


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
    def fit(
        cls, variant: int, design: Design, parts: Sequence[Array], support: Array
    ) -> FeatureRule:
        return cls._of(design, parts, support, GRID[variant : variant + 1])

    @classmethod
    def along(cls, path: FoldPath, out: Array) -> None:
        offsets = path.offsets[: out.shape[1] + 1]
        columns, members = by_persistence(offsets, path.entries, path.design.shape[1])
        rule = cls._of(path.design, path.parts, columns, GRID)
        rule.on_subsets(path.design.columns(columns, path.parts[2]), offsets, members, out)

    @classmethod
    def _of(
        cls,
        design: Design,
        parts: Sequence[Array],
        columns: Array,
        grid: tuple[Regularization, ...],
    ) -> FeatureRule:
        values = design.columns(columns, np.concatenate(parts[:2]))
        return cls(grid, *class_covariances(values, len(parts[0]), np.array(grid), LEAST_POOLING))

    def log_odds(self, values: Array) -> Array:
        size, out = len(self.scale), np.empty((1, 1, len(values)))
        self.on_subsets(values.T, np.array([0, size], np.intp), np.arange(size, dtype=np.intp), out)
        return out[0, 0]

    def on_subsets(self, values: Array, offsets: Array, members: Array, out: Array) -> None:
        """Write the log-odds (regularization, subset, row) of values (feature, row).

        Subset s of the features is members[offsets[s]:offsets[s + 1]].
        """
        scaled = np.subtract(values, self.centre[:, None], order="C") / self.scale[:, None]
        scaled.clip(-_FARTHEST, _FARTHEST, out=scaled)
        gaussian_log_odds(self.covariances, self.means, scaled, offsets, members, out)

    def describe(self) -> str:
        pooling, diagonal = self.regularizations[0]
        return f"QDA on the selected features (pooling {pooling:g}, diagonal {diagonal:g})"

    def encode(self) -> dict[str, Any]:
        arrays = {key: getattr(self, key).tolist() for key in ("centre", "scale", "means")}
        arrays["covariances"] = self.covariances[0].tolist()
        return {"feature_rule": {**self.regularizations[0]._asdict(), **arrays}}

    @classmethod
    def decode(cls, fields: Any, size: int) -> FeatureRule | None:
        if (rule := fields.get("feature_rule")) is None:
            return None
        return cls(
            (Regularization(*(non_negative(key, rule[key]) for key in Regularization._fields)),),
            read.numbers(rule, "centre", size),
            read.numbers(rule, "scale", size),
            read.numbers(rule, "means", 2, size),
            read.numbers(rule, "covariances", 2, size, size)[None],
        )
