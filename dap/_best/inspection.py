"""Whether the features are of a kind that needs a further step, judged without the labels.

Each test takes a sample of the features, as (feature, row). They save time: the folds still decide.
"""

from __future__ import annotations

import numpy as np

from dap._best import constants
from dap._rules.linear import unit_rows
from dap._rules.winsorized import efficiencies, winsorize
from dap._support.types import Array


def have_heavy_tails(values: Array) -> bool:
    """Winsorizing adds precision on average, and does not leave most features constant."""
    gains = efficiencies(values)
    return bool(2 * np.count_nonzero(gains) > len(gains) and gains.mean() > 1)


def are_collinear(values: Array) -> bool:
    """Most features have a near copy. Winsorized, so that a few rows cannot make one."""
    units = unit_rows(winsorize(values))
    correlations = np.abs(units @ units.T)
    np.fill_diagonal(correlations, 0)
    copied = correlations.max(axis=1, initial=0) > constants.NEAR_COPY
    return bool(2 * np.count_nonzero(copied) > len(copied))
