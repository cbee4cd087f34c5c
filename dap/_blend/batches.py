"""Batches: each on a scale of its own, and how the model keeps that."""

from __future__ import annotations

from typing import Any

import numpy as np

from dap._blend.scales import Scaled, Scales, plain_scale, standardized
from dap._inputs.tables import is_sparse
from dap._models.adaptation import PRIOR_ROWS, evening_gains
from dap._rules.products import sums_by
from dap._rules.scale import Scale
from dap._support.types import Array
from dap._tuning.evidence import class_by_batch

LEAST_TO_SQUASH = 20  # rows in every batch, before each gets quantiles of its own
LEAST_TO_EVEN = 8  # degrees of freedom, before its variances are evened; fewer add only noise
LEAST_INFORMATION = 0.1  # the share of a class's rows that is left once the batches are fitted


class ScaledByBatch(Scaled):
    """With the same variance within the classes of each batch. Its shift is not yet out.

    `scale` has the batches' mean gains; that of a new cohort is refitted from it.
    """

    def __init__(self, X: Any, scale: Scale, untied: Array, codes: Array, batches: Array) -> None:
        sizes = np.bincount(batches)
        if sizes.min() >= LEAST_TO_SQUASH:
            scale, self._scales, Z = _each_on_its_own(X, scale, batches)
        else:
            scale, Z = standardized(X, scale)
            self._scales = [scale]
        # Where a dense X would have its 0: a batch that a fold has not seen is centred there.
        if len(self._scales) > 1:
            centres = sums_by(batches, Z) / sizes[:, None]
        else:
            centres = sums_by(0 * batches, Z) / len(batches)
        self._gains = _evening_gains(Z, codes, batches)
        self.centres = self._gains * centres
        if is_sparse(Z):
            Z.data *= self._gains[
                batches[Z.indices], np.arange(Z.shape[1]).repeat(np.diff(Z.indptr))
            ]
        else:
            Z *= self._gains[batches]
        super().__init__(scale, Z, untied, batches)

    def alignments(self, columns: Array, shifts: Array) -> Scale:
        """By batch: from values of these columns to Z less the `shifts` (batch, column)."""
        table = np.stack([scale.table[:, columns] for scale in self._scales], axis=1)
        table = np.broadcast_to(table, (len(table), *shifts.shape))
        return Scale(table, self.scale.squashes).then(self._gains[:, columns], -shifts)


def rows_by_batch(batches: Array) -> list[Array]:
    return np.split(batches.argsort(kind="stable"), np.bincount(batches).cumsum()[:-1])


def scales_by_batch(X: Any, codes: Array, batches: Array, workers: int) -> Scales:
    """Skews are judged in the largest batch: a mixture has a shape of its own."""
    plain, untied = plain_scale(X)
    largest = np.flatnonzero(batches == np.bincount(batches).argmax())
    skews = plain.squashed(X[largest]).skews if len(largest) >= LEAST_TO_SQUASH else None
    squashed = plain.squashed(X, skews, workers)
    return Scales(*(ScaledByBatch(X, each, untied, codes, batches) for each in (plain, squashed)))


def _each_on_its_own(X: Any, scale: Scale, batches: Array) -> tuple[Scale, list[Scale], Any]:
    members = rows_by_batch(batches)
    by_rows = X.tocsr() if is_sparse(X) else X
    scaled = [standardized(own, scale.refitted(own)) for own in (by_rows[rows] for rows in members)]
    scales, blocks = [own for own, _ in scaled], [block for _, block in scaled]
    gains = np.array([own.gain for own in scales])
    # A feature that is constant in one batch still needs a gain.
    typical = gains.sum(axis=0) / np.maximum(np.count_nonzero(gains, axis=0), 1)
    back = np.concatenate(members).argsort()
    if not is_sparse(X):
        return scale.then(typical, 0), scales, np.asfortranarray(np.concatenate(blocks)[back])
    from scipy import sparse

    return scale.then(typical, 0), scales, sparse.vstack(blocks, "csr")[back].tocsc()


def _evening_gains(Z: Any, codes: Array, batches: Array) -> Array:
    """(batch, feature)"""
    table = class_by_batch(codes, batches, int(codes.max()) + 1)
    freedoms = table.sum(axis=1) - np.count_nonzero(table, axis=1)
    gains = np.ones((len(table), Z.shape[1]), np.float32)
    if freedoms.max() < LEAST_TO_EVEN:
        return gains
    scatters = sums_by(batches, Z.power(2, float) if is_sparse(Z) else Z * Z)
    for code, counts in enumerate(table.T):
        sums = sums_by(np.where(codes == code, batches, -1), Z, len(table))
        scatters -= sums**2 / np.maximum(counts, 1)[:, None]
    scatters[scatters < 1e-5 * table.sum(axis=1, keepdims=True)] = 0  # rounding
    pooled = scatters.sum(axis=0) / freedoms.sum()
    for batch in np.flatnonzero(freedoms >= LEAST_TO_EVEN):
        gains[batch] = evening_gains(scatters[batch] / freedoms[batch], pooled, freedoms[batch])
    return gains


def normal_laws(z: Array, batches: Array, n_batches: int) -> tuple[Array, Array]:
    """Each batch's means and variances of z (row, feature). The latter are drawn together."""
    sizes = np.bincount(batches, minlength=n_batches)[:, None]
    means = sums_by(batches, z, n_batches) / np.maximum(sizes, 1)
    scatters = sums_by(batches, (z - means[batches]) ** 2, n_batches)
    pooled = scatters.sum(axis=0) / max(len(z) - n_batches, 1) + 1e-4 * z.var(axis=0) + 1e-12
    return means, (scatters + PRIOR_ROWS * pooled) / (sizes + PRIOR_ROWS - 1)


def confounded_classes(codes: Array, batches: Array) -> Array:
    """The classes of a contrast that keeps almost none of its information, given the batches.

    That share is the contrast's efficiency factor, in the terms of block designs.
    """
    table = class_by_batch(codes, batches, int(codes.max()) + 1)
    scaled = table / np.sqrt(table.sum(axis=1, keepdims=True) * table.sum(axis=0))
    overall = np.sqrt(table.sum(axis=0) / table.sum())
    lost, contrasts = np.linalg.eigh(scaled.T @ scaled - np.outer(overall, overall))
    shares = (contrasts[:, lost > 1 - LEAST_INFORMATION] ** 2).sum(axis=1)
    return np.flatnonzero(shares > 0.5 * shares.max())
