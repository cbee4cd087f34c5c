"""The paper's model for more than two classes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from dap._models.coupled import Coupled
from dap._models.formula import pairwise_table
from dap._models.model import Model, ProjectingModel
from dap._rules.coupling import class_pairs
from dap._support.errors import listing


@dataclass(frozen=True, eq=False, repr=False)
class PairwiseModel(ProjectingModel[Coupled]):
    """A fitted rule for three or more classes, with the methods of `Model`. Immutable.

    `support` is what any pair selected, and a feature's importance is its largest in any pair.
    """

    @property
    def pairs(self) -> dict[tuple[Any, Any], Model]:
        """The two-class model of each pair of labels, with its own selected features."""
        models = {}
        for codes, pair in zip(class_pairs(len(self.classes)), self.decision.pairs, strict=True):
            labels, places = self.classes[list(codes)], self.support.searchsorted(pair.support)
            alignment = self.alignment and self.alignment.take(places)
            model = Model(labels, self.n_features, pair, self.method, alignment=alignment)
            models[tuple(labels.tolist())] = model
        return models

    def coefficients(self) -> Any:
        """The tables of `Model.coefficients`, by pair and feature."""
        return pairwise_table(self, self.pairs)

    def __repr__(self) -> str:
        sizes = (f"{a}/{b} {len(model.support)}" for (a, b), model in self.pairs.items())
        classes = f"{len(self.classes)} classes: {listing(self.classes.tolist(), 10)}"
        lines = [
            f"DAP model (method {self.method!r}) of {classes}",
            *self._described(),
            f"features by pair: {listing(sizes, 10)}",
            f"shrinkage {self.shrinkage:g}, {self.decision.rule.describe()}",
        ]
        return "\n  ".join(lines)
