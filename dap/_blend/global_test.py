"""Whether the classes differ at all, by one test of all features together.

On few rows, it finds a signal that is spread over many features far more often than the folds do.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from dap._blend import constants
from dap._rules.products import dense_blocks
from dap._support.types import Array

_ROUNDING = 1e-6


def mantel_p_value(Z: Any, codes: Array, batches: Array) -> float:
    """Mantel's (1967) test that rows of one class are alike. Labels are shuffled within batches."""
    same_batch = batches[:, None] == batches
    centring = np.eye(len(codes)) - same_batch / same_batch.sum(axis=0)
    similarities = centring @ _partial_correlations(_gram(Z, batches), centring) @ centring
    labellings = np.vstack([codes, _shuffled(codes, batches)])
    statistics = np.zeros(len(labellings))
    for code, count in enumerate(np.bincount(codes)):
        members = 1.0 * (labellings == code)
        statistics += np.sum(members @ similarities * members, axis=1) / count
    return float(np.mean(statistics >= statistics[0] - _ROUNDING))


def _gram(Z: Any, batches: Array) -> Array:
    """Of the rows, standardized anew in each batch, as Z's gains there depend on the labels."""
    gram = np.zeros((len(batches), len(batches)))
    members = [np.flatnonzero(batches == batch) for batch in np.unique(batches)]
    for block in dense_blocks(Z, np.arange(Z.shape[1])):
        standardized = np.empty_like(block)
        for rows in members:
            centred = block[rows] - block[rows].mean(axis=0)
            standardized[rows] = centred / np.sqrt(np.mean(centred**2, axis=0) + _ROUNDING)
        gram += standardized @ standardized.T
    return gram


def _partial_correlations(gram: Array, centring: Array) -> Array:
    """Between rows, given all other rows. Plain ones would show little but the largest factors."""
    ridge = constants.GLOBAL_RIDGE * gram.diagonal().mean() + _ROUNDING
    precision = centring @ np.linalg.inv(gram + ridge * np.eye(len(gram)))
    deviations = np.sqrt(precision.diagonal())
    deviations[deviations == 0] = 1  # a row that is alone in its batch
    return -precision / np.outer(deviations, deviations)


def _shuffled(codes: Array, batches: Array) -> Array:
    """(shuffle, row). The draws are the same for every fit, so the seed decides the folds alone."""
    keys = batches + np.random.default_rng(0).random((constants.SHUFFLES, len(codes)))
    shuffles = np.empty(keys.shape, codes.dtype)
    shuffles[:, batches.argsort()] = codes[keys.argsort(axis=1)]
    return shuffles
