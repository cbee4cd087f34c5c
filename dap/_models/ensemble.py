"""The decision of `fit_best`: a calibrated sum of a few rules' log-odds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dap._inputs import fields as read
from dap._inputs.parameters import non_negative, one_of, positive
from dap._rules import CLASS_RULES
from dap._rules.calibration import log_softmax, moderated
from dap._rules.rule import ClassRule
from dap._rules.scale import Scale
from dap._support.types import Array, Frozen, Name

_TINY = 1e-300  # keeps the logarithm of a probability finite

ROLES = {
    "wide": "features whose separate evidence adds up",
    "sparse": "a few features, each judged against the others",
    "unsquashed": "extreme values, and differences that only the original scale shows",
    "binned": "thresholds, coded values, and differences that gaps or heavy tails hide",
    "shrunken": "markers of one class among many, or under variation that many features share",
    "curved": "classes that have sub-groups",
    "quadratic": "differences in spread and in what moves together",
    "outlying": "markers that only a few samples of a class carry",
}


def view_of(role: str) -> str:
    """The scale on which a member sees the features."""
    return "plain" if role in ("unsquashed", "outlying") else "squashed"


def score_variance(log_odds: Array) -> float:
    """Over the rows of (class, row), summed over the contrasts of the classes."""
    return float((log_odds - log_odds.mean(axis=0)).var(axis=1).sum())


class Member(NamedTuple):
    role: str
    places: Array  # of its features in the support
    weight: float
    rule: ClassRule


class Reason(NamedTuple):
    mean: bool
    spread: bool
    partners: tuple[int, ...]  # places in the support
    shape: bool = False  # its distribution differs, though its mean and spread may not


@dataclass(frozen=True, eq=False)
class Ensemble(Frozen):
    """`offsets` plus the members' weighted log-odds; `moderated`, and mixed with the `unseen`."""

    support: Array
    names: tuple[Name, ...] | None
    importances: Array
    scales: dict[str, Scale]  # by `view_of`
    reasons: tuple[Reason, ...]
    members: tuple[Member, ...]
    offsets: Array  # for each class
    priors: Array
    # Earlier releases' models have none of these.
    evidence: float | None = None  # the z against guessing
    held_out_variance: float | None = None  # the `score_variance` of the training rows
    unseen: Array | None = None  # the share of each class that may look like any row

    def log_odds(self, values: Array) -> Array:
        """(class, row), without the offsets."""
        views = {view_of(member.role) for member in self.members}
        scaled = {view: self.scales[view].apply(values) for view in views}
        total = np.zeros((len(self.offsets), len(values)))
        for role, places, weight, rule in self.members:
            total += weight * rule.log_odds(scaled[view_of(role)][:, places])
        return total

    def _log_probabilities(self, values: Array) -> Array:
        log_odds = self.log_odds(values) + self.offsets[:, None]
        if self.evidence is not None:
            log_odds = moderated(log_odds, self.priors, self.evidence)
        if self.unseen is not None:
            seen = (1 - self.unseen[:, None]) * np.exp(log_softmax(log_odds))
            log_odds = np.log(seen + (self.unseen * self.priors)[:, None] + _TINY)
        return log_softmax(log_odds).T

    def probabilities(self, values: Array, calibrated: bool = True) -> Array:
        return np.exp(self._log_probabilities(values))

    def scores(self, values: Array, calibrated: bool = True) -> Array:
        logs = self._log_probabilities(values)
        return logs[:, 1] - logs[:, 0] if len(self.offsets) == 2 else logs

    def codes(self, values: Array) -> Array:
        return self.probabilities(values).argmax(axis=1)

    def encode(self) -> dict[str, Any]:
        arrays = ("support", "importances", "offsets", "priors")
        members = [
            {"role": role, "places": places.tolist(), "weight": weight, "rule": rule.name}
            | rule.encode()
            for role, places, weight, rule in self.members
        ]
        return {
            **{key: getattr(self, key).tolist() for key in arrays},
            "names": self.names,
            "evidence": self.evidence,
            "held_out_variance": self.held_out_variance,
            "unseen": None if self.unseen is None else self.unseen.tolist(),
            "scales": {view: scale.encode() for view, scale in sorted(self.scales.items())},
            "reasons": [reason._asdict() for reason in self.reasons],
            "members": members,
        }

    @classmethod
    def decode(cls, fields: Any, n_features: int, n_classes: int) -> Ensemble:
        support = read.positions(fields, "support", n_features)
        size = len(support)
        if len(fields["reasons"]) != size:
            raise ValueError("each feature needs a reason")
        views = {"squashed", *fields["scales"], *(view_of(m["role"]) for m in fields["members"])}
        evidence, variance = fields.get("evidence"), fields.get("held_out_variance")
        return cls(
            support,
            read.names(fields, "names", size),
            read.numbers(fields, "importances", size),
            {view: Scale.decode(fields["scales"][view], size) for view in sorted(views)},
            tuple(_decode_reason(reason, size) for reason in fields["reasons"]),
            tuple(_decode_member(member, size, n_classes) for member in fields["members"]),
            read.numbers(fields, "offsets", n_classes),
            read.positive_numbers(fields, "priors", n_classes),
            None if evidence is None else positive("evidence", evidence),
            None if variance is None else non_negative("held_out_variance", variance),
            None if fields.get("unseen") is None else _decode_unseen(fields, n_classes),
        )


def _decode_unseen(fields: Any, n_classes: int) -> Array:
    shares = read.numbers(fields, "unseen", n_classes)
    if shares.min() < 0 or shares.max() >= 1:
        raise ValueError("'unseen' must be at least 0 and below 1")
    return shares


def _decode_reason(fields: Any, size: int) -> Reason:
    partners = read.indices(fields, "partners", size, len(fields["partners"]))
    mean, spread, shape = fields["mean"], fields["spread"], fields.get("shape")
    return Reason(bool(mean), bool(spread), tuple(partners.tolist()), bool(shape))


def _decode_member(fields: Any, size: int, n_classes: int) -> Member:
    places = read.positions(fields, "places", size)
    rule = one_of("rule", fields["rule"], CLASS_RULES)
    return Member(
        one_of("role", fields["role"], ROLES),
        places,
        non_negative("weight", fields["weight"]),
        CLASS_RULES[rule].decode(fields, len(places), n_classes),
    )
