"""Rule (4): quadratic discriminant analysis on the two projections."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dap._inputs import fields as read
from dap._inputs.design import Design
from dap._kernel import informative_directions, path_log_odds, plane_log_odds
from dap._rules.rule import FoldPath, PairRule
from dap._support.types import Array


@dataclass(frozen=True, eq=False)
class ProjectedRule(PairRule):
    name: ClassVar[str] = "projection"

    centre: Array
    directions: Array
    moments: Array  # for each class: the two means, then the covariances 00, 01 and 11

    @classmethod
    def fit(cls, variant: int, design: Design, parts: Sequence[Array], support: Array) -> None:
        return None  # the solver records the moments

    @classmethod
    def along(cls, path: FoldPath, out: Array) -> None:
        matrix, rows = path.design.matrix, path.parts[2]
        path_log_odds(matrix, rows, path.offsets, path.entries, path.moments, out[0])

    @property
    def informative(self) -> tuple[bool, bool]:
        """Whether each direction counts; one that adds nothing to the other does not."""
        return informative_directions(self.moments)

    def log_odds(self, values: Array) -> Array:
        return self.at(((values - self.centre) @ self.directions).T)

    def at(self, projections: Array) -> Array:
        """The log-odds at centred projections (direction, row)."""
        return plane_log_odds(self.moments, np.ascontiguousarray(projections))

    def describe(self) -> str:
        return "rule (4) on the projections"

    @classmethod
    def decode(cls, fields: Any, size: int) -> ProjectedRule:
        return cls(
            read.numbers(fields, "centre", size),
            read.numbers(fields, "directions", size, 2),
            read.numbers(fields, "moments", 2, 5),
        )
