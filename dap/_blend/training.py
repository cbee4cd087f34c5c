"""The labelled rows as the rules see them: on two scales, in folds, and without batch shifts."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from functools import cached_property, partial, wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dap._blend import constants
from dap._blend.orders import largest
from dap._inputs.design import Design, matrix_of
from dap._inputs.tables import is_sparse, thinned
from dap._kernel import ranges_and_ties, standardize_columns, standardize_entries
from dap._models.adaptation import evening_gains
from dap._rules.anova import Anova
from dap._rules.components import fixed_normals
from dap._rules.linear import Standardized
from dap._rules.products import over_rows
from dap._rules.scale import Scale
from dap._support.threads import run_all
from dap._support.types import Array
from dap._tuning.layout import Layout

T = TypeVar("T")


class Part(NamedTuple):
    """The training rows of one fold, sorted by class, and its test rows. Part 0 is all rows."""

    number: int
    by_class: Sequence[Array]
    rows: Array
    counts: Array
    test: Array

    @classmethod
    def of(cls, number: int, by_class: Sequence[Array], test: Array) -> Part:
        counts = np.array([len(rows) for rows in by_class], np.intp)
        return cls(number, by_class, np.concatenate(by_class), counts, test)

    def thinned(self, most: int) -> Part:
        """With no more than so many rows of each class."""
        if len(self.rows) <= most:
            return self
        return Part.of(self.number, [thinned(rows, most) for rows in self.by_class], self.test)

    def leans(self, batches: Array) -> Array:
        """(test row, class): the shares in its batch's training rows, less those in all of them."""
        n_batches = batches.max() + 1
        by_class = [np.bincount(batches[rows], minlength=n_batches) for rows in self.by_class]
        table = np.column_stack(by_class)
        sizes, shares = table.sum(axis=1, keepdims=True), self.counts / len(self.rows)
        return ((table - sizes * shares) / np.maximum(sizes, 1))[batches[self.test]]


def once_for_each_part(method: Callable[[Any, Part], T]) -> Callable[[Any, Part], T]:
    """Keeps a method's results on its object, whichever thread asks first."""

    @wraps(method)
    def cached(self: Any, part: Part) -> T:
        key = f"{method.__name__} of part {part.number}"
        lock, results = vars(self).setdefault(key, (threading.Lock(), []))
        with lock:
            if not results:
                results.append(method(self, part))
        return results[0]

    return cached


class Training:
    """X has only the labelled rows, sorted by class, and by column if it is sparse."""

    def __init__(
        self, X: Any, layout: Layout, batches: Array | None, included: Array, workers: int = 1
    ) -> None:
        self.X, self.included, self.workers = X, included, workers
        self.rows = np.concatenate(layout.whole)
        self.codes = layout.labels.codes[self.rows]
        self.n_classes, self.batches = len(layout.whole), batches
        place = np.empty(len(layout.labels.codes), np.intp)
        place[self.rows] = np.arange(len(self.rows))
        splits = zip([layout.whole, *layout.training], [self.rows[:0], *layout.tests], strict=True)
        self.parts = [
            Part.of(number, [place[rows] for rows in by_class], place[test])
            for number, (by_class, test) in enumerate(splits)
        ]
        self.whole, self.folds = self.parts[0], self.parts[1:]
        self.codes_in_parts = np.full((len(self.parts), len(self.rows)), -1)
        for part in self.parts:
            self.codes_in_parts[part.number, part.rows] = self.codes[part.rows]
        low, high, ties = ranges_and_ties(matrix_of(X))
        self.untied = len(self.rows) - ties  # the rows that can tell anything, for each feature
        plain = Scale.plain(low, high)
        views = [partial(self._view_on, scale) for scale in (plain, self._squashing(plain))]
        self.plain, self.squashed = run_all(views, workers)

    def _view_on(self, scale: Scale) -> View:
        if self.batches is None:
            return View(self, *_standardized(self.X, scale))
        return View(self, *_by_batch(self.X, scale, self.codes, self.n_classes, self.batches))

    def _squashing(self, plain: Scale) -> Scale:
        """With batches, skews are judged in the largest: a mixture has a shape of its own."""
        skews = None
        if self.batches is not None:
            rows = np.flatnonzero(self.batches == np.bincount(self.batches).argmax())
            if len(rows) >= constants.LEAST_TO_SQUASH:
                skews = plain.squashed(self.X[rows]).skews
        return plain.squashed(self.X, skews, self.workers)

    def view(self, name: str) -> View:
        return self.plain if name == "plain" else self.squashed


class View:
    """X on one scale, with unit variance, in single precision. A sparse X keeps its zeros."""

    def __init__(self, training: Training, scale: Scale, Z: Any) -> None:
        self.scale, self.Z, self._batches = scale, Z, training.batches
        self.anovas = Anova.of_subsets(
            Z, training.codes_in_parts, training.n_classes, self._batches
        )
        self.varies, self._untied = self.anovas[0].gains > 0, training.untied
        self.n_tests = max(int(self.varies.sum()), 1)  # that q-values allow for
        self._design = Design(self.Z, check=False, sketch=False)

    def values(self, part: Part, columns: Array, rows: Array) -> Array:
        """(feature, row), less the batch shifts that the part's training rows show."""
        values = self._design.columns(columns, rows)
        if self._batches is not None and (shifts := self.anovas[part.number].shifts) is not None:
            values -= shifts[:, columns].T[:, self._batches[rows]]
        return values

    def held_out_values(self, part: Part, columns: Array) -> Array:
        """(feature, test row), with each batch centred on the plain mean of its training rows.

        Its shift would not do. That allows for the batch's mix of classes by their training means,
        which a rule overfits: it would score a whole batch that is rich in cases as cases.
        """
        values = self.values(part, columns, part.test)
        if self._batches is not None:
            values -= (part.leans(self._batches) @ self.anovas[part.number].means[:, columns]).T
        return values

    def standardized(self, part: Part, columns: Array, dtype: Any = np.float32) -> Standardized:
        """Of the part's training rows."""
        read = partial(self.values, part, rows=part.rows)
        return Standardized.of_columns(read, columns, part.counts, dtype)

    def discounts(self, part: Part, columns: Array) -> Array:
        """Each feature's pooled deviation over that in its widest class, by which LDA weights it.

        The ridge then follows the widest class, where a rare marker is far noisier than on average.
        """
        anova, counts = self.anovas[part.number], part.counts[:, None]
        trust = counts / (counts + constants.WIDEST_PRIOR_ROWS)
        excess = (trust * (anova.variances.take(columns, 1) - anova.within[columns])).max(axis=0)
        return 1 / np.sqrt(1 + excess * anova.gains[columns] ** 2)

    def spread_statistics(self, part: Part) -> Array:
        """Bartlett's, but at most the likelihood-ratio statistic that the untied rows can give.

        That is with all of them in the smallest class. Without the bound, a single value among
        zeros makes one class's variance vanish, and counts have thousands of such features.
        """
        anova = self.anovas[part.number]
        return np.minimum(anova.bartlett_statistics, -2 * np.log(anova.shares.min()) * self._untied)

    def ranked_by_f(self, part: Part, count: int) -> Array:
        return self.ranked_by(self.anovas[part.number].f_statistics, count)

    def ranked_by(self, statistics: Array, count: int) -> Array:
        """Of the features that vary, those with the largest statistics, largest first."""
        scores = np.where(self.varies, statistics * self._tie_breakers, -np.inf)
        return largest(scores, count, -np.inf)

    @cached_property
    def _tie_breakers(self) -> Array:
        """Factors near 1, from each feature's correlation with a fixed random vector.

        Features with equally few carriers tie. Rounding, or the columns' order, must not decide.
        """
        vector = fixed_normals(1, self.Z.shape[0])
        (products,) = over_rows(vector - vector.mean(), self.Z)
        return 1 + constants.TIE_BREAK * np.abs(products, dtype=float) / np.linalg.norm(vector)


def _standardized(X: Any, scale: Scale) -> tuple[Scale, Any]:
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


def _by_batch(
    X: Any, scale: Scale, codes: Array, n_classes: int, batches: Array
) -> tuple[Scale, Any]:
    """Each batch on a scale of its own, with the same variance within its classes.

    The scale returned has the batches' mean gains; that of new rows is refitted from it.
    """
    members = [np.flatnonzero(batches == batch) for batch in range(batches.max() + 1)]
    if min(map(len, members)) >= constants.LEAST_TO_SQUASH:
        scaled = [_standardized(X[rows], scale.refitted(X[rows])) for rows in members]
        blocks = [Z for _, Z in scaled]
        gains = np.array([each.gain for each, _ in scaled])
        # A feature that is constant in one batch still needs a gain.
        typical = gains.sum(axis=0) / np.maximum(np.count_nonzero(gains, axis=0), 1)
        scale = scale.then(typical, 0)
    else:
        scale, Z = _standardized(X, scale)
        blocks = [Z[rows] for rows in members]
    anovas = [
        Anova.of(block, codes[rows], n_classes) for block, rows in zip(blocks, members, strict=True)
    ]
    freedoms = [len(rows) - len(np.unique(codes[rows])) for rows in members]
    scatters = [len(rows) * anova.within for rows, anova in zip(members, anovas, strict=True)]
    pooled = np.sum(scatters, axis=0) / max(sum(freedoms), 1)
    for block, scatter, freedom in zip(blocks, scatters, freedoms, strict=True):
        if freedom < constants.LEAST_TO_EVEN:
            continue
        gain = evening_gains(scatter / freedom, pooled, freedom).astype(np.float32)
        if is_sparse(block):
            block.data *= gain.repeat(np.diff(block.indptr))
        else:
            block *= gain
    back = np.concatenate(members).argsort()
    if not is_sparse(X):
        return scale, np.asfortranarray(np.concatenate(blocks)[back])
    from scipy import sparse

    return scale, sparse.vstack(blocks, "csr")[back].tocsc()
