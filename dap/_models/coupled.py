"""The decision among three or more classes: one for each pair, coupled."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dap._models.pair import Pair
from dap._rules.coupling import add_pair, class_pairs, coupled, sharpen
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
        name_of: dict[int, Name] = {}
        for pair in self.pairs:
            name_of.update(zip(pair.support, pair.names or (), strict=True))
        return tuple(name_of[column] for column in self.support)

    @property
    def importances(self) -> Array:
        largest = np.zeros(len(self.support))
        for pair, places in self._places():
            largest[places] = np.maximum(largest[places], pair.importances)
        return largest

    @property
    def priors(self) -> Array:
        with_first = self.pairs[: self.n_classes - 1]
        odds = np.array([1, *(pair.priors[1] / pair.priors[0] for pair in with_first)])
        return odds / odds.sum()

    @property
    def rule(self) -> PairRule:
        """Rule (4), unless any pair has another."""
        return next(
            (pair.other_rule for pair in self.pairs if pair.other_rule), self.pairs[0].plane
        )

    def log_odds(self, values: Array, calibrated: bool = True) -> Array:
        against = np.ones((self.n_classes, len(values)))
        for codes, (pair, places) in zip(class_pairs(self.n_classes), self._places(), strict=True):
            add_pair(against, codes, pair.scores(values.take(places, axis=1), calibrated))
        return np.log(sharpen(coupled(against), self.power if calibrated else 1.0))

    def projections(self, values: Array) -> Array:
        return np.hstack(
            [pair.projections(values.take(places, axis=1)) for pair, places in self._places()]
        )

    def _places(self) -> Iterator[tuple[Pair, Array]]:
        """Each pair, and where its features lie in the joint support."""
        return ((pair, self.support.searchsorted(pair.support)) for pair in self.pairs)
