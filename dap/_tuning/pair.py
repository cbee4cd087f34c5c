"""One pair of classes at one shrinkage: its paths, and the out-of-fold log-odds along them."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from dap._inputs.design import Design
from dap._inputs.tables import dense_columns
from dap._models.model import Model
from dap._path.fitting import as_path, pair_priors
from dap._path.path import Path
from dap._path.solutions import NO_ROWS, Problem, Solutions
from dap._rules import projected
from dap._rules.calibration import compress, fit_slope
from dap._rules.features import MOST_FEATURES, FeatureRule
from dap._support.types import Array
from dap._tuning.layout import Layout
from dap._tuning.plan import Plan


class PairFit:
    """Run `tasks()`, on any threads, and then `finish()`."""

    path: Path
    log_odds: Array  # rule, lambda, test row; the test rows are of every class
    worst_gap: float

    def __init__(
        self, design: Design, layout: Layout, plan: Plan, pair: tuple[int, int], shrinkage: float
    ) -> None:
        self.design, self.layout, self.plan, self.shrinkage = design, layout, plan, shrinkage
        self.pair = list(pair)
        self.given_priors = None if layout.priors is None else layout.priors[self.pair]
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
        whole, *folds = self._solved
        classes = self.layout.labels.classes[self.pair]
        priors = pair_priors(self.given_priors, self.whole)
        self.path = as_path(whole, self.design, classes, self.shrinkage, priors)
        self.worst_gap = float(np.concatenate([solved.gaps for solved in self._solved]).max())

        prior_odds = [self._log_prior_odds(parts) for parts in self.folds]
        rules = projected.fit_rule(
            np.array([solved.moments for solved in folds]), np.array(prior_odds)[:, None]
        )
        edges = self.layout.edges.tolist()
        self.log_odds = np.empty((len(self.plan.rules), len(self.path), edges[-1]))
        self.n_small = 0  # the rule on features serves the lambdas before any support outgrows it
        if self.plan.rules[-1] is not None:
            too_large = np.max([solved.sizes for solved in self._solved], axis=0) > MOST_FEATURES
            self.n_small = int(np.append(too_large, True).argmax())
        for k, solved in enumerate(folds):
            block = self.log_odds[:, :, edges[k] : edges[k + 1]]
            block[:] = projected.log_odds(rules[:, k], solved.held_out[:, 0], solved.held_out[:, 1])
            if solved.offsets[self.n_small]:
                by_features = self._feature_log_odds(solved, self.folds[k]) + prior_odds[k]
                block[-len(by_features) :, : self.n_small] = by_features
        del self._solved

    def _log_prior_odds(self, parts: Sequence[Array]) -> float:
        first, second = pair_priors(self.given_priors, parts).tolist()
        return math.log(second / first)

    def _feature_log_odds(self, solved: Solutions, parts: Sequence[Array]) -> Array:
        offsets, end = solved.offsets[: self.n_small + 1], solved.offsets[self.n_small]
        columns, members = _by_persistence(solved.entries["column"][:end], solved.steps[:end])
        values = dense_columns(self.design.X, columns)
        grid = [rule for rule in self.plan.rules if rule is not None]
        rule = FeatureRule.fit([values[parts[0]], values[parts[1]]], grid)
        return rule.log_odds(values[parts[2]], offsets, members)

    def _slope(self, compressed: Array) -> Array:
        own = compressed if self.own_rows.all() else compressed.compress(self.own_rows, axis=-1)
        codes = self.layout.test_codes[self.own_rows]
        return fit_slope(np.where(codes == self.pair[1], own, -own), codes, self.layout.priors)

    def calibrated(self, cells: Any = ...) -> Array:
        """`log_odds[cells]`, each with its own slope; in float32, enough for ranking."""
        compressed = compress(self.log_odds[cells].clip(-1e30, 1e30).astype(np.float32))
        return self._slope(compressed)[..., None] * compressed

    def model(self, rule_index: int, index: int) -> Model:
        """The whole training set's model, with its rule and calibration."""
        if self.path.n_selected[index] == 0:
            return self.path[index]
        regularization, feature_rule = self.plan.rules[rule_index], None
        if regularization is not None and index < self.n_small:
            values = dense_columns(self.design.X, self.path._entries(index)["column"])
            blocks = [values[self.whole[0]], values[self.whole[1]]]
            feature_rule = FeatureRule.fit(blocks, [regularization])
        slope = float(self._slope(compress(self.log_odds[rule_index, index])))
        return self.path._model(index, _feature_rule=feature_rule, _slope=slope)


def _by_persistence(columns: Array, step: Array) -> tuple[Array, Array]:
    """The distinct columns, and each support as ascending indices into them.

    Those that stay longest come first, then by entry, so that successive supports share long
    beginnings, whose factorization the kernel reuses.
    """
    distinct, first, inverse = np.unique(columns, return_index=True, return_inverse=True)
    last = np.zeros(len(distinct), np.intp)
    np.maximum.at(last, inverse, step)
    order = np.lexsort((first, -last))
    cells = step * len(distinct) + order.argsort()[inverse]
    return distinct[order], np.sort(cells) - step * len(distinct)
