"""The model for more than two classes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from dap._models.classifier import Classifier
from dap._models.coupled import Coupled
from dap._models.model import Model
from dap._models.predictor import Predictor
from dap._rules.coupling import class_pairs
from dap._support.errors import listing
from dap._support.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class PairwiseModel(Classifier[Coupled]):
    """A fitted rule for three or more classes, with the methods of `Model`. Immutable.

    `support` is what any pair selected, and a feature's importance is its largest in any pair.
    """

    @property
    def pairs(self) -> dict[tuple[Any, Any], Model]:
        """The two-class model of each pair of labels, with its own selected features."""
        whole = self._predictor
        models = {}
        for codes, pair in zip(class_pairs(len(self.classes)), whole.decision.pairs, strict=True):
            labels = self.classes[list(codes)]
            places = self.support.searchsorted(pair.support)
            alignment = whole.alignment and whole.alignment.take(places)
            predictor = Predictor(labels, self.n_features, pair, alignment=alignment)
            models[tuple(labels.tolist())] = Model(predictor)
        return models

    @property
    def lam(self) -> float:
        """The pairs' shared position on their grids; see `CrossValidation.lambdas`."""
        return self._predictor.decision.lam

    @property
    def gap(self) -> float:
        """The largest duality gap of any pair."""
        return max(pair.gap for pair in self._predictor.decision.pairs)

    @property
    def shrinkage(self) -> float:
        """The ridge, the same for every pair."""
        return self._predictor.decision.pairs[0].shrinkage

    @property
    def rule(self) -> str:
        """Either "features", if any pair uses that rule, or "projection"."""
        return self._predictor.decision.rule.name

    def transform(self, X: Any) -> Array:
        """Two projections for each of `pairs`, side by side."""
        return self._predictor.apply(self._predictor.decision.projections, X)

    def __repr__(self) -> str:
        sizes = (f"{a}/{b} {len(model.support)}" for (a, b), model in self.pairs.items())
        return (
            f"DAP model of {len(self.classes)} classes: {listing(self.classes.tolist(), 10)}\n"
            f"  {self._describe_features()}\n"
            f"  features by pair: {listing(sizes, 10)}\n"
            f"  shrinkage {self.shrinkage:g}, {self._predictor.decision.rule.describe()}"
        )
