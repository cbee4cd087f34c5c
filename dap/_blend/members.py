"""The members of the blend. Each is a few rules that differ in their ridge or their size."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from dap._blend import constants
from dap._blend.latent import LatentFactors
from dap._blend.ranking import Ranking
from dap._blend.training import Part, Training
from dap._models.ensemble import view_of
from dap._rules.binned import BinnedRule
from dap._rules.calibration import from_deviances
from dap._rules.factors import FactorRule
from dap._rules.gaussian import GaussianRule
from dap._rules.landmarks import LandmarkRule
from dap._rules.linear import LinearRule, Standardized
from dap._rules.rule import ClassRule, QuadraticRule
from dap._support.types import Array

Order = Callable[[Part], Array]
Ladder = Callable[[Array, Array, Sequence[int]], Sequence[QuadraticRule]]  # values, counts, sizes
Term = tuple[Array, float, ClassRule]  # columns, multiplier and rule


class Member(ABC):
    """Rule k reads the first `sizes[k]` columns of the part's `order`."""

    def __init__(self, training: Training, role: str, order: Order, sizes: Array) -> None:
        self.role, self.order, self.sizes = role, order, sizes
        self.view = training.view(view_of(role))

    def sizes_on(self, part: Part) -> Array:
        """Of the rules once they are fitted on its training rows."""
        return self.sizes

    @abstractmethod
    def held_out(self, part: Part) -> Array:
        """Log-odds (rule, class, test row)."""

    @abstractmethod
    def fitted(self, part: Part, multipliers: Array) -> Iterator[Term]:
        """The terms of the rules' weighted sum, from the part's training rows."""


class Linear(Member):
    """Shrinkage LDA on a ladder of sizes."""

    def __init__(self, training: Training, role: str, order: Order, rungs: Array) -> None:
        self._ridges, self._rungs = constants.RIDGES[role], rungs
        super().__init__(training, role, order, np.tile(rungs, len(self._ridges)))

    def stack(self, part: Part, columns: Array) -> LinearRule:
        return LinearRule.ladder(self._standardized(part, columns), self._ridges, self._rungs)

    def _standardized(self, part: Part, columns: Array) -> Standardized:
        if view_of(self.role) == "plain":  # its small ridges need double precision
            return self.view.standardized(part, columns, float)
        return self.view.standardized(part, columns).weighted(self.view.discounts(part, columns))

    def held_out(self, part: Part) -> Array:
        columns = self.order(part)[: self.sizes.max()]
        return self.stack(part, columns).log_odds(self.view.held_out_values(part, columns).T)

    def fitted(self, part: Part, multipliers: Array) -> Iterator[Term]:
        columns = self.order(part)[: self.sizes[multipliers > 0].max()]
        yield columns, 1.0, self.stack(part, columns).summed(multipliers)


class Shrunken(Linear):
    """The class means are adjusted for the latent factors, and then shrunken.

    A marker of one class adds only noise to the means of the others. A feature with no mean left
    still serves to measure the factors.
    """

    def __init__(
        self, training: Training, latent: LatentFactors, order: Order, rungs: Array
    ) -> None:
        super().__init__(training, "shrunken", order, rungs)
        self._latent = latent

    def _standardized(self, part: Part, columns: Array) -> Standardized:
        data, adjusted = super()._standardized(part, columns), self._latent.adjusted(part)
        adjusted = adjusted.take(columns)
        left = adjusted.within * self.view.anovas[part.number].gains[columns] ** 2
        means = np.ascontiguousarray((adjusted.means - adjusted.centre) * data.gain)
        return data._replace(means=means).shrunken(part.counts, left)


class Curved(Member):
    """Kernel discriminant analysis, which has one size."""

    def __init__(self, training: Training, order: Order, size: int) -> None:
        super().__init__(training, "curved", order, np.full(len(constants.RIDGES["curved"]), size))

    def _fit(self, part: Part) -> tuple[Array, LandmarkRule]:
        columns, ridges = self.order(part)[: self.sizes[0]], constants.RIDGES["curved"]
        values = self.view.values(part, columns, part.rows)
        return columns, LandmarkRule.fit(values, part.counts, constants.KERNEL, ridges)

    def held_out(self, part: Part) -> Array:
        columns, rule = self._fit(part)
        return rule.log_odds(self.view.held_out_values(part, columns).T)

    def fitted(self, part: Part, multipliers: Array) -> Iterator[Term]:
        columns, rule = self._fit(part)
        yield columns, 1.0, rule.summed(multipliers).as_waves(constants.WAVES)


class Binned(Member):
    """Naive Bayes. A larger rule only adds terms, so one fit serves every size."""

    def __init__(self, training: Training, edges: Array, order: Order, sizes: Array) -> None:
        super().__init__(training, "binned", order, sizes)
        self._edges = edges

    def _fit(self, part: Part, size: int) -> tuple[Array, BinnedRule]:
        columns = self.order(part)[:size]
        values, edges = self.view.values(part, columns, part.rows), self._edges[columns]
        return columns, BinnedRule.fit(values, edges, part.counts, constants.ORDER_PENALTY)

    def held_out(self, part: Part) -> Array:
        columns, rule = self._fit(part, self.sizes[-1])
        return rule.on_first(self.view.held_out_values(part, columns), self.sizes.tolist())

    def fitted(self, part: Part, multipliers: Array) -> Iterator[Term]:
        columns, rule = self._fit(part, self.sizes[multipliers > 0].max())
        weights = (np.arange(len(columns))[:, None] < self.sizes) @ multipliers
        yield columns, 1.0, rule.weighted(weights)


class Quadratic(Member):
    """QDA, with the covariances that its `ladder` fits. Its order may end early."""

    def __init__(
        self, training: Training, role: str, ladder: Ladder, order: Order, sizes: Array
    ) -> None:
        super().__init__(training, role, order, sizes)
        self._ladder = ladder

    def sizes_on(self, part: Part) -> Array:
        """At least the first, or a rule with hardly a feature could displace all the others."""
        return np.minimum(self.sizes, max(len(self.order(part)), self.sizes[0]))

    def _rules(self, part: Part, wanted: Array) -> Iterator[tuple[Array, int, QuadraticRule]]:
        """Which of the `wanted` sizes each rule stands for, as few features may pass; its size."""
        columns = self.order(part)[: self.sizes[-1]]
        sizes = np.minimum(self.sizes, len(columns))
        if distinct := sorted(set(sizes[wanted].tolist()) - {0}):
            values = self.view.values(part, columns, part.rows)
            rules = self._ladder(values, part.counts, distinct)
            for size, rule in zip(distinct, rules, strict=True):
                yield sizes == size, size, rule

    def held_out(self, part: Part) -> Array:
        test = self.view.held_out_values(part, self.order(part)[: self.sizes[-1]])
        deviances = np.zeros((len(self.sizes), len(part.counts), len(part.test)))
        for places, size, rule in self._rules(part, self.sizes > 0):
            deviances[places] = rule.deviances(test[:size])
        return from_deviances(deviances)

    def fitted(self, part: Part, multipliers: Array) -> Iterator[Term]:
        for places, size, rule in self._rules(part, multipliers > 0):
            yield self.order(part)[:size], multipliers[places].sum(), rule


def rungs(steps: Sequence[int], included: int, budget: int) -> Array:
    """Sizes: the included features and each step more, up to the budget."""
    sizes = {min(included + step, budget) for step in (0, *steps)}
    return np.array(sorted(sizes - {0}), np.intp)


def ranked_members(training: Training, ranking: Ranking, budget: int) -> list[Member]:
    """The first is the sparse one, which has a rule on the included features alone."""
    included = len(training.included)
    steps = list(constants.WIDE_SIZES)
    while steps[-1] < budget:
        steps.append(2 * steps[-1])
    small = rungs(constants.LEADING_SIZES, included, budget)
    large = rungs(steps, included, budget)
    large = large[large > small[-1]]
    members: list[Member] = [
        Linear(training, "sparse", ranking.stepwise, small),
        Linear(training, "unsquashed", ranking.stepwise, small),
    ]
    if len(large):
        members.append(Linear(training, "wide", ranking.stepwise, large))
        members.append(Linear(training, "unsquashed", ranking.stepwise, large[-1:]))
    binned_sizes = np.append(small, large)
    shrunken_sizes = rungs([*constants.SHRUNKEN_SIZES, *steps], included, budget)
    members.append(Binned(training, ranking.edges, ranking.by_smooth_test, binned_sizes))
    members.append(Shrunken(training, ranking.latent, ranking.adjusted, shrunken_sizes))
    if budget < min(constants.SMALL_PANEL, training.squashed.varies.sum()):
        members.append(Binned(training, ranking.edges, ranking.stepwise, binned_sizes))
        members.append(Shrunken(training, ranking.latent, ranking.stepwise, shrunken_sizes))
    curved_size = min(budget, included + constants.WIDE_SIZES[-1])
    members.append(Curved(training, ranking.stepwise, curved_size))
    by_factors = FactorRule.ladder
    sizes = rungs(constants.QUADRATIC_SIZES, included, budget)
    members.append(Quadratic(training, "quadratic", by_factors, ranking.screen.features, sizes))
    sizes = rungs(constants.OUTLYING_SIZES, included, budget)
    # On the plain scale, as squashing hides a marker that two or three cases carry. No test can
    # find such a marker, so none screens them: the held-out rows decide.
    members.append(Quadratic(training, "outlying", by_factors, ranking.by_spread, sizes))
    sizes = rungs(constants.GAUSSIAN_SIZES, included, budget)
    if len(sizes := sizes[constants.ROWS_PER_FEATURE * sizes <= training.whole.counts.min()]):
        in_full = partial(GaussianRule.ladder, prior_rows=constants.PRIOR_ROWS)
        members.append(Quadratic(training, "quadratic", in_full, ranking.screen.filled_up, sizes))
    return members
