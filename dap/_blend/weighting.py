"""Running the members on the folds, and weighting their rules by how they did."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from dap._blend import constants
from dap._blend.calibration import calibrate, corrected
from dap._blend.members import Candidate
from dap._support.progress import Advance
from dap._support.threads import poll, run_all
from dap._support.types import Array
from dap._tuning.evidence import HeldOutRows
from dap._tuning.folds import Fold


def held_out_scores(
    members: Sequence[Candidate], folds: Sequence[Fold], workers: int, advance: Advance
) -> dict[Candidate, Array]:
    """(rule, class, test row), with the largest of each row at 0, so that float32 is enough."""

    def scores_in(member: Candidate, fold: Fold) -> Array:
        poll()
        scores = member.held_out(fold)
        advance(1)
        return (scores - scores.max(axis=1, keepdims=True)).astype(np.float32)

    runs = [partial(scores_in, member, fold) for member in members for fold in folds]
    blocks = iter(run_all(runs, workers))
    return {member: np.concatenate(list(islice(blocks, len(folds))), 2) for member in members}


class Blend(NamedTuple):
    """Log-odds = offsets + the sum, over the members' rules, of multiplier times log-odds."""

    multipliers: dict[Candidate, Array]
    offsets: Array
    scores: Array  # out of fold, (class, row), without the offsets
    losses: Array
    error: float

    def moved(self, factor: float, chosen_with: Array, rows: HeldOutRows) -> Blend:
        """Its log-odds, less those of the priors `chosen_with`, times `factor`, at other priors."""
        multipliers = {member: factor * each for member, each in self.multipliers.items()}
        offsets = factor * (self.offsets - np.log(chosen_with)) + np.log(rows.priors)
        scores = factor * self.scores
        error = rows.mean((scores + offsets[:, None]).argmax(axis=0) != rows.codes)
        return Blend(multipliers, offsets, scores, self.losses, float(error))


class Contest:
    """Every rule's calibrated out-of-fold results. Arrays run over the rules of all members."""

    def __init__(self, scores: dict[Candidate, Array], rows: HeldOutRows) -> None:
        self.members, self.rows = list(scores), rows
        self.scores = corrected(np.concatenate(list(scores.values())), rows)
        self.sizes = np.concatenate([member.sizes for member in self.members])
        self.owners = np.repeat(np.arange(len(self.members)), [len(m.sizes) for m in self.members])
        self.roles = np.array([member.role for member in self.members])[self.owners]
        self.calibrated = calibrate(self.scores, rows)
        self.brier = rows.mean(self.calibrated.losses)

    def weights(self, budget: int, whole: Fold) -> Array:
        """exp(-z^2 / 2), for a rule's paired z against the best; each member starts out equal.

        The rules with any weight rank the rows, and fit the budget once fitted on all of them.
        """
        eligible, losses = self.calibrated.slopes > 0, self.calibrated.losses
        while eligible.any():
            best = int(np.where(eligible, self.brier, np.inf).argmin())
            paired_z_to_best = self.rows.paired_z(losses - losses[best])
            close = eligible & (paired_z_to_best < constants.MOST_BEHIND)
            weights = (
                close * np.exp(-(paired_z_to_best**2) / 2) / np.bincount(self.owners)[self.owners]
            )
            sizes = self.sizes.copy()
            for k in np.unique(self.owners[close]):
                sizes[self.owners == k] = self.members[k].sizes_on(whole)
                eligible[self.owners == k] &= len(self.members[k].order(whole)) > 0
            if eligible[close].all():
                weights *= sizes <= self._largest_needed(weights, sizes, best)
                return self._within(budget, whole, weights, sizes)
        return np.zeros(len(self.sizes))

    def _largest_needed(self, weights: Array, sizes: Array, best: int) -> int:
        """Larger rules go if they have little weight, or if none of them can be much better."""
        rules = np.flatnonzero(weights)
        level = np.append(best, rules[self._no_worse(rules, best)])
        smallest = level[np.lexsort((self.brier[level], sizes[level]))[0]]
        larger_rules = rules[sizes[rules] > sizes[smallest]]
        if self._no_worse(smallest, larger_rules).all():
            weights = weights * (sizes <= sizes[smallest])
        by_size = np.argsort(-sizes, kind="stable")
        larger = weights[by_size].cumsum()
        return sizes[by_size][larger > constants.NEGLIGIBLE * larger[-1]][0]

    def _no_worse(self, rules: Any, others: Any) -> Array:
        """A test of non-inferiority: are `rules` surely within a small share of the `others`?"""
        differences = self.calibrated.losses[rules] - self.calibrated.losses[others]
        margins = constants.MOST_BEHIND * self.rows.standard_error(differences)
        return self.brier[rules] + margins < (1 + constants.EQUIVALENT) * self.brier[others]

    def _within(self, budget: int, fold: Fold, weights: Array, sizes: Array) -> Array:
        """Rules are admitted, best first, while all their features together fit the budget."""
        taken = np.zeros(len(self.members[0].view.varies), bool)
        admitted = np.zeros(len(weights), bool)
        for rule in np.argsort(np.where(weights > 0, self.brier, np.inf))[: np.sum(weights > 0)]:
            member = self.members[self.owners[rule]]
            columns = member.order(fold)[: sizes[rule]]
            if np.count_nonzero(taken) + np.count_nonzero(~taken[columns]) <= budget:
                taken[columns] = admitted[rule] = True
        return weights * admitted

    def blend(self, weights: Array) -> Blend:
        """The weighted mean of the calibrated log-odds, calibrated once more."""
        multipliers, used = weights / (weights.sum() or 1) * self.calibrated.slopes, weights > 0
        scores = np.tensordot(multipliers[used].astype(np.float32), self.scores[used], 1)
        (slope,), (offsets,), (losses,), (error,) = calibrate(scores[None], self.rows)
        by_member = {m: slope * multipliers[self.owners == k] for k, m in enumerate(self.members)}
        kept = {member: each for member, each in by_member.items() if each.any()}
        return Blend(kept, offsets, slope * scores.astype(float), losses, float(error))

    def errors(self, rows: HeldOutRows) -> Array:
        """Each rule's, under the priors of these rows."""
        if rows is self.rows:
            return self.calibrated.errors
        offsets = self.calibrated.offsets + np.log(rows.priors / self.rows.priors)
        log_odds = self.calibrated.slopes[:, None, None] * self.scores + offsets[:, :, None]
        return rows.mean(log_odds.argmax(axis=1) != rows.codes)

    def curves(self, errors: Array) -> dict[str, tuple[Array, Array]]:
        """For each role: the sizes, and the error of the rule with the best Brier score at each."""
        return {
            role: self._best_errors(errors, self.roles == role, np.equal)
            for role in dict.fromkeys(self.roles.tolist())
        }

    def size_curve(self, errors: Array) -> tuple[Array, Array]:
        """The same over all rules that are no larger than each size."""
        return self._best_errors(errors, np.ones(len(self.sizes), bool), np.less_equal)

    def _best_errors(self, errors: Array, among: Array, fits: np.ufunc) -> tuple[Array, Array]:
        sizes = np.unique(self.sizes[among])
        eligible = among & fits(self.sizes, sizes[:, None])
        return sizes, errors[np.where(eligible, self.brier, np.inf).argmin(axis=1)]
