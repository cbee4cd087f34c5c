"""The quadratic rule's features: those whose mean, spread or correlations differ by class."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dap._blend import constants
from dap._blend.correlations import Discoveries, by_components, by_pairs, fewest_rows
from dap._blend.modules import correlation_pool
from dap._blend.orders import largest
from dap._blend.training import Training
from dap._kernel import Correlations, class_moments, first_places
from dap._rules.anova import Anova, from_medians, q_values
from dap._support.threads import once
from dap._support.types import Array
from dap._tuning.folds import Fold


class Screen:
    """Each test gives q-values among all features, and a feature ranks by its least."""

    def __init__(self, training: Training) -> None:
        self._training, self._view = training, training.squashed

    @once
    def features(self, fold: Fold) -> Array:
        """Those that pass, best first."""
        included = Discoveries(self._training.included, np.zeros(len(self._training.included)))
        tests = included, self._by_mean(fold), self._by_spread(fold), *self._by_correlation(fold)
        features, rates = map(np.concatenate, zip(*tests, strict=True))
        order = rates.argsort(kind="stable")[: np.count_nonzero(rates <= constants.LOCAL_RATE)]
        order = order[first_places(features[order])]
        return features[order[: count_passing(rates[order])]]

    def _by_mean(self, fold: Fold) -> Discoveries:
        pool = self._view.ranked_by_f(fold, constants.MOST_FOR_MEANS)
        p_values = self._view.anova(fold).take(pool).p_values()
        return Discoveries(pool, q_values(p_values, self._view.n_tests))

    def _by_spread(self, fold: Fold) -> Discoveries:
        """Bartlett's test, with Box's (1953) correction for the kurtosis of the tightest class.

        That of all classes would hide a marker that only a few cases carry. Where the tightest is
        constant but for a few rows, its kurtosis says nothing, so Brown and Forsythe's stands in.
        """
        from scipy.special import chdtrc, chdtri

        anova, freedom = self._view.anova(fold), len(fold.counts) - 1
        statistics = self._view.spread_statistics(fold)
        pool = largest(statistics, constants.SPREAD_POOL, chdtri(freedom, constants.CLAIM_RATE))
        moments = class_moments(self._view.values(fold, pool, fold.rows), fold.counts)
        tightest = anova.variances.take(pool, 1).argmin(axis=0)
        _, variances, _, fourths = moments[:, tightest, np.arange(len(pool))]
        kurtoses = fourths / np.maximum(variances, 1e-12) ** 2
        p_values = chdtrc(freedom, statistics[pool] / np.maximum((kurtoses - 1) / 2, 1))
        # A variance rests on n / kurtosis rows, in effect.
        limits = np.array([n / fewest_rows(n) for n in fold.counts.tolist()])
        unknown = (kurtoses >= limits[tightest]) | (variances <= 1e-12)
        if np.count_nonzero(unknown):
            some = fold.thinned(constants.RANKING_ROWS)
            distances = from_medians(self._view.values(fold, pool[unknown], some.rows), some.counts)
            p_values[unknown] = Anova.of_values(distances, some.counts).p_values()
        return Discoveries(pool, q_values(p_values, self._view.n_tests))

    def _by_correlation(self, fold: Fold) -> Iterator[Discoveries]:
        """All rows decide which classes are tested, so that the refit does what the folds tried."""
        pool = correlation_pool(self._view.scaled)
        tested = _lesser_side(self._training.whole.counts) >= constants.FEWEST_CLASS_ROWS
        tested &= _lesser_side(fold.counts) > 3  # or Fisher's z has no variance
        if len(pool) < 2 or not tested.any():
            return
        some = fold.thinned(constants.RANKING_ROWS)
        correlations = Correlations(self._view.values(fold, pool, some.rows), some.counts)
        for k in np.flatnonzero(tested).tolist():
            n = int(some.counts[k])
            components = by_components(correlations, k, n, len(some.rows) - n, self._view.n_tests)
            for found in by_pairs(correlations, k, n), *components:
                yield Discoveries(pool[found.features], found.q_values)


def _lesser_side(counts: Array) -> Array:
    """For each class: its rows or those of all the others, whichever are fewer."""
    return np.minimum(counts, counts.sum() - counts)


def count_passing(rates: Array) -> int:
    """How many of these ascending q-values pass at the local false-discovery rate.

    The first k hold k q false ones, and the local rate is the slope of that (Strimmer, 2008).
    """
    surplus = np.arange(len(rates) + 1.0)
    surplus[1:] *= constants.LOCAL_RATE - rates
    return int(surplus.argmax())
