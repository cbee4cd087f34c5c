"""The decision among three or more classes: one for each pair, coupled."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dap._models.pair import Pair
from dap._rules.coupling import couple, sharpen
from dap._rules.rule import PairRule
from dap._support.types import Array, Name


@dataclass(frozen=True, eq=False)
class Coupled:
    n_classes: int
    lam: float
    pairs: tuple[Pair, ...]  # in the order of `class_pairs`
    power: float = 1.0

    @cached_property
    def support(self) -> Array:
        return np.unique(np.concatenate([pair.support for pair in self.pairs]))

    @cached_property
    def names(self) -> tuple[Name, ...] | None:
        if self.pairs[0].names is None:
            return None
        named = {j: n for p in self.pairs for j, n in zip(p.support, p.names or (), strict=True)}
        return tuple(named[j] for j in self.support)

    @property
    def importances(self) -> Array:
        largest = np.zeros(len(self.support))
        for pair, places in self._places():
            largest[places] = np.maximum(largest[places], pair.importances)
        return largest

    @property
    def rule(self) -> PairRule:
        """Rule (4), unless any pair has another."""
        return next(
            (pair.other_rule for pair in self.pairs if pair.other_rule), self.pairs[0].plane
        )

    def probabilities(self, values: Array, calibrated: bool = True) -> Array:
        log_odds = (pair.scores(values.take(j, axis=1), calibrated) for pair, j in self._places())
        return sharpen(couple(log_odds, self.n_classes), self.power if calibrated else 1.0).T

    def scores(self, values: Array, calibrated: bool = True) -> Array:
        return np.log(self.probabilities(values, calibrated))

    def codes(self, values: Array) -> Array:
        return self.probabilities(values).argmax(axis=1)

    def projections(self, values: Array) -> Array:
        return np.hstack([values.take(j, axis=1) @ p.plane.directions for p, j in self._places()])

    def _places(self) -> Iterator[tuple[Pair, Array]]:
        return ((pair, self.support.searchsorted(pair.support)) for pair in self.pairs)
