"""The decision of `fit_best`: a calibrated sum of a few rules' log-odds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dap._inputs import fields as read
from dap._inputs.parameters import non_negative, one_of
from dap._rules import CLASS_RULES
from dap._rules.calibration import log_softmax
from dap._rules.rule import ClassRule
from dap._support.types import Array, Frozen, Name

ROLES = {
    "wide": "many features that each say a little",
    "sparse": "a few features, each judged against the others",
    "quadratic": "differences in spread and in what moves together",
}


class Member(NamedTuple):
    role: str
    places: Array  # of its features in the support
    weight: float
    rule: ClassRule


class Reason(NamedTuple):
    mean: bool
    spread: bool
    partners: tuple[int, ...]  # places in the support


@dataclass(frozen=True, eq=False)
class Ensemble(Frozen):
    """The rules see each feature clipped to `low` and `high`, and that range mapped to 0 and 1."""

    support: Array
    names: tuple[Name, ...] | None
    centre: Array
    importances: Array
    low: Array
    high: Array
    reasons: tuple[Reason, ...]
    members: tuple[Member, ...]
    offsets: Array  # for each class
    priors: Array

    def _log_probabilities(self, values: Array) -> Array:
        scaled = (values.clip(self.low, self.high) - self.low) / (self.high - self.low)
        total = np.repeat(self.offsets[:, None], len(values), axis=1)
        for member in self.members:
            total += member.weight * member.rule.log_odds(scaled[:, member.places])
        return log_softmax(total).T

    def probabilities(self, values: Array, calibrated: bool = True) -> Array:
        return np.exp(self._log_probabilities(values))

    def scores(self, values: Array, calibrated: bool = True) -> Array:
        logs = self._log_probabilities(values)
        return logs[:, 1] - logs[:, 0] if len(self.offsets) == 2 else logs

    def codes(self, values: Array) -> Array:
        return self.probabilities(values).argmax(axis=1)

    def encode(self) -> dict[str, Any]:
        arrays = ("support", "centre", "importances", "low", "high", "offsets", "priors")
        members = [
            {"role": role, "places": places.tolist(), "weight": weight, "rule": rule.name}
            | rule.encode()
            for role, places, weight, rule in self.members
        ]
        return {
            **{key: getattr(self, key).tolist() for key in arrays},
            "names": self.names,
            "reasons": [reason._asdict() for reason in self.reasons],
            "members": members,
        }

    @classmethod
    def decode(cls, fields: Any, n_features: int, n_classes: int) -> Ensemble:
        support = read.positions(fields, "support", n_features)
        size = len(support)
        low, high = read.numbers(fields, "low", size), read.numbers(fields, "high", size)
        if (low >= high).any() or len(fields["reasons"]) != size:
            raise ValueError("each feature needs a reason, and a 'low' below its 'high'")
        return cls(
            support,
            read.names(fields, "names", size),
            read.numbers(fields, "centre", size),
            read.numbers(fields, "importances", size),
            low,
            high,
            tuple(_decode_reason(reason, size) for reason in fields["reasons"]),
            tuple(_decode_member(member, size, n_classes) for member in fields["members"]),
            read.numbers(fields, "offsets", n_classes),
            read.positive_numbers(fields, "priors", n_classes),
        )


def _decode_reason(fields: Any, size: int) -> Reason:
    partners = read.indices(fields, "partners", size, len(fields["partners"]))
    return Reason(bool(fields["mean"]), bool(fields["spread"]), tuple(partners.tolist()))


def _decode_member(fields: Any, size: int, n_classes: int) -> Member:
    places, rule = (
        read.positions(fields, "places", size),
        one_of("rule", fields["rule"], CLASS_RULES),
    )
    return Member(
        one_of("role", fields["role"], ROLES),
        places,
        non_negative("weight", fields["weight"]),
        CLASS_RULES[rule].decode(fields, len(places), n_classes),
    )
