"""Tests of spreads and correlations, on values (feature, row) sorted by class.

They are taken within strata, each one class of one batch: a shift leaves a batch its own shape.
"""

from __future__ import annotations

import math

import numpy as np

from dap._blend import constants
from dap._blend.correlations import bonferroni_z, correlation_at
from dap._rules.anova import Anova, class_blocks, from_medians
from dap._rules.linear import unit_rows
from dap._rules.products import sums_by
from dap._support.types import Array

MOST_PARTNERS = 3


def spread_p_values(values: Array, codes: Array, batches: Array) -> Array:
    """Brown and Forsythe's test, on the strata that are large enough for it to be trusted."""
    strata = codes * (batches.max() + 1) + batches
    sizes = np.bincount(strata)
    trusted = sizes >= constants.FEWEST_CLASS_ROWS
    rows = np.flatnonzero(trusted[strata])
    rows = rows[strata[rows].argsort(kind="stable")]
    counts = np.bincount(codes[rows], minlength=codes[-1] + 1)
    if not counts.all():
        return np.ones(len(values))
    distances = from_medians(values.take(rows, 1), sizes[trusted])
    if batches.any():
        anova = Anova.of(distances.T, codes[rows], len(counts), batches[rows])
        assert anova.shifts is not None
        distances -= anova.shifts.T[:, batches[rows]]
    else:
        anova = Anova.of_values(distances, counts)
    return anova.p_values(anova.skew_factors(distances, counts))


def partners(values: Array, codes: Array, batches: Array, n_tests: int) -> dict[int, list[int]]:
    """The features that each is correlated with in some class, beyond chance among all pairs."""
    blocks = class_blocks(values, np.bincount(codes))
    strength = np.zeros((len(values), len(values)), np.float32)
    level = bonferroni_z(len(blocks) * n_tests * (n_tests - 1) / 2, constants.OTHER_CLAIM_RATE)
    for code, block in enumerate(blocks):
        centred, n = _within_batches(block, batches[codes == code])
        if n < constants.CLAIM_ROWS:
            continue
        unit = unit_rows(centred)
        products, squares = np.abs(unit @ unit.T), unit * unit
        np.fill_diagonal(products, 0)
        error = math.sqrt(_shared_kurtosis(squares, products))
        passed = products > correlation_at(level * error, n)
        if passed.any():  # Cai and Liu's (2011) variance, which heavy tails cannot fool
            passed &= products * products > constants.FEWEST_ROWS * (squares @ squares.T)
            np.maximum(strength, passed * products, out=strength)
    return _strongest(strength)


def _shared_kurtosis(squares: Array, correlations: Array) -> float:
    """The factor on the variance of Fisher's z if some rows are noisier in every feature.

    Over all pairs, it is E(x^2 y^2) over the normal law's 1 + 2 r^2 (Muirhead and Waternaux, 1980).
    """
    by_row = squares.sum(axis=0)
    found = len(by_row) * (by_row @ by_row - np.vdot(squares, squares))
    n_varying = by_row.sum()
    if_normal = n_varying * (n_varying - 1) + 2 * np.vdot(correlations, correlations)
    return max(found / max(if_normal, 1), 1)


def _within_batches(block: Array, batches: Array) -> tuple[Array, int]:
    """The block less each batch's means, and the rows that it is then worth."""
    if not batches.any():
        return block, len(batches)
    _, members, sizes = np.unique(batches, return_inverse=True, return_counts=True)
    means = sums_by(members, block.T) / sizes[:, None]
    return block - means[members].T, len(batches) - len(sizes) + 1


def _strongest(strength: Array) -> dict[int, list[int]]:
    linked = np.flatnonzero(strength.any(axis=1))
    strength, best = strength[linked], np.empty((MOST_PARTNERS, len(linked)), np.intp)
    for others in best if len(linked) else ():
        at = np.arange(len(linked)), strength.argmax(axis=1)
        others[:] = np.where(strength[at] > 0, at[1], -1)
        strength[at] = 0
    rows = zip(linked.tolist(), best.T.tolist(), strict=True)
    return {k: [other for other in row if other >= 0] for k, row in rows}
