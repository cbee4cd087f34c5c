"""The two-class model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from dap._models.classifier import Classifier
from dap._models.pair import Pair
from dap._support.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class Model(Classifier[Pair]):
    """A fitted two-class rule. Immutable.

    Methods take an array or sparse matrix with the training columns in order, or a data frame,
    whose columns are matched by name. They read only the selected columns. A feature's importance
    is the length of its two standardized coefficients.
    """

    @property
    def lam(self) -> float:
        """The penalty."""
        return self._predictor.decision.lam

    @property
    def gap(self) -> float:
        """The duality gap reached: the objective is at most this far above its minimum."""
        return self._predictor.decision.gap

    @property
    def shrinkage(self) -> float:
        """The ridge, as a share of the pooled within-class variances."""
        return self._predictor.decision.shrinkage

    @property
    def priors(self) -> Array:
        """The class probabilities that the rule assumes."""
        return self._predictor.decision.priors

    @property
    def directions(self) -> Array:
        """`len(support)` by 2, in the units of X; column g belongs to `classes[g]`."""
        return self._predictor.decision.plane.directions

    @property
    def rule(self) -> str:
        """Either "projection", the paper's rule (4), or "features", regularized QDA."""
        return self._predictor.decision.rule.name

    @property
    def calibrated(self) -> bool:
        """Whether probabilities were calibrated on out-of-fold scores."""
        return self._predictor.decision.calibration is not None

    def transform(self, X: Any) -> Array:
        """The two projections of each row, `X[:, support] @ directions`."""
        return self._predictor.apply(lambda values: values @ self.directions, X)

    def __repr__(self) -> str:
        first, second = self.classes.tolist()
        rule = self._predictor.decision.rule.describe()
        return (
            f"DAP model: {first!r} against {second!r}\n"
            f"  {self._describe_features()}\n"
            f"  lambda {self.lam:.4g}, shrinkage {self.shrinkage:g}, duality gap {self.gap:.1e}\n"
            f"  {rule}, {'' if self.calibrated else 'not '}calibrated"
        )
