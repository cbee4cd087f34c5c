"""The order in which the rules take features. Every part is ranked by its own training rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dap._best import constants
from dap._best.training import Part, Training, View, largest
from dap._inputs import defaults
from dap._inputs.design import Design
from dap._kernel import first_occurrences, forward_order
from dap._path.solutions import Settings, Solutions, solve
from dap._rules.linear import Standardized
from dap._support.threads import run_all
from dap._support.types import Array

_GRID = np.geomspace(1, constants.LAST_LAMBDA, constants.LAMBDAS)


class Orders(NamedTuple):
    """Columns, best first. The included ones lead each order."""

    sparse: Array  # by forward selection among the first features by DAP and by F
    plain: Array  # DAP's first on the plain scale, then as `wide`
    wide: Array  # DAP's order, filled up by F statistic


class Ranking:
    def __init__(self, training: Training, budget: int) -> None:
        self._training, self._budget, self.worst_gap = training, budget, 0.0
        self._pairs = nearest_pairs(training.squashed)
        self._n_leaders = min(constants.LEADING_SIZES[-1], budget)
        supported = len(training.rows) // constants.ROWS_PER_FORWARD_STEP
        self._n_forward = max(self._n_leaders, min(supported, budget, constants.WIDE_SIZES[-1]))
        self._n_pool = max(constants.FORWARD_POOL, 2 * self._n_forward)
        self._n_wide = max(budget, constants.FORWARD_POOL)
        self._wide = self._earliness(training.squashed, constants.WIDE_SHRINKAGE, constants.PATH_SIZE)
        self._plain = self._earliness(training.plain, constants.LIGHT_SHRINKAGE, self._n_leaders)

    def orders(self, part: Part) -> Orders:
        included = self._training.included
        by_dap = largest(self._wide[part.number], self._n_wide)
        by_f = self._by_f(part, max(self._n_wide, self._n_pool))
        sparse = self._forward(
            part, in_turn(by_dap[: constants.FORWARD_POOL], by_f)[: self._n_pool]
        )
        wide = joined(included, by_dap, by_f)
        plain = joined(included, largest(self._plain[part.number], self._n_leaders))
        # The others' leaders come next, so that a large budget holds the features of every rule.
        wide = joined(wide[: self._n_leaders], sparse, plain, wide)[: self._budget]
        return Orders(sparse, joined(plain, wide)[: self._budget], wide)

    def _by_f(self, part: Part, count: int) -> Array:
        """Each pair's features of largest F statistic, in turn."""
        view = self._training.squashed
        anova, orders = view.anovas[part.number], []
        for pair in self._pairs:
            statistics = anova.of_pair(pair, constants.PAIR_VARIANCE_FLOOR).f_statistics
            orders.append(largest(np.where(view.varies, statistics, -1), count, -1))
        return in_turn(*orders)[:count]

    def _forward(self, part: Part, pool: Array) -> Array:
        """Each next feature adds most to the Mahalanobis distances between confused classes."""
        included = self._training.included
        if len(pool) == 0:
            return included
        data = Standardized.of(
            self._training.squashed.values(part, pool, part.rows), part.counts, np.float32
        )
        correlations = data.residuals @ data.residuals.T
        shares, count = part.counts / part.counts.sum(), min(self._n_forward, len(pool))
        order = forward_order(correlations, constants.FORWARD_SHRINKAGE, data.means, shares, count)
        return joined(included, pool[order])

    def _earliness(self, view: View, shrinkage: float, count: int) -> Array:
        """(part, feature): how early each feature enters any pair's path; 0 if it never does."""
        parts, workers = self._training.parts, self._training.workers
        # The pairs' features overlap, so each is asked for more than its share.
        most = math.ceil(count * min(2 / len(self._pairs), 1))
        settings = Settings(_GRID, True, constants.TOL, defaults.MAX_ITER, most)
        earliness = np.zeros((len(parts), view.Z.shape[1]), np.float32)

        def record(part: Part, path: Solutions, columns: Array) -> None:
            importance = path.entries["importance"]  # breaks the ties within a lambda
            early = constants.LAMBDAS - path.steps + importance / (1 + importance)
            np.maximum.at(earliness[part.number], columns, early.astype(np.float32))
            self.worst_gap = max(self.worst_gap, path.gaps.max())

        if self._training.batches is None:
            inner = workers if len(self._pairs) == 1 else 1
            paths_of = partial(_paths, view, parts, shrinkage, settings, inner)
            for paths in run_all([partial(paths_of, pair) for pair in self._pairs], workers):
                for part, path in zip(parts, paths, strict=True):
                    record(part, path, path.entries["column"])
            return earliness
        for part in parts:  # each has shifts of its own, which X with its zeros cannot hold
            pool = view.ranked_by_f(part, max(constants.POOL_WITH_BATCHES, count))
            if len(pool):
                design = Design(view.values(part, pool, np.arange(view.Z.shape[0])).T)
                for pair in self._pairs:
                    (path,) = solve(design, [[part.by_class[k] for k in pair]], shrinkage, settings)
                    record(part, path, pool[path.entries["column"]])
        return earliness


def _paths(
    view: View,
    parts: Sequence[Part],
    shrinkage: float,
    settings: Settings,
    workers: int,
    pair: tuple[int, int],
) -> list[Solutions]:
    """One pair's path in every part. Of a large class it reads every k-th row."""
    problems: list[list[Array]] = [[] for _ in parts]
    for code in pair:
        step = math.ceil(parts[0].counts[code] / constants.RANKING_ROWS)
        for problem, part in zip(problems, parts, strict=True):
            rows = part.by_class[code]
            some = rows[rows % step == 0]
            problem.append(some if len(some) > 1 else rows)
        problems[0][-1] = np.unique(np.concatenate([problem[-1] for problem in problems]))
    return solve(view.design, problems, shrinkage, settings, workers)


def nearest_pairs(view: View) -> list[tuple[int, int]]:
    """The edges of the classes' minimum spanning tree (Prim): the pairs that need telling apart."""
    anova = view.anovas[0]
    means = anova.means / np.where(view.varies, anova.deviation, np.inf)
    products = means @ means.T
    lengths = products.diagonal() - view.varies.sum() / anova.counts  # less what noise adds
    distances = lengths[:, None] + lengths - 2 * products
    reached, pairs = np.arange(len(means)) == 0, []
    while not reached.all():
        candidates = np.where(reached[:, None] & ~reached, distances, np.inf)
        first, second = divmod(int(candidates.argmin()), len(means))
        pairs.append((min(first, second), max(first, second)))
        reached[second] = True
    return pairs


def joined(*orders: Array) -> Array:
    """One after another, without repeats."""
    return first_occurrences(np.concatenate(orders, dtype=np.intp))


def in_turn(*orders: Array) -> Array:
    """The first of each, then the second of each, and so on, without repeats."""
    if len(orders) == 1:
        return orders[0]
    turns = np.concatenate([np.arange(len(order)) for order in orders])
    return joined(np.concatenate(orders)[turns.argsort(kind="stable")])
