"""How far the true error may be from what resampling found."""

from __future__ import annotations

import numpy as np

from dap._support.types import Array

# Rows share their training sets, so their mistakes are correlated, and the model of all rows is
# not quite the splits'. Together that is worth about this factor on the variance.
INFLATION = 1.6
Z = 1.96


def error_interval(error: float, rates: Array, groups: Array | None) -> tuple[float, float]:
    """Wilson's 95% interval, on as many rows as the tested ones are worth.

    `rates` is each tested row's share of mistakes. More splits never narrow it past that.
    """
    worth = float(len(rates))
    if groups is not None:
        sizes = np.bincount(groups)
        totals = (np.bincount(groups, rates) - sizes * rates.mean())[sizes > 0]
        variance = totals @ totals / len(rates) ** 2 * len(totals) / max(len(totals) - 1, 1)
        # Without mistakes, nothing shows that a group's rows are worth more than one.
        clustered = error * (1 - error) / variance if variance > 0 else 0
        worth = min(worth, max(clustered, len(totals)))
    spread = Z * Z * INFLATION / worth
    middle = (error + spread / 2) / (1 + spread)
    half = np.sqrt(spread * (error * (1 - error) + spread / 4)) / (1 + spread)
    return max(float(min(middle - half, error)), 0.0), min(float(max(middle + half, error)), 1.0)
