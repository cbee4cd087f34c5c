"""Features that move together, found without labels: where correlations are worth testing."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dap._blend import constants
from dap._blend.correlations import bonferroni_z, correlation_at
from dap._blend.orders import in_turn, joined, largest
from dap._blend.scales import Scaled
from dap._inputs.tables import some_rows
from dap._rules.products import over_rows
from dap._support.threads import once
from dap._support.types import Array

_BLOCK = 2**11  # features that are dense at once


@once
def correlation_pool(scaled: Scaled) -> Array:
    """The features whose correlations are tested: all, or those that load most on the components.

    Loadings beyond chance come first, from each component in turn, or large modules would take all.
    Features that nearly always have one value would only add noise.
    """
    columns = np.flatnonzero((scaled.scale.gain > 0) & (scaled.untied >= constants.FEWEST_ROWS))
    if len(columns) <= constants.CORRELATION_POOL:
        return columns
    loadings, n = principal_loadings(scaled, columns)
    loadings, size = np.abs(loadings), constants.COMPONENT_POOL
    least = math.sqrt(n) * correlation_at(bonferroni_z(len(columns), constants.COMPONENT_RATE), n)
    members = [largest(of_component, size, least) for of_component in loadings]
    return np.sort(columns[joined(in_turn(*members), largest(loadings.max(axis=0), size))[:size]])


def principal_loadings(scaled: Scaled, columns: Array) -> tuple[Array, int]:
    """(component, feature), from the eigenvectors of some rows' Gram matrix; and their number.

    A few power steps would not do: a weak factor's eigenvalue is barely above those of noise.
    """
    from scipy.linalg import eigh

    blocks = [columns[first : first + _BLOCK] for first in range(0, len(columns), _BLOCK)]
    gram: Any = 0
    for block in (scaled.dense(each, constants.POOL_ROWS) for each in blocks):
        gram += block @ block.T
    gram -= gram.mean(axis=0)  # as if the features had been centred
    gram -= gram.mean(axis=1, keepdims=True)
    n = len(gram)
    _, scores = eigh(gram, subset_by_index=(max(n - constants.POOL_COMPONENTS, 1), n - 1))
    scores = np.ascontiguousarray(scores.T[::-1])
    if scaled.batches is None:
        return over_rows(scores, some_rows(scaled.Z, constants.POOL_ROWS)).take(columns, 1), n
    return np.hstack([scores @ scaled.dense(each, constants.POOL_ROWS) for each in blocks]), n
