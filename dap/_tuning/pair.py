"""One pair of classes at one shrinkage: its paths, and the out-of-fold log-odds along them."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from dap._inputs.design import Design
from dap._kernel import calibrate_cells
from dap._models.pair import Pair
from dap._path.path import pair_priors
from dap._path.solutions import Parts, Solutions, solve
from dap._rules.calibration import smoothed_targets
from dap._rules.projected import ProjectedRule
from dap._rules.rule import FoldPath, PairRule
from dap._support.progress import Progress
from dap._support.threads import run_all
from dap._support.types import Array
from dap._tuning.layout import Layout
from dap._tuning.plan import Plan


class PairFit:
    """Keeps only what the final model needs: nothing here grows with the rows."""

    solutions: Solutions  # of all training rows
    worst_gap: float
    slopes: Array  # variant, lambda

    def __init__(
        self, design: Design, layout: Layout, plan: Plan, pair: tuple[int, int], shrinkage: float
    ) -> None:
        self.design, self.layout, self.plan, self.shrinkage = design, layout, plan, shrinkage
        self.pair = pair
        self.whole = layout.whole[pair[0]], layout.whole[pair[1]]
        self.folds = [(own[pair[0]], own[pair[1]]) for own in layout.training]

    def out_of_fold(self, workers: int, progress: Progress | None) -> Array:
        """Solve, and return the log-odds (variant, lambda, test row) of every class's rows."""
        problems, settings = [self.whole, *self.folds], self.plan.settings
        solved = solve(self.design, problems, self.shrinkage, settings, workers, progress)
        self.solutions, self.worst_gap = solved[0], np.concatenate([s.gaps for s in solved]).max()
        self._fold_offsets = [own.offsets for own in solved[1:]]
        self._reaches = {rule: _reach(rule, solved) for rule in self.plan.rules}
        log_odds = np.empty((len(self.plan.variants), len(solved[0].gaps), self.layout.edges[-1]))
        tasks = [partial(self._score, k, own, log_odds) for k, own in enumerate(solved[1:])]
        run_all(tasks, workers if len(log_odds) > 1 else 1)
        return log_odds

    def _score(self, fold: int, solved: Solutions, log_odds: Array) -> None:
        parts = (*self.folds[fold], self.layout.tests[fold])
        path = FoldPath(self.design, parts, solved.offsets, solved.entries, solved.moments)
        block, first = log_odds[:, :, self.layout.edges[fold] : self.layout.edges[fold + 1]], 0
        ProjectedRule.along(path, block)
        stand_in = block[0] if ProjectedRule in self._reaches else block[0].copy()
        for rule, reach in self._reaches.items():
            if rule is not ProjectedRule:
                own = block[first : first + rule.n_variants]
                own[:, reach:] = stand_in[reach:]
                rule.along(path, own[:, :reach])
            first += rule.n_variants
        if prior_odds := self._log_prior_odds(self.whole if self.layout.pooled else parts):
            block += prior_odds

    def _shares(self, parts: Parts) -> tuple[float, float]:
        if self.layout.priors is None:
            return len(parts[0]), len(parts[1])
        return self.layout.priors[self.pair[0]], self.layout.priors[self.pair[1]]

    def _log_prior_odds(self, parts: Parts) -> float:
        first, second = self._shares(parts)
        return math.log(second / first)

    def calibrated(self, log_odds: Array) -> Array:
        """Each variant and lambda with its own slope; in float32, enough for ranking."""
        codes = self.layout.test_codes
        rows = np.flatnonzero((codes == self.pair[0]) | (codes == self.pair[1]))
        slopes, result = calibrate_cells(
            log_odds.reshape(-1, len(codes)),
            rows,
            np.where(codes[rows] == self.pair[1], 1.0, -1.0),
            *smoothed_targets(codes[rows], self.layout.priors),
        )
        self.slopes = slopes.reshape(log_odds.shape[:2])
        return result.reshape(log_odds.shape)

    def like(self, index: int) -> int:
        """The lambda, at or above this one, where the folds' models are as large as the whole's.

        At the same lambda, fewer rows select more features, and their log-odds are more extreme.
        """
        totals = np.add.reduce(self._fold_offsets)[: index + 2]
        wanted = len(self._fold_offsets) * (
            self.solutions.offsets[index + 1] - self.solutions.offsets[index]
        )
        return index - int(np.abs(totals[1:] - totals[:-1] - wanted)[::-1].argmin())

    def decision(self, variant: int, index: int) -> Pair:
        """The whole training set's, with its rule but no calibration."""
        priors = pair_priors(self._shares(self.whole), (0, 1))
        pair = self.solutions.pair(index, self.shrinkage, priors, self.design.names)
        rule, own_variant = self.plan.variants[variant]
        if len(pair.support) and index < self._reaches[rule]:
            fitted = rule.fit(own_variant, self.design, self.whole, pair.support)
            return pair if fitted is None else replace(pair, other_rule=fitted)
        return pair


def _reach(rule: type[PairRule], solved: list[Solutions]) -> int:
    """A rule serves the lambdas before any support outgrows it."""
    if rule.most_features == math.inf:
        return len(solved[0].lambdas)
    too_large = np.max([own.sizes for own in solved], axis=0) > rule.most_features
    return int(np.append(too_large, True).argmax())
