"""95% intervals. Their width depends on the number of independent samples, not of splits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dap._support.types import Array

Interval = tuple[float, float]

# In resampling, rows share their training sets, so their mistakes are correlated, and the model of
# all rows is not quite the splits'. Together that is about this factor on the variance.
INFLATION = 1.6
# Of measures of one class, and the AUC. Refitting moves these more: its boundary trades one class
# for the other, which the overall error hardly notices.
CLASS_INFLATION = 2.4
GROUPS_HALF_TRUSTED = 4  # in resampling: with so many groups, their design effect is half trusted
_AUCS = np.linspace(0, 1, 2001)


class SampleSize(NamedTuple):
    """How many independent rows the tested ones stand for, and the quantile for their units."""

    n_effective: float
    quantile: float

    @classmethod
    def of(
        cls,
        values: Array,
        groups: Array | None,
        weights: Array | None = None,
        half_trusted: float = 0,
        variance_each: float | None = None,
    ) -> SampleSize:
        """Groups count by the design effect (Kish, 1965) of the rows' `values`, which are shares of
        mistakes unless their `variance_each` is given.
        """
        from scipy.special import stdtrit

        weights = np.ones(len(values)) if weights is None else weights
        weights = weights / weights.sum()
        n_rows = 1 / float(weights @ weights)
        if groups is None:
            return cls(n_rows, 1.96)
        shares = np.bincount(groups, weights)
        count, mean = np.count_nonzero(shares), weights @ values
        totals = np.bincount(groups, weights * (values - mean))
        variance = totals @ totals * count / max(count - 1, 1)
        variance_each = mean * (1 - mean) if variance_each is None else variance_each
        # Few subjects show little of how subjects differ, so the design effect may be drawn to its
        # worst, where a subject's rows are all right or all wrong.
        least = 1 / float(shares @ shares)
        estimated = min(float(variance_each / variance), n_rows) if variance > 1e-20 else least
        trust = count / (count + half_trusted)
        n_effective = 1 / (trust / max(estimated, least) + (1 - trust) / least)
        return cls(n_effective, float(stdtrit(max(count - 1, 1), 0.975)))


def rate_interval(rate: float, size: SampleSize, inflation: float) -> Interval:
    """Wilson's (1927)."""
    spread = size.quantile**2 * inflation / size.n_effective
    middle = (rate + spread / 2) / (1 + spread)
    half = np.sqrt(spread * (rate * (1 - rate) + spread / 4)) / (1 + spread)
    return max(float(min(middle - half, rate)), 0.0), min(float(max(middle + half, rate)), 1.0)


def auc_interval(auc: float, n_by_class: Array, quantile: float, inflation: float) -> Interval:
    """Newcombe's (2006) score interval: the values within `quantile` of their standard errors.

    With more than two classes it is that of one typical class against the rest, which is cautious.
    """
    if np.isnan(auc):
        return 0.0, 1.0
    cases = n_by_class[0] if len(n_by_class) == 2 else 1 / np.mean(1 / n_by_class)
    controls = n_by_class.sum() - cases
    shape = (1 - _AUCS) / (2 - _AUCS) + _AUCS / (1 + _AUCS)
    variance = _AUCS * (1 - _AUCS) * (1 + ((cases + controls) / 2 - 1) * shape) / (cases * controls)
    inside = _AUCS[(auc - _AUCS) ** 2 <= quantile**2 * inflation * variance]
    return float(inside.min(initial=auc)), float(inside.max(initial=auc))
