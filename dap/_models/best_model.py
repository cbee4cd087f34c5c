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
        """The rules that were kept, "wide", "sparse" or "quadratic", each in plain words."""
        return {member.role: _explain(member) for member in self._predictor.decision.members}

    @property
    def reasons(self) -> list[str]:
        """Why each feature of `support` is there: its mean, its spread, or what it moves with."""
        names = self.selected_names
        return [_in_words(reason, names) for reason in self._predictor.decision.reasons]

    def __repr__(self) -> str:
        reasons = self._predictor.decision.reasons
        counts = {
            "their mean": sum(reason.mean for reason in reasons),
            "their spread": sum(reason.spread for reason in reasons),
            "what they move with": sum(bool(reason.partners) for reason in reasons),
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
    kind = "a quadratic" if member.role == "quadratic" else "a linear"
    return f"{kind} rule on {len(member.places):,} feature(s), for {ROLES[member.role]}"


def _in_words(reason: Reason, names: Sequence[Name]) -> str:
    parts = ["its mean differs"] * reason.mean + ["its spread differs"] * reason.spread
    if reason.partners:
        parts.append(f"it moves with {listing(names[k] for k in reason.partners)}")
    return "; ".join(parts)
