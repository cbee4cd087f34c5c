"""One pair of classes at one shrinkage: its paths, and the out-of-fold log-odds along them."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dap._inputs.design import Design
from dap._models.pair import Pair
from dap._path.path import pair_priors
from dap._path.solutions import NO_ROWS, Problem, Solutions
from dap._rules.calibration import compress, fit_slope
from dap._rules.projected import ProjectedRule
from dap._rules.rule import FoldPath, PairRule
from dap._support.types import Array
from dap._tuning.layout import Layout
from dap._tuning.plan import Plan


class PairFit:
    """Run `tasks()`, on any threads, and then `finish()`."""

    solutions: Solutions  # of all training rows
    log_odds: Array  # rule, lambda, test row; the test rows are of every class
    worst_gap: float

    def __init__(
        self, design: Design, layout: Layout, plan: Plan, pair: tuple[int, int], shrinkage: float
    ) -> None:
        self.design, self.layout, self.plan, self.shrinkage = design, layout, plan, shrinkage
        self.pair = list(pair)
        self.whole = [layout.whole[code] for code in pair] + [NO_ROWS]
        self.folds = [
            [shares[code] for code in pair] + [test]
            for shares, test in zip(layout.training, layout.tests, strict=True)
        ]
        self.own_rows = (layout.test_codes == pair[0]) | (layout.test_codes == pair[1])
        self._whole_problem: Problem | None = None
        self._lock = threading.Lock()
        self._solved: list[Any] = [None] * (len(self.folds) + 1)

    def tasks(self) -> list[Callable[[], None]]:
        return [partial(self._solve, index) for index in range(len(self._solved))]

    def _solve(self, index: int) -> None:
        """Index 0 is the whole training set, whose lambda_max sets the grid of the folds too."""
        fold = Problem(self.design, self.folds[index - 1], self.shrinkage) if index else None
        with self._lock:
            if self._whole_problem is None:
                self._whole_problem = Problem(self.design, self.whole, self.shrinkage)
        grid = self.plan.settings.grid(self._whole_problem.lambda_max)
        self._solved[index] = (fold or self._whole_problem).solve(grid, self.plan.settings)

    def finish(self) -> None:
        self.solutions, *folds = self._solved
        self.worst_gap = float(np.concatenate([solved.gaps for solved in self._solved]).max())
        self._largest = np.max([solved.sizes for solved in self._solved], axis=0)
        edges, count = self.layout.edges.tolist(), len(self._largest)
        self.log_odds = np.empty((len(self.plan.variants), count, edges[-1]))
        for k, (parts, own) in enumerate(zip(self.folds, folds, strict=True)):
            path = FoldPath(
                self.design.X, parts, own.offsets, own.entries, own.moments, own.held_out
            )
            block, first = self.log_odds[:, :, edges[k] : edges[k + 1]], 0
            block[:] = ProjectedRule.along(path, count)
            for rule in self.plan.rules:
                if rule is not ProjectedRule:
                    reach = self._reach(rule)
                    block[first : first + rule.n_variants, :reach] = rule.along(path, reach)
                first += rule.n_variants
            first_prior, second_prior = self._priors(parts)
            block += math.log(second_prior / first_prior)
        del self._solved

    def _reach(self, rule: type[PairRule]) -> int:
        """A rule serves the lambdas before any support outgrows it."""
        return int(np.append(self._largest > rule.most_features, True).argmax())

    def _priors(self, parts: Sequence[Array]) -> Array:
        if self.layout.priors is None:
            return pair_priors([len(parts[0]), len(parts[1])], (0, 1))
        return pair_priors(self.layout.priors, self.pair)

    def _slope(self, compressed: Array) -> Array:
        own = compressed if self.own_rows.all() else compressed.compress(self.own_rows, axis=-1)
        codes = self.layout.test_codes[self.own_rows]
        return fit_slope(np.where(codes == self.pair[1], own, -own), codes, self.layout.priors)

    def calibrated(self, cells: Any = ...) -> Array:
        """`log_odds[cells]`, each with its own slope; in float32, enough for ranking."""
        compressed = compress(self.log_odds[cells].clip(-1e30, 1e30).astype(np.float32))
        return self._slope(compressed)[..., None] * compressed

    def decision(self, variant: int, index: int) -> Pair:
        """The whole training set's, with its rule and calibration."""
        pair = self.solutions.pair(
            index, self.shrinkage, self._priors(self.whole), self.design.names
        )
        if len(pair.support) == 0:
            return pair
        (rule, own_variant), fitted = self.plan.variants[variant], None
        if index < self._reach(rule):
            fitted = rule.fit(own_variant, self.design.X, self.whole, pair.support)
        slope = float(self._slope(compress(self.log_odds[variant, index])))
        return replace(pair, other_rule=fitted, slope=slope)
