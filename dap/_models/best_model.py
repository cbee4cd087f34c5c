"""The model of `fit_best`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._models.classifier import Classifier
from dap._models.ensemble import ROLES, Ensemble, Member, Reason
from dap._models.formula import is_linear, linear_intercept, linear_table
from dap._models.new_data import Block
from dap._support.errors import listing
from dap._support.types import Array, Name


@dataclass(frozen=True, eq=False, repr=False)
class BestModel(Classifier[Ensemble]):
    """A few rules on one panel of features, for any number of classes. Immutable.

    It takes data as `Model` does, and is always calibrated. A feature's importance is how far
    apart it sets the classes' log-odds, for each deviation by which it varies.
    """

    @property
    def members(self) -> dict[str, str]:
        """The members that were kept, each in plain words.

        They are among "wide", "sparse", "unsquashed", "binned", "shrunken", "curved",
        "quadratic" and "outlying"; a fit with `linear=True` has "linear" alone.
        """
        by_size = sorted(self.decision.members, key=lambda member: len(member.places))
        return {member.role: _explain(member) for member in by_size}

    @property
    def reasons(self) -> list[str]:
        """What the data show of each feature of `support`, at a false-discovery rate of 5%.

        The tests allow for all the features that were searched.
        """
        names = self.selected_names
        return [_in_words(reason, names) for reason in self.decision.reasons]

    @property
    def intercept(self) -> Any:
        """That of `coefficients`: a number; or, with more classes or with batches, one for each."""
        return linear_intercept(self)

    def coefficients(self) -> Any:
        """The formula of a fit with `linear=True`, as a data frame by feature.

        The log-odds of `classes[1]` are exactly
        `intercept + sum(weight * asinh((clip(x, low, high) - origin) / unit))`.
        More classes each have a `weight_<class>` and an intercept, and then a softmax.

        Columns `transform` and `fill` say what comes first, if anything does. A model with batches
        has a formula for each, so its table is by batch and feature.
        """
        return linear_table(self)

    def _untempered_log_odds(self, block: Block, calibrated: bool) -> Array:
        if self.batches is None or block.batches is None:
            return super()._untempered_log_odds(block, calibrated)
        return self.decision.log_odds(block.values, scales=self.batches.scales_of(block.batches))

    def _tempered(self, log_odds: Array) -> Array:
        if not is_linear(self):
            return super()._tempered(log_odds)
        log_priors = np.log(self.priors)[:, None]  # a formula can only be tempered as a whole
        return log_priors + self.tempering * (log_odds - log_priors)

    def __repr__(self) -> str:
        reasons = self.decision.reasons
        counts = {
            "their mean": sum(reason.mean for reason in reasons),
            "their spread": sum(reason.spread for reason in reasons),
            "their distribution": sum(reason.shape for reason in reasons),
            "what they move with": sum(bool(reason.partners) for reason in reasons),
            "prediction alone": sum(not any(reason) for reason in reasons),
        }
        lines = [
            f"Model (method 'best') of {len(self.classes)} classes: "
            f"{listing(self.classes.tolist(), 10)}",
            *self._described(),
            ", ".join(f"{count} for {why}" for why, count in counts.items() if count)
            or "it answers with the priors",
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
