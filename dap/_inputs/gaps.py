"""Filling missing values."""

from __future__ import annotations

from typing import Any

import numpy as np

from dap._inputs.tables import is_sparse
from dap._support.types import Array

FILLS = ("mean", "median", "minimum")
# The correlation of the features' levels with their gaps, below which a gap means "too low to
# detect". Mass spectrometry gives about -0.6, and two-colour arrays about 0.
CENSORED = -0.3


def has_gaps(X: Any) -> bool:
    return bool(np.isnan(X.data if is_sparse(X) else X).any())


def fill_values(X: Array, how: str, otherwise: Array | float = 0.0) -> Array:
    """Each column's mean, median or minimum; `otherwise` where it has no value at all."""
    counts = np.count_nonzero(~np.isnan(X), axis=0)
    if how == "mean":
        values = np.nansum(X, axis=0, dtype=float) / np.maximum(counts, 1)
    else:
        ordered, columns = np.sort(X, axis=0), np.arange(X.shape[1])  # NaN sorts last
        middle = (
            ordered[(counts - 1) // 2, columns] / 2 + ordered[counts // 2 % len(X), columns] / 2
        )
        values = (ordered[0] if how == "minimum" else middle).astype(float)
    return np.where(counts > 0, values, otherwise)


def fills_by_feature(
    X: Array, how: str, covariates: Array, otherwise: Array | float = 0.0
) -> Array:
    """`fill_values`, but a covariate such as age has no detection limit, and gets its median."""
    values = fill_values(X, how, otherwise)
    if len(covariates):
        others = np.broadcast_to(otherwise, values.shape)[covariates]
        values[covariates] = fill_values(X[:, covariates], "median", others)
    return values


def filled(X: Array, values: Array) -> Array:
    return np.where(np.isnan(X), values, X)


def likely_fill(X: Array) -> str:
    """The median; but the minimum if faint features have most gaps, as under a detection limit."""
    gaps = np.isnan(X).mean(axis=0)
    seen = gaps < 1
    if not seen.any() or gaps[seen].std() == 0:
        return "median"
    ranks = fill_values(X[:, seen], "median").argsort().argsort()
    correlation = np.corrcoef(ranks, np.sqrt(gaps[seen]))[0, 1]
    beyond_chance = correlation * np.sqrt(seen.sum()) < -2
    return "minimum" if correlation < CENSORED and beyond_chance else "median"
