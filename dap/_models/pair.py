"""The decision between two classes: a DAP solution, a rule on it and a calibration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs import fields as read
from dap._inputs.parameters import non_negative, positive
from dap._rules import PAIR_RULES
from dap._rules.calibration import Calibration
from dap._rules.projected import ProjectedRule
from dap._rules.rule import PairRule
from dap._support.types import Array, Frozen, Name


@dataclass(frozen=True, eq=False)
class Pair(Frozen):
    support: Array
    names: tuple[Name, ...] | None
    lam: float
    gap: float
    shrinkage: float
    priors: Array
    importances: Array
    plane: ProjectedRule
    other_rule: PairRule | None = None
    calibration: Calibration | None = None

    @property
    def rule(self) -> PairRule:
        return self.other_rule or self.plane

    @property
    def log_prior_odds(self) -> float:
        return float(np.log(self.priors[1] / self.priors[0]))

    @property
    def pairs(self) -> tuple[Pair]:
        return (self,)

    def scores(self, values: Array, calibrated: bool = True) -> Array:
        """The log-odds of the second class. Calibrating keeps their sign."""
        log_odds = self.rule.log_odds(values) + self.log_prior_odds
        if calibrated and self.calibration is not None:
            return self.calibration.apply(log_odds)
        return log_odds

    def log_odds(self, values: Array, calibrated: bool = True) -> Array:
        return np.array([np.zeros(len(values)), self.scores(values, calibrated)])

    def projections(self, values: Array) -> Array:
        return values @ self.plane.directions

    def encode(self) -> dict[str, Any]:
        return {
            "lambda": self.lam,
            "shrinkage": self.shrinkage,
            "gap": self.gap,
            "priors": self.priors.tolist(),
            "support": self.support.tolist(),
            "names": self.names,
            "importances": self.importances.tolist(),
            **self.plane.encode(),
            **self.rule.encode(),
            "calibration": self.calibration and self.calibration._asdict(),
        }

    @classmethod
    def decode(cls, fields: Any, n_features: int) -> Pair:
        support = read.positions(fields, "support", n_features)
        plane, *others = (rule.decode(fields, len(support)) for rule in PAIR_RULES.values())
        assert isinstance(plane, ProjectedRule)
        return cls(
            support,
            read.names(fields, "names", len(support)),
            non_negative("lambda", fields["lambda"]),
            non_negative("gap", fields["gap"]),
            non_negative("shrinkage", fields["shrinkage"]),
            read.positive_numbers(fields, "priors", 2),
            read.numbers(fields, "importances", len(support)),
            plane,
            next(filter(None, others), None),
            _decode_calibration(fields["calibration"]),
        )


def _decode_calibration(fields: Any) -> Calibration | None:
    if fields is None:
        return None
    return Calibration(
        positive("slope", fields["slope"]),
        non_negative("below", fields["below"]),
        non_negative("above", fields["above"]),
    )
