"""More than two classes: a model for each pair, coupled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dap._models.classifier import Classifier
from dap._models.model import Model
from dap._rules.coupling import couple, sharpen
from dap._support.errors import listing
from dap._support.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class PairwiseModel(Classifier):
    """A fitted rule for three or more classes, with the methods of `Model`. Immutable.

    Attributes:
        classes: The labels, sorted.
        n_features: The number of columns in training.
        support: The columns that any pair selected, ascending.
        lam: The pairs' shared position on their grids; see `CrossValidation.lambdas`.
    """

    lam: float
    _models: tuple[Model, ...]
    _power: float

    @classmethod
    def _of(
        cls, classes: Array, lam: float, models: Sequence[Model], power: float = 1.0
    ) -> PairwiseModel:
        support, first = np.unique(np.concatenate([m.support for m in models]), return_index=True)
        every_name = [name for model in models for name in model.selected_names]
        names = None if models[0]._names is None else tuple(every_name[k] for k in first)
        return cls(classes, models[0].n_features, support, names, None, lam, tuple(models), power)

    @property
    def pairs(self) -> dict[tuple[Any, Any], Model]:
        """The two-class model of each pair of labels, with its own selected features."""
        return {tuple(model.classes.tolist()): model for model in self._models}

    @property
    def importances(self) -> Array:
        """For each selected feature, its largest importance in any pair."""
        largest = np.zeros(len(self.support))
        for model in self._models:
            np.maximum.at(largest, self.support.searchsorted(model.support), model.importances)
        return largest

    @property
    def gap(self) -> float:
        """The largest duality gap of any pair."""
        return max(model.gap for model in self._models)

    @property
    def shrinkage(self) -> float:
        """The ridge, the same for every pair."""
        return self._models[0].shrinkage

    @property
    def rule(self) -> str:
        """Either "features", if any pair uses that rule, or "projection"."""
        return min(model.rule for model in self._models)

    def predict(self, X: Any) -> Array:
        """The most probable label for each row."""
        return self.classes[self.predict_proba(X).argmax(axis=1)]

    def predict_proba(self, X: Any, calibrated: bool = True) -> Array:
        """Rows by `classes`. With `calibrated=False`, coupled from the pairs' own posteriors."""
        return self._apply(partial(self._probabilities, calibrated=calibrated), X)

    def decision_function(self, X: Any, calibrated: bool = True) -> Array:
        """The logarithm of `predict_proba`."""
        return np.log(self.predict_proba(X, calibrated))

    def transform(self, X: Any) -> Array:
        """Two projections for each of `pairs`, side by side."""
        return self._apply(
            lambda values: np.hstack([own @ m.directions for m, own in self._shares(values)]), X
        )

    @property
    def _centre(self) -> Array:
        """Each selected feature's training mean in the pairs that use it."""
        places = np.concatenate([self.support.searchsorted(m.support) for m in self._models])
        centres = np.concatenate([model._centre for model in self._models])
        return np.bincount(places, centres) / np.bincount(places)

    def _probabilities(self, values: Array, calibrated: bool) -> Array:
        log_odds = (model._log_odds(own, calibrated) for model, own in self._shares(values))
        return sharpen(couple(log_odds, len(self.classes)), self._power if calibrated else 1.0).T

    def _shares(self, values: Array) -> Iterator[tuple[Model, Array]]:
        for model in self._models:
            yield model, values.take(self.support.searchsorted(model.support), axis=1)

    def _describe_rule(self) -> str:
        return min(self._models, key=lambda model: model.rule)._describe_rule()

    def __repr__(self) -> str:
        sizes = (f"{a}/{b} {len(model.support)}" for (a, b), model in self.pairs.items())
        return (
            f"DAP model of {len(self.classes)} classes: {listing(self.classes.tolist(), 10)}\n"
            f"  {self._describe_features()}\n"
            f"  features by pair: {listing(sizes, 10)}\n"
            f"  shrinkage {self.shrinkage:g}, {self._describe_rule()}"
        )
