"""95% intervals for what resampling found. More splits never narrow them past the rows' worth."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dap._support.types import Array

# Rows share their training sets, so their mistakes are correlated, and the model of all rows is
# not quite the splits'. Together that is worth about this factor on the variance.
INFLATION = 1.6
# Of measures of one class, and the AUC. Refitting moves these more: its boundary trades one class
# for the other, which the overall error hardly notices.
CLASS_INFLATION = 2.4
_GROUPS_OF_DOUBT = 4  # with so many groups, their design effect is half trusted
_AUCS = np.linspace(0, 1, 2001)


class Sample(NamedTuple):
    """Tested rows: how many independent ones they are worth, and the quantile for their units."""

    worth: float
    quantile: float

    @classmethod
    def of(
        cls,
        values: Array,
        groups: Array | None,
        weights: Array | None = None,
        are_batches: bool = False,
    ) -> Sample:
        """`values` are the rows' shares of mistakes. Groups count by their design effect (Kish)."""
        from scipy.special import stdtrit

        weights = np.ones(len(values)) if weights is None else weights
        weights = weights / weights.sum()
        worth = 1 / float(weights @ weights)
        if groups is None:
            return cls(worth, 1.96)
        shares = np.bincount(groups, weights)
        count, mean = np.count_nonzero(shares), weights @ values
        totals = np.bincount(groups, weights * (values - mean))
        variance = totals @ totals * count / max(count - 1, 1)
        # Few subjects show little of how subjects differ, so the design effect is drawn to its
        # worst, where a subject's rows are all right or all wrong. A cohort's rows never are.
        least = 1 / float(shares @ shares)
        estimated = min(float(mean * (1 - mean) / variance), worth) if variance > 0 else least
        trust = 1.0 if are_batches else count / (count + _GROUPS_OF_DOUBT)
        worth = 1 / (trust / max(estimated, least) + (1 - trust) / least)
        return cls(worth, float(stdtrit(max(count - 1, 1), 0.975)))


def rate_interval(rate: float, sample: Sample, inflation: float = INFLATION) -> tuple[float, float]:
    """Wilson's (1927)."""
    spread = sample.quantile**2 * inflation / sample.worth
    middle = (rate + spread / 2) / (1 + spread)
    half = np.sqrt(spread * (rate * (1 - rate) + spread / 4)) / (1 + spread)
    return max(float(min(middle - half, rate)), 0.0), min(float(max(middle + half, rate)), 1.0)


def auc_interval(auc: float, cases: float, controls: float, quantile: float) -> tuple[float, float]:
    """Newcombe's (2006) score interval: values within `quantile` of their standard errors."""
    shape = (1 - _AUCS) / (2 - _AUCS) + _AUCS / (1 + _AUCS)
    variance = _AUCS * (1 - _AUCS) * (1 + ((cases + controls) / 2 - 1) * shape) / (cases * controls)
    inside = _AUCS[(auc - _AUCS) ** 2 <= quantile**2 * CLASS_INFLATION * variance]
    return float(inside.min(initial=auc)), float(inside.max(initial=auc))
