"""Features that move together, found without labels: where correlations are worth testing."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dap._blend import constants
from dap._blend.correlations import bonferroni_z, correlation_at
from dap._blend.orders import in_turn, joined, largest
from dap._rules.products import dense_blocks, over_rows
from dap._support.types import Array


def in_modules(Z: Any, columns: Array) -> Array:
    """Of these columns of Z, with unit variances: those that load most on their components.

    Loadings beyond chance come first, from each component in turn, or large modules would take all.
    """
    n, size = Z.shape[0], constants.COMPONENT_POOL
    loadings = np.abs(principal_loadings(Z, columns))
    least = math.sqrt(n) * correlation_at(bonferroni_z(len(columns), constants.COMPONENT_RATE), n)
    members = [largest(of_component, size, least) for of_component in loadings]
    return columns[joined(in_turn(*members), largest(loadings.max(axis=0), size))[:size]]


def principal_loadings(Z: Any, columns: Array) -> Array:
    """(component, feature) of Z[:, columns], from the eigenvectors of the rows' Gram matrix.

    A few power steps would not do: a weak factor's eigenvalue is barely above those of noise.
    """
    from scipy.linalg import eigh

    n = Z.shape[0]
    gram = np.zeros((n, n), np.float32)
    for block in dense_blocks(Z, columns):
        gram += block @ block.T
    gram -= gram.mean(axis=0)  # as if the features had been centred
    gram -= gram.mean(axis=1, keepdims=True)
    _, scores = eigh(gram, subset_by_index=(max(n - constants.POOL_COMPONENTS, 1), n - 1))
    return over_rows(scores.T[::-1], Z).take(columns, 1)
