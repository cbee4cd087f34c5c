"""Fitting the blend's rules for good, and checking that they do what they did in the folds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dap._blend import constants
from dap._blend.blending import Blend, Contest
from dap._blend.training import Part, Training
from dap._inputs.tables import thinned
from dap._models.ensemble import Member, view_of
from dap._rules.calibration import log_softmax
from dap._support.types import Array
from dap._tuning.evidence import HeldOutRows


class Refit(NamedTuple):
    """`reliability` is the classes' separation out of fold, as a share of that once refitted.

    Selection exaggerates the classes' differences by about its inverse, and adapting must not.
    """

    blend: Blend
    members: list[Member]  # whose places are among all columns
    support: Array
    reliability: float
    behind: float  # the paired z of its Brier score against that out of fold


def refit(training: Training, contest: Contest, blend: Blend, budget: int) -> Refit:
    """On all rows; or, if that fails on rows that it has seen, on the first fold's that do not.

    A quadratic rule's features and structure are chosen by thresholds, which more rows can tip.
    """
    on_all_rows = refit_on(training.whole, training, blend, contest.rows)
    if on_all_rows.behind < constants.MOST_BEHIND:
        return on_all_rows
    for part in training.folds:
        blend = contest.blend(contest.weights(budget, part))
        on_a_fold = refit_on(part, training, blend, contest.rows)
        if on_a_fold.behind < constants.MOST_BEHIND:
            return on_a_fold
    return on_all_rows


def refit_on(part: Part, training: Training, blend: Blend, rows: HeldOutRows) -> Refit:
    members = [
        Member(member.role, *term)
        for member, multipliers in blend.multipliers.items()
        for term in member.fitted(part, multipliers)
    ]
    support = np.unique(np.concatenate([training.included, *(each.places for each in members)]))

    by_class = [np.flatnonzero(rows.codes == code) for code in range(training.n_classes)]
    checked = np.concatenate([thinned(each, constants.CHECKED_ROWS) for each in by_class])
    tested = np.concatenate([fold.test for fold in training.folds])[checked]
    rows, held_out = rows.take(checked), blend.scores[:, checked]
    fitted = np.zeros(held_out.shape)
    for role, columns, weight, rule in members:
        values = training.view(view_of(role)).values(training.whole, columns, tested)
        fitted += weight * rule.log_odds(values.T)

    losses = [_brier(scores + blend.offsets[:, None], rows.codes) for scores in (fitted, held_out)]
    apart, apart_held_out = (_separation(scores, rows.codes) for scores in (fitted, held_out))
    reliability = float(np.clip(apart_held_out / apart, 0, 1)) if apart > 0 else 1.0
    return Refit(blend, members, support, reliability, float(rows.paired_z(losses[0] - losses[1])))


def _brier(log_odds: Array, codes: Array) -> Array:
    """Of each row, halved as in calibrating."""
    truth = np.arange(len(log_odds))[:, None] == codes
    return np.sum((np.exp(log_softmax(log_odds)) - truth) ** 2, axis=0) / 2


def _separation(scores: Array, codes: Array) -> float:
    """The mean, over the classes, of a class's score in its own rows less that in all classes'."""
    present = np.unique(codes)
    indicator = codes[:, None] == present
    means = scores[present] @ (indicator / indicator.sum(axis=0))
    return float(np.trace(means) / len(means) - means.mean())
