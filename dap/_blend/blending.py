"""Running the members on the folds, and weighting their rules by how they did."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dap._blend import constants
from dap._blend.calibration import Calibrated, calibrate, corrected
from dap._blend.members import Member
from dap._blend.training import Part, Training
from dap._rules.calibration import log_softmax
from dap._support.progress import Advance
from dap._support.threads import poll, run_all
from dap._support.types import Array
from dap._tuning.evidence import HeldOutRows


def _held_out_scores(member: Member, part: Part) -> Array:
    """(rule, class, test row), with the largest of each row at 0, so that float32 is enough."""
    poll()
    scores = member.held_out(part)
    return (scores - scores.max(axis=1, keepdims=True)).astype(np.float32)


def race(
    training: Training, members: Sequence[Member], rows: HeldOutRows, advance: Advance
) -> dict[Member, Array]:
    """The out-of-fold scores of the members that ran on every fold.

    After each heat of folds, those that are clearly behind stop (Maron and Moore, 1994). The first
    member runs to the end all the same, as the size curve needs its small rules.
    """
    blocks: dict[Member, list[Array]] = {member: [] for member in members}
    running, done = list(members), 0
    while True:
        heat = folds_holding(training.folds[done:], constants.RACE_ROWS)
        runs = [(member, part) for part in heat for member in reversed(blocks)]  # slowest first
        results = run_all([partial(_held_out_scores, *run) for run in runs], training.workers)
        for (member, _), block in zip(runs, results, strict=True):
            blocks[member].append(block)
        advance(len(heat))
        if (done := done + len(heat)) == len(training.folds):
            return {member: np.concatenate(each, axis=2) for member, each in blocks.items()}
        if len(running) > 1:
            scores = {member: np.concatenate(blocks[member], axis=2) for member in running}
            running = _in_the_running(scores, rows.take(slice(scores[running[0]].shape[2])))
            blocks = {member: blocks[member] for member in (members[0], *running)}


def folds_holding(folds: Sequence[Part], n_rows: int) -> Sequence[Part]:
    """The first folds, until they test so many rows."""
    tested = np.cumsum([len(part.test) for part in folds])
    return folds[: int(tested.searchsorted(n_rows)) + 1]


def _in_the_running(scores: dict[Member, Array], rows: HeldOutRows) -> list[Member]:
    """All are, until every class has been seen."""
    if np.bincount(rows.codes, minlength=len(rows.priors)).min() < 2:
        return list(scores)
    contest = Contest(scores, rows)
    ratio, lower_limit = constants.OUTCLASSED
    outclassed = contest.brier > ratio * contest.brier.min()
    limits = np.where(outclassed, lower_limit, constants.RACED_OUT)
    limits[contest.roles == "outlying"] -= constants.OUTLYING_LEAD  # it must end that far ahead
    close = set(contest.owners[contest.behind() < limits].tolist())
    return [member for k, member in enumerate(scores) if k in close]


class Blend(NamedTuple):
    """Log-odds = offsets + the sum, over the members' rules, of multiplier times log-odds."""

    multipliers: dict[Member, Array]
    offsets: Array
    scores: Array  # out of fold, (class, row), without the offsets
    losses: Array
    error: float

    @property
    def probabilities(self) -> Array:
        return np.exp(log_softmax(self.scores + self.offsets[:, None]))


class Contest:
    """Every rule's calibrated out-of-fold results. Arrays run over the rules of all members."""

    def __init__(self, scores: dict[Member, Array], rows: HeldOutRows) -> None:
        self.members, self.rows = list(scores), rows
        self.scores = corrected(np.concatenate(list(scores.values())), rows)
        self.sizes = np.concatenate([member.sizes for member in self.members])
        self.owners = np.repeat(np.arange(len(self.members)), [len(m.sizes) for m in self.members])
        self.roles = np.array([member.role for member in self.members])[self.owners]
        self.calibrated: Calibrated = calibrate(self.scores, rows)
        self.brier = rows.mean(self.calibrated.losses)

    def behind(self) -> Array:
        """Each rule's paired z against the one with the best Brier score."""
        losses = self.calibrated.losses
        return self.rows.paired_z(losses - losses[self.brier.argmin()])

    def weights(self, budget: int, part: Part) -> Array:
        """exp(-z^2 / 2), for a rule's paired z against the best; each member starts out equal.

        The rules with any weight fit the budget once they are fitted on this part.
        """
        z = self.behind()
        weights = np.exp(-(z**2) / 2) * (z < constants.MOST_BEHIND)
        weights /= np.bincount(self.owners)[self.owners]
        sizes = self.sizes.copy()
        for k in np.unique(self.owners[weights > 0]):
            sizes[self.owners == k] = self.members[k].sizes_on(part)
        weights *= sizes <= self._largest_needed(weights, sizes)
        return self._within(budget, part, weights, sizes)

    def _largest_needed(self, weights: Array, sizes: Array) -> int:
        """Larger rules go if they have little weight, or if none of them can be much better."""
        rules, best = np.flatnonzero(weights), self.brier.argmin()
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

    def _within(self, budget: int, part: Part, weights: Array, sizes: Array) -> Array:
        """Rules are admitted, best first, while all their features together fit the budget."""
        taken = np.zeros(self.members[0].view.Z.shape[1], bool)
        admitted = np.zeros(len(weights), bool)
        for rule in np.argsort(np.where(weights > 0, self.brier, np.inf))[: np.sum(weights > 0)]:
            member = self.members[self.owners[rule]]
            columns = member.order(part)[: sizes[rule]]
            if np.count_nonzero(taken) + np.count_nonzero(~taken[columns]) <= budget:
                taken[columns] = admitted[rule] = True
        return weights * admitted

    def blend(self, weights: Array) -> Blend:
        """The weighted mean of the calibrated log-odds, calibrated once more."""
        multipliers, used = weights / weights.sum() * self.calibrated.slopes, weights > 0
        scores = np.tensordot(multipliers[used].astype(np.float32), self.scores[used], 1)
        (slope,), (offsets,), (losses,), (error,) = calibrate(scores[None], self.rows)
        by_member = {m: slope * multipliers[self.owners == k] for k, m in enumerate(self.members)}
        kept = {member: each for member, each in by_member.items() if each.any()}
        return Blend(kept, offsets, slope * scores.astype(float), losses, float(error))

    def of_included(self, count: int) -> Blend:
        """The rules on the included features alone; or, with none, the priors."""
        if count:
            return self.blend(1.0 * (self.owners == 0) * (self.sizes == count))
        scores, rows = np.zeros(self.scores.shape[1:]), self.rows
        return Blend({}, np.log(rows.priors), scores, scores[0], rows.guessing_error)

    def curves(self) -> dict[str, tuple[Array, Array]]:
        """For each role: the sizes, and the error of the rule with the best Brier score at each."""
        return {
            role: self._best_errors(self.roles == role, np.equal)
            for role in dict.fromkeys(self.roles.tolist())
        }

    def size_curve(self) -> tuple[Array, Array]:
        """The same over all rules that are no larger than each size."""
        return self._best_errors(np.ones(len(self.sizes), bool), np.less_equal)

    def _best_errors(self, among: Array, fits: np.ufunc) -> tuple[Array, Array]:
        sizes = np.unique(self.sizes[among])
        eligible = among & fits(self.sizes, sizes[:, None])
        return sizes, self.calibrated.errors[np.where(eligible, self.brier, np.inf).argmin(axis=1)]


def final_contest(scores: dict[Member, Array], rows: HeldOutRows) -> Contest:
    """The outlying member's features passed no test, so it stays only if it clearly leads."""
    contest = Contest(scores, rows)
    others = contest.roles != "outlying"
    if others.all() or contest.behind()[others].min() >= constants.OUTLYING_LEAD:
        return contest
    return Contest({m: each for m, each in scores.items() if m.role != "outlying"}, rows)
