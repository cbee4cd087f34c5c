"""The quadratic rule's features: those whose mean, spread or correlations differ by class."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dap._blend import constants
from dap._blend.correlations import Found, by_components, by_pairs, fewest_rows
from dap._blend.modules import in_modules
from dap._blend.orders import joined, largest
from dap._blend.training import Part, Training, once_for_each_part
from dap._inputs.tables import thinned
from dap._kernel import Correlations, class_moments, first_places
from dap._rules.anova import Anova, from_medians, q_values
from dap._support.types import Array


class Screen:
    """Each test gives q-values among all features, and a feature ranks by its least."""

    def __init__(self, training: Training) -> None:
        self._training, self._view = training, training.squashed
        # No label is used, so one pool serves all folds. Rarer features would only add noise.
        pool = np.flatnonzero(self._view.varies & (training.untied >= constants.FEWEST_ROWS))
        if len(pool) > constants.CORRELATION_POOL:
            pool = np.sort(in_modules(thinned(self._view.Z, constants.POOL_ROWS), pool))
        self._correlation_pool = pool

    @once_for_each_part
    def features(self, part: Part) -> Array:
        """Those that pass, best first."""
        included = Found(self._training.included, np.zeros(len(self._training.included)))
        tests = included, self._by_mean(part), self._by_spread(part), *self._by_correlation(part)
        features, rates = map(np.concatenate, zip(*tests, strict=True))
        order = rates.argsort(kind="stable")[: np.count_nonzero(rates <= constants.LOCAL_RATE)]
        order = order[first_places(features[order])]
        return features[order[: count_passing(rates[order])]]

    @once_for_each_part
    def filled_up(self, part: Part) -> Array:
        """The features that pass, and then the others by F statistic."""
        by_f = self._view.ranked_by_f(part, constants.GAUSSIAN_SIZES[-1])
        return joined(self.features(part), by_f)

    def _by_mean(self, part: Part) -> Found:
        pool = self._view.ranked_by_f(part, constants.MOST_FOR_MEANS)
        p_values = self._view.anovas[part.number].take(pool).p_values()
        return Found(pool, q_values(p_values, self._view.n_tests))

    def _by_spread(self, part: Part) -> Found:
        """Bartlett's test, with Box's (1953) correction for the kurtosis of the tightest class.

        That of all classes would hide a marker that only a few cases carry. Where the tightest is
        constant but for a few rows, its kurtosis says nothing, so Brown and Forsythe's stands in.
        """
        from scipy.special import chdtrc, chdtri

        anova, freedom = self._view.anovas[part.number], len(part.counts) - 1
        statistics = self._view.spread_statistics(part)
        pool = largest(statistics, constants.SPREAD_POOL, chdtri(freedom, constants.CLAIM_RATE))
        moments = class_moments(self._view.values(part, pool, part.rows), part.counts)
        tightest = anova.variances.take(pool, 1).argmin(axis=0)
        _, variances, _, fourths = moments[:, tightest, np.arange(len(pool))]
        kurtoses = fourths / np.maximum(variances, 1e-12) ** 2
        p_values = chdtrc(freedom, statistics[pool] / np.maximum((kurtoses - 1) / 2, 1))
        # A variance rests on n / kurtosis rows, in effect.
        limits = np.array([n / fewest_rows(n) for n in part.counts.tolist()])
        unknown = (kurtoses >= limits[tightest]) | (variances <= 1e-12)
        if np.count_nonzero(unknown):
            some = part.thinned(constants.CORRELATION_ROWS[1])
            distances = from_medians(self._view.values(part, pool[unknown], some.rows), some.counts)
            p_values[unknown] = Anova.of_values(distances, some.counts).p_values()
        return Found(pool, q_values(p_values, self._view.n_tests))

    def _by_correlation(self, part: Part) -> Iterator[Found]:
        """All rows decide which classes are tested, so that the refit does what the folds tried."""
        pool, (least, most) = self._correlation_pool, constants.CORRELATION_ROWS
        tested = _lesser_side(self._training.whole.counts) >= least
        tested &= _lesser_side(part.counts) > 3  # or Fisher's z has no variance
        if len(pool) < 2 or not tested.any():
            return
        some = part.thinned(most)
        correlations = Correlations(self._view.values(part, pool, some.rows), some.counts)
        for k in np.flatnonzero(tested).tolist():
            n = int(some.counts[k])
            components = by_components(correlations, k, n, len(some.rows) - n, self._view.n_tests)
            for found in by_pairs(correlations, k, n), *components:
                yield Found(pool[found.features], found.q_values)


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
