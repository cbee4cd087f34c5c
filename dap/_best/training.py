"""The labelled rows as the members see them: sorted by class, and with wild cells pulled in."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dap._inputs.design import Design
from dap._inputs.tables import is_sparse
from dap._kernel import trimmed_ranges
from dap._support.types import Array
from dap._tuning.layout import Layout

MOST_TRIMMED = 10


class Part(NamedTuple):
    """The training rows of a fold, or all of them."""

    by_class: Sequence[Array]
    rows: Array
    sizes: Array

    @classmethod
    def of(cls, by_class: Sequence[Array]) -> Part:
        return cls(by_class, np.concatenate(by_class), np.array([len(own) for own in by_class]))


class Training:
    """`design` has each column clipped to `low` and `high`, and divided by that range.

    Its origin is the clipped zero if X is sparse, and else `low`; `origin` is where `low` falls.
    """

    def __init__(self, design: Design, layout: Layout, workers: int) -> None:
        original = Part.of(layout.whole)
        place = np.empty(design.shape[0], np.intp)
        place[original.rows] = np.arange(len(original.rows))
        self.whole, *self.folds = (
            Part.of([place[rows] for rows in by_class])
            for by_class in (layout.whole, *layout.training)
        )
        self.tests, self.codes = [place[rows] for rows in layout.tests], layout.test_codes
        self.low, self.high = _fences(design, original)
        self.varies = self.low < self.high
        X, self.origin = self._scaled(design.rows(original.rows))
        self._blocks = [X[rows[0] : rows[-1] + 1] for rows in self.whole.by_class]
        if is_sparse(X):  # by column, so that two classes are joined without a transposition
            del X  # or three copies would be held at once
            for code, block in enumerate(self._blocks):
                self._blocks[code] = block.tocsc()
            X = _stacked(self._blocks)
        self.design = Design(X, workers=workers, check=False)

    def _scaled(self, X: Any) -> tuple[Any, Array]:
        """X is a copy, and is overwritten."""
        gain = 1 / np.where(self.varies, self.high - self.low, np.inf)
        if not is_sparse(X):
            X = np.asarray(X, float)
            np.clip(X, self.low, self.high, out=X)
            X -= self.low
            return np.multiply(X, gain, out=X), np.zeros(len(gain))
        X.sum_duplicates()
        zero = np.clip(0, self.low, self.high)
        for first in range(0, X.nnz, 2**20):
            data, j = X.data[first : first + 2**20], X.indices[first : first + 2**20]
            data[:] = (data.clip(self.low[j], self.high[j]) - zero[j]) * gain[j]
        return X, (self.low - zero) * gain

    def values(self, columns: Array, rows: Array) -> Array:
        """(feature, row), from 0 at `low` to 1 at `high`."""
        values = self.design.columns(columns, rows)
        values -= self.origin[columns, None]
        return values

    def of_class(self, code: int, rows: Array | None = None) -> Any:
        """A copy of these rows of one class, sparse if X is; or all of them, not to be changed."""
        block = self._blocks[code]
        return block if rows is None else block[rows - self.whole.by_class[code][0]]

    def of_pair(self, pair: tuple[int, int]) -> Design:
        """All rows of the first class, then of the second."""
        return Design(_stacked([self._blocks[code] for code in pair]), check=False)


def _stacked(blocks: list[Any]) -> Any:
    if not is_sparse(blocks[0]):
        return np.concatenate(blocks)
    from scipy import sparse

    return sparse.vstack(blocks, format="csc")


def _fences(design: Design, part: Part) -> tuple[Array, Array]:
    """Each column's range without its few extreme values, widened by half on each side.

    Fewer are left out than a third of the smallest class, so that its markers keep their range.
    """
    trim = int(np.clip(min(0.05 * len(part.rows), part.sizes.min() / 3), 1, MOST_TRIMMED))
    low, high = trimmed_ranges(design.matrix, part.rows, trim)
    margin = high / 2 - low / 2
    margin[margin <= 4 * np.finfo(float).eps * np.abs(low)] = 0  # constant but for rounding
    return low - margin, np.where(margin > 0, high + margin, low)
