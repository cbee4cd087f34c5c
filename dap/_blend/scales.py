"""X on a scale, and what is worked out from it without labels, for every fold and outcome."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dap._inputs.design import Design, matrix_of
from dap._inputs.tables import is_sparse, some_rows
from dap._kernel import ranges_and_ties, standardize_columns, standardize_entries
from dap._rules.binned import lower_edges
from dap._rules.components import fixed_normals
from dap._rules.products import over_rows, sums_by
from dap._rules.scale import Scale
from dap._support.threads import once, run_all
from dap._support.types import Array

TIE_BREAK = 1e-3  # of a statistic: far above its rounding, and far below its sampling error
_BLOCK = 2**22  # values that are dense at once


class Scaled:
    """Z is X with unit variances, in single precision. A sparse X keeps its zeros."""

    def __init__(self, scale: Scale, Z: Any, untied: Array, batches: Array | None = None) -> None:
        self.scale, self.Z, self.batches = scale, Z, batches
        self.untied = untied  # for each feature, the rows that are off its usual value
        self.design = Design(Z, check=False, sketch=False)

    def dense(self, columns: Any, most_rows: int | None = None) -> Array:
        """These columns of Z, with each batch centred."""
        block = self.Z[:, columns]
        if self.batches is not None:
            means = sums_by(self.batches, block) / np.bincount(self.batches)[:, None]
        if most_rows is not None:
            block = some_rows(block, most_rows)
        block = block.toarray() if is_sparse(block) else block
        if self.batches is not None:
            batches = self.batches if most_rows is None else some_rows(self.batches, most_rows)
            block = block - means.astype(np.float32)[batches]
        return block

    def blocks(self) -> Iterator[tuple[slice, Any]]:
        """Z as it is; or, with batches, some columns at a time, centred in each batch."""
        if self.batches is None:
            yield slice(None), self.Z
            return
        width = max(_BLOCK // self.Z.shape[0], 1)
        for first in range(0, self.Z.shape[1], width):
            yield (columns := slice(first, first + width)), self.dense(columns)

    @once
    def bin_edges(self) -> Array:
        return np.concatenate([lower_edges(block) for _, block in self.blocks()])

    @once
    def sketched(self) -> Design:
        """For the solver."""
        return Design(self.Z, check=False)

    @once
    def tie_breakers(self) -> Array:
        """Factors near 1, from each feature's correlation with a fixed random vector.

        Features with equally few carriers tie. Rounding, or the columns' order, must not decide.
        """
        (vector,) = fixed_normals(1, self.Z.shape[0])
        batches = np.zeros(len(vector), np.intp) if self.batches is None else self.batches
        centred = vector - (np.bincount(batches, vector) / np.bincount(batches))[batches]
        (products,) = over_rows(centred[None], self.Z)
        return 1 + TIE_BREAK * np.abs(products, dtype=float) / np.linalg.norm(vector)


class Scales(NamedTuple):
    plain: Scaled
    squashed: Scaled


def plain_scale(X: Any) -> tuple[Scale, Array]:
    """And the `untied` rows."""
    low, high, ties = ranges_and_ties(matrix_of(X))
    return Scale.plain(low, high), X.shape[0] - ties


def both_scales(X: Any, workers: int) -> Scales:
    plain, untied = plain_scale(X)
    tasks = [partial(standardized, X, each) for each in (plain, plain.squashed(X, None, workers))]
    on_plain, on_squashed = run_all(tasks, workers)
    return Scales(Scaled(*on_plain, untied), Scaled(*on_squashed, untied))


def standardized(X: Any, scale: Scale) -> tuple[Scale, Any]:
    """The scale with its gain and shift set, and X on it."""
    if is_sparse(X):  # zero stays zero, and the result shares the indices of X
        design = Design(X, check=False, sketch=False)
        entries, gain, shift = standardize_entries(design.matrix, scale.table, scale.squashes)
        Z = type(design.X)((entries, design.X.indices, design.X.indptr), shape=X.shape)
    else:
        values = np.ascontiguousarray(X.T)
        by_column, gain, shift = standardize_columns(values, scale.table, scale.squashes)
        Z = by_column.T
    return scale.then(gain, shift), Z
