"""The model of `fit_best`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from dap._models.classifier import Classifier
from dap._models.ensemble import ROLES, Ensemble, Member, Reason
from dap._support.errors import listing
from dap._support.types import Array, Name


@dataclass(frozen=True, eq=False, repr=False)
class BestModel(Classifier[Ensemble]):
    """A few rules on one panel of features, for any number of classes. Immutable.

    It takes data as `Model` does, and is always calibrated. A feature's importance is how far
    apart it sets the classes' log-odds, for each deviation by which it varies.
    """

    @property
    def priors(self) -> Array:
        """The class probabilities that the model assumes."""
        return self._predictor.decision.priors

    @property
    def members(self) -> dict[str, str]:
        """The members that were kept, each in plain words.

        They are among "wide", "sparse", "unsquashed", "binned", "shrunken", "curved",
        "quadratic" and "outlying".
        """
        by_size = sorted(self._predictor.decision.members, key=lambda member: len(member.places))
        return {member.role: _explain(member) for member in by_size}

    @property
    def reasons(self) -> list[str]:
        """What the data show of each feature of `support`, at a false-discovery rate of 5%.

        The tests allow for all the features that were searched.
        """
        names = self.selected_names
        return [_in_words(reason, names) for reason in self._predictor.decision.reasons]

    def __repr__(self) -> str:
        reasons = self._predictor.decision.reasons
        counts = {
            "their mean": sum(reason.mean for reason in reasons),
            "their spread": sum(reason.spread for reason in reasons),
            "their distribution": sum(reason.shape for reason in reasons),
            "what they move with": sum(bool(reason.partners) for reason in reasons),
            "prediction alone": sum(not any(reason) for reason in reasons),
        }
        lines = [
            f"Model of {len(self.classes)} classes: {listing(self.classes.tolist(), 10)}",
            self._describe_features(),
            ", ".join(f"{count} for {why}" for why, count in counts.items() if count)
            or "nothing beat guessing, so it answers with the priors",
            *(f"{role} member: {words}" for role, words in self.members.items()),
        ]
        return "\n  ".join(lines)


def _explain(member: Member) -> str:
    kinds = {"linear": "linear", "curved": "curved", "binned": "step"}
    kind = kinds.get(member.rule.name, "quadratic")
    return f"a {kind} rule on {len(member.places):,} feature(s), for {ROLES[member.role]}"


def _in_words(reason: Reason, names: Sequence[Name]) -> str:
    parts = ["its mean differs"] * reason.mean + ["its spread differs"] * reason.spread
    parts += ["its distribution differs"] * reason.shape
    if reason.partners:
        parts.append(f"it moves with {listing(names[k] for k in reason.partners)}")
    return "; ".join(parts) or "it is there for prediction, and shows nothing alone"
