"""The order in which the rules take features. Every fold is ranked by its own training rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from dap._blend import constants
from dap._blend.orders import in_turn, joined, largest
from dap._blend.training import Training, View
from dap._inputs import defaults
from dap._inputs.design import Design
from dap._inputs.tables import one_in
from dap._kernel import forward_order
from dap._paper.solving import Grid, Solutions, solve
from dap._rules.binned import smooth_statistics
from dap._support.threads import once, run_all
from dap._support.types import Array
from dap._tuning.folds import Fold

_LAMBDAS = np.geomspace(1, constants.LAST_LAMBDA, constants.LAMBDAS)


class Ranking:
    """Each public method gives a fold's columns, best first, after the included ones."""

    def __init__(self, training: Training, budget: int) -> None:
        self._training, self._budget = training, budget
        self.gaps = [0.0]  # the worst of each path so far
        self._pairs = nearest_pairs(training.squashed, training.whole)
        self._n_leaders = min(constants.LEADERS, budget)
        supported = len(training.codes) // constants.ROWS_PER_FORWARD_STEP
        self._n_forward = max(self._n_leaders, min(supported, budget, constants.MOST_RANKED))
        self._n_pool = max(constants.POOL, 2 * self._n_forward)
        # The pairs' features overlap, so each is asked for more than its share.
        most = math.ceil(self._n_leaders * min(2 / len(self._pairs), 1))
        self._grid = Grid(_LAMBDAS, True, constants.TOL, defaults.MAX_ITER, most)
        self._paths = self._on_all_features() if training.batches is None else None

    @once
    def stepwise(self, fold: Fold) -> Array:
        """Forward selection, then the rest of DAP's leaders, then by F statistic."""
        by_f, by_dap = self._by_f_of_pairs(fold), self._by_dap(fold)
        selected = self._forward(fold, in_turn(by_f, by_dap)[: self._n_pool])
        return joined(self._training.included, selected, by_dap, by_f)[: self._budget]

    @once
    def by_f(self, fold: Fold) -> Array:
        """By the F statistic of all classes."""
        by_f = self._training.squashed.ranked_by_f(fold, self._budget)
        return joined(self._training.included, by_f)

    @once
    def by_smooth_test(self, fold: Fold) -> Array:
        """By how much the classes' distributions differ, in whatever way."""
        view, statistics = self._training.squashed, self._smooth_statistics()[fold.number]
        return joined(self._training.included, view.ranked_by(statistics, self._budget))

    @once
    def by_spread(self, fold: Fold) -> Array:
        """By Bartlett's statistic on the plain scale, which a few extreme values raise most."""
        statistics = self._training.plain.spread_statistics(fold)
        return joined(self._training.included, largest(statistics, self._budget, -1))

    @once
    def _smooth_statistics(self) -> Array:
        """(fold, feature)"""
        scaled, codes = self._training.squashed.scaled, self._training.codes_in_folds
        edges, penalty = scaled.bin_edges(), constants.ORDER_PENALTY
        return np.hstack(
            [smooth_statistics(Z, edges[j], codes, penalty) for j, Z in scaled.blocks()]
        )

    def _forward(self, fold: Fold, pool: Array) -> Array:
        """Each feature adds most to the distances between the classes that are still confused."""
        if len(pool) == 0:
            return pool
        view, count = self._training.squashed, min(self._n_forward, len(pool))
        anova = view.anova(fold).take(pool)
        some_rows = Fold(fold.number, self._rows(fold), fold.test)
        residuals = view.standardized(some_rows, pool).residuals
        correlations = residuals @ residuals.T
        # Of all rows, as a rare feature may be constant in those few.
        np.fill_diagonal(correlations, anova.within * anova.gains**2)
        shrinkage = constants.FORWARD_SHRINKAGE
        return pool[forward_order(correlations, shrinkage, anova.effects, anova.shares, count)]

    def _by_f_of_pairs(self, fold: Fold) -> Array:
        """Each pair's features of largest F statistic, in turn."""
        view, count = self._training.squashed, max(self._budget, self._n_pool)
        anova, orders = view.anova(fold), []
        for pair in self._pairs:
            statistics = anova.of_pair(pair, constants.PAIR_VARIANCE_FLOOR).f_statistics
            orders.append(view.ranked_by(statistics, count))
        return in_turn(*orders)[:count]

    def _by_dap(self, fold: Fold) -> Array:
        """Among all features, since one may serve only to cancel the noise of another."""
        if self._paths is not None:
            order = self._by_entry([paths[fold.number] for paths in self._paths])
        else:
            order = self._without_batch_shifts(fold)
        return order[: self._n_leaders]

    def _on_all_features(self) -> list[list[Solutions]]:
        """Each pair's path, in every fold."""
        training = self._training
        scaled, in_folds = training.squashed.scaled, list(map(self._rows, training.folds.all))
        in_folds[0] = [joined(*rows) for rows in zip(*in_folds, strict=True)]
        read = np.sort(np.concatenate(in_folds[0]))
        if len(read) == len(training.codes):
            design = scaled.sketched()
        else:
            design = Design(scaled.Z[read], workers=training.workers, check=False)
            in_folds = [[read.searchsorted(rows) for rows in by_class] for by_class in in_folds]
        inner = training.workers if len(self._pairs) == 1 else 1

        def paths(pair: tuple[int, int]) -> list[Solutions]:
            problems = [[rows[code] for code in pair] for rows in in_folds]
            return solve(design, problems, constants.SHRINKAGE, self._grid, inner)

        return run_all([partial(paths, pair) for pair in self._pairs], training.workers)

    def _without_batch_shifts(self, fold: Fold) -> Array:
        """In a dense pool: each fold has shifts of its own, which X with its zeros cannot hold."""
        view = self._training.squashed
        pool = view.ranked_by_f(fold, constants.POOL_WITH_BATCHES)
        if len(pool) == 0:
            return pool
        by_class, paths = self._rows(fold), []
        for first, second in self._pairs:
            rows = np.concatenate([by_class[first], by_class[second]])
            design = Design(view.values(fold, pool, rows).T)
            places, split = np.arange(len(rows), dtype=np.intp), len(by_class[first])
            problem = places[:split], places[split:]
            paths += solve(design, [problem], constants.SHRINKAGE, self._grid)
        return pool[self._by_entry(paths)]

    def _rows(self, fold: Fold) -> list[Array]:
        """Those of each class that paths and correlations read: of a large class, one in k."""
        by_class = []
        for rows, count in zip(fold.by_class, self._training.whole.counts.tolist(), strict=True):
            step = math.ceil(count / constants.RANKING_ROWS)
            some = rows[one_in(step, rows)] if step > 1 else rows
            by_class.append(some if len(some) > 1 else rows)
        return by_class

    def _by_entry(self, paths: Sequence[Solutions]) -> Array:
        """By the first lambda at which a feature is in any path, and then by its weight there."""
        self.gaps += [path.gaps.max() for path in paths]
        columns = np.concatenate([path.entries["column"] for path in paths])
        weights = np.concatenate([path.entries["importance"] for path in paths])
        steps = np.concatenate([path.steps for path in paths])
        return joined(columns[np.lexsort((-weights, steps))])


def nearest_pairs(view: View, whole: Fold) -> list[tuple[int, int]]:
    """The edges of the classes' minimum spanning tree (Prim): the pairs that need telling apart.

    It grows from the largest class, and never through a much smaller one: if a few rows lay between
    two large classes, those two would never be compared.
    """
    anova = view.anova(whole)
    means = anova.effects
    products = means @ means.T
    lengths = products.diagonal() - view.varies.sum() / anova.counts  # less what noise adds
    distances = lengths[:, None] + lengths - 2 * products
    distances[anova.counts[:, None] < constants.LEAST_TO_LINK * anova.counts] = np.inf
    reached, pairs = np.arange(len(means)) == anova.counts.argmax(), []
    while not reached.all():
        candidates = np.where(reached[:, None] & ~reached, distances, np.inf)
        first, second = divmod(int(candidates.argmin()), len(means))
        pairs.append((min(first, second), max(first, second)))
        reached[second] = True
    return pairs
