"""One pair of classes at one shrinkage: its paths, and the out-of-fold log-odds along them."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from dap._inputs.design import Design
from dap._kernel import calibrate_cells
from dap._models.pair import Pair
from dap._paper.options import Plan
from dap._paper.path import pair_priors
from dap._paper.solving import Parts, Solutions, solve
from dap._rules.calibration import smoothed_targets
from dap._rules.projected import ProjectedRule
from dap._rules.rule import FoldPath, PairRule
from dap._support.progress import Advance
from dap._support.threads import run_all
from dap._support.types import Array
from dap._tuning.layout import Layout


class PairFit:
    """Keeps only what the final model needs: nothing here grows with the rows."""

    solutions: Solutions  # of all training rows
    worst_gap: float
    slopes: Array  # variant, lambda

    def __init__(
        self, design: Design, layout: Layout, plan: Plan, pair: tuple[int, int], shrinkage: float
    ) -> None:
        self.design = design
        self.layout = layout
        self.plan = plan
        self.pair = pair
        self.shrinkage = shrinkage
        first, second = pair
        self.whole = layout.whole[first], layout.whole[second]
        self.folds = [(by_class[first], by_class[second]) for by_class in layout.training]

    def out_of_fold(self, workers: int, advance: Advance) -> Array:
        """Solve, and return the log-odds (variant, lambda, test row) of every class's rows."""
        problems = [self.whole, *self.folds]
        paths = solve(self.design, problems, self.shrinkage, self.plan.settings, workers, advance)
        self.solutions, *fold_paths = paths
        self.worst_gap = np.concatenate([path.gaps for path in paths]).max()
        self._fold_offsets = [path.offsets for path in fold_paths]
        self._reaches = {rule: _reach(rule, paths) for rule in self.plan.rules}
        n_variants, n_lambdas = len(self.plan.variants), len(self.solutions.gaps)
        log_odds = np.empty((n_variants, n_lambdas, self.layout.edges[-1]))
        tasks = [partial(self._score, fold, path, log_odds) for fold, path in enumerate(fold_paths)]
        run_all(tasks, workers if n_variants > 1 else 1)
        return log_odds

    def _score(self, fold: int, solved: Solutions, log_odds: Array) -> None:
        """Fill one fold's rows of `log_odds`. Past its reach, a rule is replaced by rule (4)."""
        parts = (*self.folds[fold], self.layout.tests[fold])
        path = FoldPath(self.design, parts, solved.offsets, solved.entries, solved.moments)
        of_fold = log_odds[:, :, self.layout.edges[fold] : self.layout.edges[fold + 1]]
        ProjectedRule.along(path, of_fold)
        projected = of_fold[0] if ProjectedRule in self._reaches else of_fold[0].copy()
        first_variant = 0
        for rule, reach in self._reaches.items():
            if rule is not ProjectedRule:
                of_rule = of_fold[first_variant : first_variant + rule.n_variants]
                of_rule[:, reach:] = projected[reach:]
                rule.along(path, of_rule[:, :reach])
            first_variant += rule.n_variants
        if prior_odds := self._log_prior_odds(self.whole if self.layout.pooled else parts):
            of_fold += prior_odds

    def _shares(self, parts: Parts) -> tuple[float, float]:
        if self.layout.priors is None:
            return len(parts[0]), len(parts[1])
        return self.layout.priors[self.pair[0]], self.layout.priors[self.pair[1]]

    def _log_prior_odds(self, parts: Parts) -> float:
        first, second = self._shares(parts)
        return math.log(second / first)

    def calibrated(self, log_odds: Array) -> Array:
        """The log-odds times a slope fitted for each variant and lambda; float32 is enough."""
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

    def index_of_equal_size(self, index: int) -> int:
        """The lambda, at or above this one, where the folds select as many features as all rows.

        At the same lambda, fewer rows select more features, and their log-odds are more extreme.
        """
        n_folds = len(self._fold_offsets)
        summed_offsets = np.add.reduce(self._fold_offsets)[: index + 2]
        summed_sizes = summed_offsets[1:] - summed_offsets[:-1]
        size = self.solutions.offsets[index + 1] - self.solutions.offsets[index]
        distances = np.abs(summed_sizes - n_folds * size)
        return index - int(distances[::-1].argmin())  # ties go to the nearest lambda

    def decision(self, variant: int, index: int) -> Pair:
        """The model of all training rows at one variant and lambda, not yet calibrated."""
        priors = pair_priors(self._shares(self.whole), (0, 1))
        pair = self.solutions.pair(index, self.shrinkage, priors, self.design.names)
        rule, rule_variant = self.plan.variants[variant]
        if len(pair.support) and index < self._reaches[rule]:
            fitted = rule.fit(rule_variant, self.design, self.whole, pair.support)
            return pair if fitted is None else replace(pair, other_rule=fitted)
        return pair


def _reach(rule: type[PairRule], solved: list[Solutions]) -> int:
    """How many lambdas come before any path selects more features than the rule can take."""
    if rule.most_features == math.inf:
        return len(solved[0].lambdas)
    too_large = np.max([path.sizes for path in solved], axis=0) > rule.most_features
    return int(np.append(too_large, True).argmax())
