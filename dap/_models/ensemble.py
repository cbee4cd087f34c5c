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
    "linear": "a formula with one weight for each feature",
}


def scale_of(role: str) -> str:
    """The scale on which a member sees the features."""
    return "plain" if role in ("unsquashed", "outlying") else "squashed"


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
    scales: dict[str, Scale]  # by `scale_of`
    reasons: tuple[Reason, ...]
    members: tuple[Member, ...]
    offsets: Array  # for each class
    priors: Array
    evidence: float | None = None  # the z against guessing; None if the log-odds are not moderated
    unseen: Array | None = None  # the share of each class that may look like any row

    def log_odds(
        self, values: Array, calibrated: bool = True, scales: dict[str, Scale] | None = None
    ) -> Array:
        """`scales` are the rows' own, if they come from the training batches."""
        needed = {scale_of(member.role) for member in self.members}
        scaled = {name: (scales or self.scales)[name].apply(values) for name in needed}
        total = np.zeros((len(self.offsets), len(values)))
        for role, places, weight, rule in self.members:
            total += weight * rule.log_odds(scaled[scale_of(role)][:, places])
        total += self.offsets[:, None]
        if self.evidence is not None:
            total = moderated(total, self.priors, self.evidence)
        if self.unseen is not None:
            seen = (1 - self.unseen[:, None]) * np.exp(log_softmax(total))
            total = np.log(seen + (self.unseen * self.priors)[:, None] + _TINY)
        return total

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
        views = {"squashed", *fields["scales"], *(scale_of(m["role"]) for m in fields["members"])}
        evidence = fields.get("evidence")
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
