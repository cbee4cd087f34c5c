"""The two-class model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from dap._models.classifier import Classifier
from dap._rules import projected
from dap._rules.calibration import compress, sigmoid
from dap._rules.features import FeatureRule
from dap._support.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class Model(Classifier):
    """A fitted two-class rule. Immutable.

    Methods take an array or sparse matrix with the training columns in order, or a data frame,
    whose columns are matched by name. They read only the selected columns.

    Attributes:
        classes: The two labels, sorted.
        n_features: The number of columns in training.
        support: The selected columns, ascending.
        directions: `len(support)` by 2, in the units of X; column g belongs to `classes[g]`.
        importances: For each selected feature, the length of its two standardized coefficients.
        lam: The penalty.
        shrinkage: The ridge, as a share of the pooled within-class variances.
        gap: The duality gap reached: the objective is at most this far above its minimum.
        priors: The class probabilities that the rule assumes.
    """

    lam: float
    gap: float
    shrinkage: float
    priors: Array
    directions: Array
    importances: Array
    _centre: Array
    _moments: Array
    _feature_rule: FeatureRule | None = None
    _slope: float | None = None

    @property
    def rule(self) -> str:
        """Either "projection", the paper's rule (4), or "features", regularized QDA."""
        return "projection" if self._feature_rule is None else "features"

    @property
    def calibrated(self) -> bool:
        """Whether probabilities were calibrated on out-of-fold scores."""
        return self._slope is not None

    def predict(self, X: Any) -> Array:
        """The more probable label for each row."""
        return self.classes[(self.decision_function(X, calibrated=False) > 0).astype(np.intp)]

    def predict_proba(self, X: Any, calibrated: bool = True) -> Array:
        """Rows by `classes`. With `calibrated=False`, the rule's own, overconfident, posterior."""
        return self._apply(partial(self._probabilities, calibrated=calibrated), X)

    def decision_function(self, X: Any, calibrated: bool = True) -> Array:
        """The log-odds of `classes[1]`, as in `predict_proba`."""
        return self._apply(partial(self._log_odds, calibrated=calibrated), X)

    def transform(self, X: Any) -> Array:
        """The two projections of each row, `X[:, support] @ directions`."""
        return self._apply(lambda values: values @ self.directions, X)

    @property
    def _log_prior_odds(self) -> float:
        return float(np.log(self.priors[1] / self.priors[0]))

    @cached_property
    def _projected_rule(self) -> Array:
        return projected.fit_rule(self._moments, self._log_prior_odds)

    def _log_odds(self, values: Array, calibrated: bool) -> Array:
        if self._feature_rule is None:
            projections = (values - self._centre) @ self.directions
            log_odds = projected.log_odds(self._projected_rule, *projections.T)
        else:
            size = len(self.support)
            every_feature = np.array([0, size], np.intp), np.arange(size, dtype=np.intp)
            log_odds = self._feature_rule.log_odds(values, *every_feature)[0, 0]
            log_odds += self._log_prior_odds
        if calibrated and self._slope is not None:
            return self._slope * compress(log_odds)
        return log_odds

    def _probabilities(self, values: Array, calibrated: bool) -> Array:
        return sigmoid(self._log_odds(values, calibrated)[:, None] * [-1.0, 1.0])

    def _describe_rule(self) -> str:
        if self._feature_rule is None:
            return "rule (4) on the projections"
        pooling, diagonal = self._feature_rule.regularizations[0]
        return f"QDA on the selected features (pooling {pooling:g}, diagonal {diagonal:g})"

    def __repr__(self) -> str:
        first, second = self.classes.tolist()
        return (
            f"DAP model: {first!r} against {second!r}\n"
            f"  {self._describe_features()}\n"
            f"  lambda {self.lam:.4g}, shrinkage {self.shrinkage:g}, duality gap {self.gap:.1e}\n"
            f"  {self._describe_rule()}, {'' if self.calibrated else 'not '}calibrated"
        )
