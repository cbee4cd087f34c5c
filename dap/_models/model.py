"""The paper's models: what they share, and that of two classes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from dap._models.classifier import Classifier
from dap._models.coupled import Coupled
from dap._models.formula import rule_4_table
from dap._models.new_data import NewData
from dap._models.pair import Pair
from dap._support.types import Array

P = TypeVar("P", Pair, Coupled)


class ProjectingModel(Classifier[P]):
    @property
    def lam(self) -> float:
        """The penalty; with more than two classes, the pairs' shared place on their grids."""
        return self.decision.lam

    @property
    def gap(self) -> float:
        """The duality gap reached: the objective is at most this far above its minimum."""
        return max(pair.gap for pair in self.decision.pairs)

    @property
    def shrinkage(self) -> float:
        """The ridge, as a share of the pooled within-class variances."""
        return self.decision.pairs[0].shrinkage

    @property
    def rule(self) -> str:
        """Either "projection", the paper's rule (4), or "features", regularized QDA."""
        return self.decision.rule.name

    def transform(self, X: Any) -> Array:
        """Each row's two projections, `X[:, support] @ directions`, for each pair of classes."""
        blocks = (self.aligned(block.values) for block in NewData(self, X))
        return np.concatenate([self.decision.projections(values) for values in blocks])


@dataclass(frozen=True, eq=False, repr=False)
class Model(ProjectingModel[Pair]):
    """A fitted two-class rule. Immutable.

    Methods take an array or sparse matrix with the training columns in order, or a data frame,
    whose columns are matched by name. Only the selected columns are needed. A feature's importance
    is the length of its two standardized coefficients.
    """

    @property
    def directions(self) -> Array:
        """`len(support)` by 2, in the units of X; column g belongs to `classes[g]`."""
        return self.decision.plane.directions

    @property
    def calibrated(self) -> bool:
        """Whether probabilities were calibrated on out-of-fold scores."""
        return self.decision.calibration is not None

    def coefficients(self) -> Any:
        """A data frame by feature, of its `centre`, `direction_1` and `direction_2`.

        Its `attrs` have the `numbers` of rule (4), and the `formula` that uses them.
        """
        return rule_4_table(self)

    def __repr__(self) -> str:
        first, second = self.classes.tolist()
        lines = [
            f"DAP model (method {self.method!r}): {first!r} against {second!r}",
            *self._described(),
            f"lambda {self.lam:.4g}, shrinkage {self.shrinkage:g}, duality gap {self.gap:.1e}",
            f"{self.decision.rule.describe()}, {'' if self.calibrated else 'not '}calibrated",
        ]
        return "\n  ".join(lines)
