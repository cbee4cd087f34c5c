"""The members of the blend. Each is a few rules that differ in their ridge or their size."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from dap._blend import constants
from dap._blend.ranking import Ranking
from dap._blend.screening import Screen
from dap._blend.training import Training, View
from dap._rules.binned import BinnedRule
from dap._rules.calibration import from_deviances
from dap._rules.factors import FactorRule
from dap._rules.landmarks import Kernel, LandmarkRule
from dap._rules.linear import LinearRule, Standardized
from dap._rules.rule import ClassRule
from dap._support.types import Array
from dap._tuning.folds import Fold

Order = Callable[[Fold], Array]
Term = tuple[Array, float, ClassRule]  # columns, multiplier and rule

RIDGES = {
    "sparse": (0.01, 0.1, 2.0),  # the first cancels a dilution that is most of every variance
    "wide": (0.1, 2.0),  # nearly LDA, and mostly ridge
    "unsquashed": (1e-6, 0.003),  # a baseline or a neighbour must cancel
    "shrunken": (0.5, 20.0),  # the latter is nearest shrunken centroids, for independent features
    "curved": (0.03, 0.5),
}
KERNEL = Kernel(
    components=16,
    bandwidth=0.6,  # a narrower one does worse on the next cohort
    landmarks=300,  # every row, in most studies
    linear_penalty=4.0,  # so that the scores have about a third of the variance
)
WAVES = 1024  # that stand for the kernel in a model


def ranked_members(training: Training, ranking: Ranking, budget: int) -> list[Candidate]:
    def sizes(*steps: int) -> Array:
        """The included features alone, and with each step more, up to the budget."""
        totals = {min(len(training.included) + step, budget) for step in (0, *steps)}
        return np.array(sorted(totals - {0}), np.intp)

    wide_steps = [120, 500]
    while wide_steps[-1] < budget:
        wide_steps.append(2 * wide_steps[-1])
    few = sizes(1, 2, 3, 5, 7, 10, 14, 20, 30, 50)
    many = np.setdiff1d(sizes(*wide_steps), few)
    squashed, plain, screened = training.squashed, training.plain, Screen(training).features
    members = [
        # Rule, role, scale, order of the features, and how many of them.
        Linear("sparse", squashed, ranking.stepwise, few),
        Linear("wide", squashed, ranking.stepwise, many),
        Linear("unsquashed", plain, ranking.stepwise, few),
        Linear("unsquashed", plain, ranking.stepwise, many[-1:]),
        Shrunken("shrunken", squashed, ranking.by_f, sizes(20, 50, *wide_steps)),
        Binned("binned", squashed, ranking.by_smooth_test, np.append(few, many)),
        Curved("curved", squashed, ranking.stepwise, sizes(500)[-1:]),
        Quadratic("quadratic", squashed, screened, sizes(10, 30, constants.MOST_SCREENED)),
        # Squashing hides a marker that two or three cases carry, and no test can find it.
        Quadratic("outlying", plain, ranking.by_spread, sizes(10, 30, 50)),
    ]
    return [member for member in members if len(member.sizes)]


class Candidate(ABC):
    """A member before it is weighed. Rule k reads the first `sizes[k]` columns of its `order`."""

    def __init__(self, role: str, view: View, order: Order, sizes: Array) -> None:
        self.role, self.view, self.order = role, view, order
        self._distinct_sizes, self._ridges = sizes, RIDGES.get(role, ())
        self.sizes = np.tile(sizes, max(len(self._ridges), 1))

    def sizes_on(self, fold: Fold) -> Array:
        """Of the rules once they are fitted on its training rows."""
        return self.sizes

    @abstractmethod
    def held_out(self, fold: Fold) -> Array:
        """Log-odds (rule, class, test row)."""

    @abstractmethod
    def fitted(self, fold: Fold, multipliers: Array) -> Iterator[Term]:
        """The terms of the rules' weighted sum, from the fold's training rows."""


class Linear(Candidate):
    """Shrinkage LDA."""

    def _rules(self, fold: Fold, columns: Array) -> LinearRule:
        data = self._standardized(fold, columns)
        return LinearRule.ladder(data, self._ridges, self._distinct_sizes)

    def _standardized(self, fold: Fold, columns: Array) -> Standardized:
        if not self.view.scaled.scale.squashes:  # its small ridges need double precision
            return self.view.standardized(fold, columns, float)
        return self.view.standardized(fold, columns).weighted(self.view.discounts(fold, columns))

    def held_out(self, fold: Fold) -> Array:
        columns = self.order(fold)[: self.sizes[-1]]
        return self._rules(fold, columns).log_odds(self.view.held_out_values(fold, columns).T)

    def fitted(self, fold: Fold, multipliers: Array) -> Iterator[Term]:
        columns = self.order(fold)[: self.sizes[multipliers > 0].max()]
        yield columns, 1.0, self._rules(fold, columns).summed(multipliers)


class Shrunken(Linear):
    """With soft-thresholded centroids: a marker of one class adds only noise to the others'."""

    def _standardized(self, fold: Fold, columns: Array) -> Standardized:
        anova = self.view.anova(fold)
        variances = anova.within[columns] * anova.gains[columns] ** 2
        return super()._standardized(fold, columns).shrunken(fold.counts, variances)


class Curved(Candidate):
    """Kernel LDA."""

    def _rules(self, fold: Fold) -> tuple[Array, LandmarkRule]:
        columns = self.order(fold)[: self.sizes[0]]
        values = self.view.values(fold, columns, fold.rows)
        return columns, LandmarkRule.fit(values, fold.counts, KERNEL, self._ridges)

    def held_out(self, fold: Fold) -> Array:
        columns, rules = self._rules(fold)
        return rules.log_odds(self.view.held_out_values(fold, columns).T)

    def fitted(self, fold: Fold, multipliers: Array) -> Iterator[Term]:
        columns, rules = self._rules(fold)
        yield columns, 1.0, rules.summed(multipliers).as_waves(WAVES)


class Binned(Candidate):
    """Naive Bayes on bins. A larger rule only adds terms, so one fit serves every size."""

    def _rule(self, fold: Fold, size: int) -> tuple[Array, BinnedRule]:
        columns = self.order(fold)[:size]
        values = self.view.values(fold, columns, fold.rows)
        edges = self.view.scaled.bin_edges()[columns]
        return columns, BinnedRule.fit(values, edges, fold.counts, constants.ORDER_PENALTY)

    def held_out(self, fold: Fold) -> Array:
        columns, rule = self._rule(fold, self.sizes[-1])
        return rule.on_first(self.view.held_out_values(fold, columns), self.sizes.tolist())

    def fitted(self, fold: Fold, multipliers: Array) -> Iterator[Term]:
        columns, rule = self._rule(fold, self.sizes[multipliers > 0].max())
        weights = (np.arange(len(columns))[:, None] < self.sizes) @ multipliers
        yield columns, 1.0, rule.weighted(weights)


class Quadratic(Candidate):
    """QDA with factor covariances. Its order may end early."""

    def sizes_on(self, fold: Fold) -> Array:
        """At least the first, or a rule with hardly a feature could displace all the others."""
        return np.minimum(self.sizes, max(len(self.order(fold)), self.sizes[0]))

    def _rules(self, fold: Fold, wanted: Array) -> Iterator[tuple[Array, int, FactorRule]]:
        """Which of the `wanted` sizes each rule stands for, as few features may pass; its size."""
        columns = self.order(fold)[: self.sizes[-1]]
        sizes = np.minimum(self.sizes, len(columns))
        if distinct := sorted(set(sizes[wanted].tolist()) - {0}):
            values = self.view.values(fold, columns, fold.rows)
            rules = FactorRule.ladder(values, fold.counts, distinct)
            for size, rule in zip(distinct, rules, strict=True):
                yield sizes == size, size, rule

    def held_out(self, fold: Fold) -> Array:
        test = self.view.held_out_values(fold, self.order(fold)[: self.sizes[-1]])
        deviances = np.zeros((len(self.sizes), len(fold.counts), len(fold.test)))
        for places, size, rule in self._rules(fold, self.sizes > 0):
            deviances[places] = rule.deviances(test[:size])
        return from_deviances(deviances)

    def fitted(self, fold: Fold, multipliers: Array) -> Iterator[Term]:
        for places, size, rule in self._rules(fold, multipliers > 0):
            yield self.order(fold)[:size], multipliers[places].sum(), rule
