"""The order in which the rules take features. Every part is ranked by its own training rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from dap._blend import constants
from dap._blend.latent import LatentFactors
from dap._blend.orders import in_turn, joined, largest
from dap._blend.screening import Screen
from dap._blend.training import Part, Training, View, once_for_each_part
from dap._inputs import defaults
from dap._inputs.design import Design
from dap._inputs.tables import thinned
from dap._kernel import forward_order
from dap._paper.solving import Settings, Solutions, solve
from dap._rules.binned import lower_edges, smooth_statistics
from dap._rules.linear import LinearRule, Standardized, unit_rows
from dap._rules.scale import QUANTILE_ROWS
from dap._support.threads import run_all
from dap._support.types import Array

_GRID = np.geomspace(1, constants.LAST_LAMBDA, constants.LAMBDAS)


class Ranking:
    """Each public method gives a part's columns, best first, after the included ones."""

    def __init__(self, training: Training, budget: int) -> None:
        self._training, self._budget = training, budget
        self.gaps = [0.0]  # the worst of each path so far
        passes_over_x: list[Callable[[Training], Any]] = [_smooth_test, Screen, LatentFactors]
        found = run_all([partial(each, training) for each in passes_over_x], training.workers)
        (self.edges, self._smooth_statistics), self.screen, self.latent = found
        self._collinear = are_collinear(_sample(training))
        self._pairs = nearest_pairs(training.squashed)
        self._n_leaders = min(constants.LEADING_SIZES[-1], budget)
        supported = len(training.rows) // constants.ROWS_PER_FORWARD_STEP
        self._n_forward = max(self._n_leaders, min(supported, budget, constants.WIDE_SIZES[-1]))
        self._n_pool = max(constants.POOL, 2 * self._n_forward)
        # The pairs' features overlap, so each is asked for more than its share.
        most = math.ceil(self._n_leaders * min(2 / len(self._pairs), 1))
        self._settings = Settings(_GRID, True, constants.TOL, defaults.MAX_ITER, most)
        self._paths = self._on_all_features() if training.batches is None else None

    @once_for_each_part
    def stepwise(self, part: Part) -> Array:
        """Forward selection, then the rest of DAP's leaders, then by F statistic."""
        by_f, by_dap = self._by_f(part), self._by_dap(part)
        selected = self._forward(part, in_turn(by_f, by_dap)[: self._n_pool])
        return joined(self._training.included, selected, by_dap, by_f)[: self._budget]

    @once_for_each_part
    def adjusted(self, part: Part) -> Array:
        """By the F statistic of all classes, with the latent factors as covariates."""
        statistics = self.latent.adjusted(part).f_statistics
        by_f = self._training.squashed.ranked_by(statistics, self._budget)
        return joined(self._training.included, by_f)

    @once_for_each_part
    def by_smooth_test(self, part: Part) -> Array:
        """By how much the classes' distributions differ, in whatever way."""
        view, statistics = self._training.squashed, self._smooth_statistics[part.number]
        return joined(self._training.included, view.ranked_by(statistics, self._budget))

    @once_for_each_part
    def by_spread(self, part: Part) -> Array:
        """By Bartlett's statistic on the plain scale, which a few extreme values raise most."""
        statistics = self._training.plain.spread_statistics(part)
        return joined(self._training.included, largest(statistics, self._budget, -1))

    def _forward(self, part: Part, pool: Array) -> Array:
        """Each feature adds most to the distances between the classes that are still confused."""
        if len(pool) == 0:
            return pool
        view, count = self._training.squashed, min(self._n_forward, len(pool))
        anova = view.anovas[part.number].take(pool)
        some_rows = Part.of(part.number, self._rows(part), part.test)
        residuals = view.standardized(some_rows, pool).residuals
        correlations = residuals @ residuals.T
        # Of all rows, as a rare feature may be constant in those few.
        np.fill_diagonal(correlations, anova.within * anova.gains**2)
        shrinkage = constants.FORWARD_SHRINKAGE
        return pool[forward_order(correlations, shrinkage, anova.effects, anova.shares, count)]

    def _by_f(self, part: Part) -> Array:
        """Each pair's features of largest F statistic, in turn."""
        view, count = self._training.squashed, max(self._budget, self._n_pool)
        anova, orders = view.anovas[part.number], []
        for pair in self._pairs:
            statistics = anova.of_pair(pair, constants.PAIR_VARIANCE_FLOOR).f_statistics
            orders.append(view.ranked_by(statistics, count))
        return in_turn(*orders)[:count]

    def _by_dap(self, part: Part) -> Array:
        """Among all features, since one may serve only to cancel the noise of another."""
        if self._paths is not None:
            order = self._by_entry([paths[part.number] for paths in self._paths])
        else:
            order = self._without_batch_shifts(part)
        if self._collinear:
            order = in_turn(self._by_lda_weight(part), order)
        return order[: self._n_leaders]

    def _by_lda_weight(self, part: Part) -> Array:
        """Each pair's, in turn. They show a peak under a baseline, where paths end too early."""
        training, by_class, orders = self._training, self._rows(part), []
        for pair in self._pairs:
            rows = np.concatenate([by_class[code] for code in pair])
            counts = np.array([len(by_class[code]) for code in pair])
            pool = training.squashed.ranked_by_f(part, constants.COLLINEAR_VALUES // len(rows))
            data = Standardized.of(training.plain.values(part, pool, rows), counts)
            ridge = constants.RIDGES["unsquashed"][-1:]
            rule = LinearRule.ladder(data, ridge, np.array([len(pool)]))
            weights = np.ptp(rule.weights[0], axis=0)
            orders.append(pool[largest(weights, self._n_leaders)])
        return in_turn(*orders)

    def _on_all_features(self) -> list[list[Solutions]]:
        """Each pair's path, in every part."""
        training = self._training
        Z, in_parts = training.squashed.Z, list(map(self._rows, training.parts))
        in_parts[0] = [joined(*rows) for rows in zip(*in_parts, strict=True)]
        read = np.sort(np.concatenate(in_parts[0]))
        if len(read) < Z.shape[0]:
            Z = Z[read]
            in_parts = [[read.searchsorted(rows) for rows in by_class] for by_class in in_parts]
        design = Design(Z, workers=training.workers, check=False)
        inner = training.workers if len(self._pairs) == 1 else 1

        def paths(pair: tuple[int, int]) -> list[Solutions]:
            problems = [[rows[code] for code in pair] for rows in in_parts]
            return solve(design, problems, constants.SHRINKAGE, self._settings, inner)

        return run_all([partial(paths, pair) for pair in self._pairs], training.workers)

    def _without_batch_shifts(self, part: Part) -> Array:
        """In a dense pool: each part has shifts of its own, which X with its zeros cannot hold."""
        view = self._training.squashed
        pool = view.ranked_by_f(part, constants.POOL_WITH_BATCHES)
        if len(pool) == 0:
            return pool
        by_class, paths = self._rows(part), []
        for first, second in self._pairs:
            rows = np.concatenate([by_class[first], by_class[second]])
            design = Design(view.values(part, pool, rows).T)
            places, split = np.arange(len(rows), dtype=np.intp), len(by_class[first])
            problem = places[:split], places[split:]
            paths += solve(design, [problem], constants.SHRINKAGE, self._settings)
        return pool[self._by_entry(paths)]

    def _rows(self, part: Part) -> list[Array]:
        """Those of each class that paths and correlations read: of a large class, every k-th."""
        by_class = []
        for rows, count in zip(part.by_class, self._training.whole.counts.tolist(), strict=True):
            step = math.ceil(count / constants.RANKING_ROWS)
            some = rows[rows % step == 0] if step > 1 else rows
            by_class.append(some if len(some) > 1 else rows)
        return by_class

    def _by_entry(self, paths: Sequence[Solutions]) -> Array:
        """By the first lambda at which a feature is in any path, and then by its weight there."""
        self.gaps += [path.gaps.max() for path in paths]
        columns = np.concatenate([path.entries["column"] for path in paths])
        weights = np.concatenate([path.entries["importance"] for path in paths])
        steps = np.concatenate([path.steps for path in paths])
        return joined(columns[np.lexsort((-weights, steps))])


def _smooth_test(training: Training) -> tuple[Array, Array]:
    """The bins' edges, which use no label and so serve every fold; and each part's statistics."""
    Z, codes = training.squashed.Z, training.codes_in_parts
    edges = lower_edges(Z)
    return edges, smooth_statistics(Z, edges, codes, constants.ORDER_PENALTY)


def _sample(training: Training) -> Array:
    view, whole = training.squashed, training.whole
    columns = thinned(np.flatnonzero(view.varies), constants.INSPECTED_FEATURES)
    return view.values(whole, columns, thinned(whole.rows, QUANTILE_ROWS))


def are_collinear(values: Array) -> bool:
    """Whether most of these (feature, row) have a near copy."""
    rank = values.shape[1] // 4  # clipped at the quartiles, so that a few rows cannot make one
    low, high = np.sort(values, axis=1)[:, [rank, -1 - rank]].T
    units = unit_rows(values.clip(low[:, None], high[:, None]))
    correlations = np.abs(units @ units.T)
    np.fill_diagonal(correlations, 0)
    copied = correlations.max(axis=1, initial=0) > constants.NEAR_COPY
    return bool(2 * np.count_nonzero(copied) > len(copied))


def nearest_pairs(view: View) -> list[tuple[int, int]]:
    """The edges of the classes' minimum spanning tree (Prim): the pairs that need telling apart.

    It grows from the largest class, and never through a much smaller one: if a few rows lay between
    two large classes, those two would never be compared.
    """
    anova = view.anovas[0]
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
