"""Naive Bayes on binned features, smoothed by a cosine series in the ranks.

With u a value's rank over the number of rows, its score of order c is sqrt(2) cos(pi c u), averaged
over its bin. The first is nearly Wilcoxon's score, the second shows spread, and later ones show
thresholds, gaps and codes. With class means m_kc, the sum of n_k m_kc^2 is a chi-square: a part of
Neyman's (1937) smooth test. Each feature keeps the first orders, as many as make their sum largest
after a penalty for each (Eubank and Hart, 1992). That sum ranks it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dap._inputs import fields as read
from dap._inputs.design import matrix_of
from dap._inputs.tables import is_sparse
from dap._kernel import SmoothTest, bin_edges, binned_sums
from dap._rules.anova import universal_threshold
from dap._rules.products import kinds_of_rows
from dap._rules.rule import ClassRule
from dap._rules.scale import on_sorted_blocks
from dap._support.types import Array


def lower_edges(X: Any) -> Array:
    """(feature, bin), for X (row, feature). The first is minus infinity."""
    return np.concatenate(on_sorted_blocks(lambda _, ordered: bin_edges(ordered), X))


def smooth_statistics(X: Any, edges: Array, codes: Array, penalty: float) -> Array:
    """(subset, feature), of X (row, feature) in single precision, which is read once for all.

    Each row of `codes` is a subset, where -1 leaves a row of X out. The ranks are among all rows.
    """
    indicator = codes[:, None] == np.arange(codes.max() + 1)[:, None]
    kinds, by_kind = kinds_of_rows(indicator.reshape(-1, X.shape[0]))
    contrasts = _contrasts(by_kind.reshape(*indicator.shape[:2], -1), indicator.sum(axis=2))
    test = SmoothTest(kinds, contrasts, penalty)
    if is_sparse(X):
        return test.of_entries(matrix_of(X), edges)
    return test.of_columns(np.ascontiguousarray(X.T), edges)


def _contrasts(indicator: Array, counts: Array) -> Array:
    """sqrt(n_k) times a class's mean less its subset's, from an indicator (subset, class, kind)."""
    counts = counts[:, :, None]
    overall = indicator.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
    return np.sqrt(counts) * (indicator / counts - overall)


def smooth_p_values(values: Array, counts: Array, penalty: float) -> Array:
    """From values (feature, row) sorted by class, by Bonferroni's bound over the last order."""
    from scipy.special import chdtrc

    X = values.astype(np.float32).T
    edges = lower_edges(X)
    (statistics,) = smooth_statistics(
        X, edges, np.arange(len(counts)).repeat(counts)[None], penalty
    )
    freedoms = (len(counts) - 1) * np.arange(1, edges.shape[1])
    chi_squares = np.maximum(statistics[:, None] + penalty * freedoms, 0)
    return np.minimum(chdtrc(freedoms, chi_squares).sum(axis=1), 1)


@dataclass(frozen=True, eq=False)
class BinnedRule(ClassRule):
    """Each feature adds to class k the sum, over its orders, of m_kc (score - m_kc / 2)."""

    name: ClassVar[str] = "binned"

    edges: Array  # feature, edge; a value's bin is the number of them that it is above
    scores: Array  # feature, bin, class

    @classmethod
    def fit(cls, values: Array, edges: Array, counts: Array, penalty: float) -> BinnedRule:
        """From values (feature, row) sorted by class, and their `lower_edges`.

        Each mean is soft-thresholded at what the largest of those that are free reaches by chance.
        """
        n_classes = len(counts)
        contrasts = _contrasts(np.eye(n_classes)[None], counts[None])
        test = SmoothTest(np.arange(n_classes, dtype=np.intp).repeat(counts), contrasts, penalty)
        threshold = universal_threshold(n_classes - 1)
        scores = test.scores(np.ascontiguousarray(values, np.float32), edges, threshold)
        return cls(edges[:, 1:].astype(float), scores)

    def on_first(self, values: Array, sizes: list[int]) -> Array:
        """Log-odds (size, class, row) from the first `sizes` of values (feature, row)."""
        return binned_sums(values, self.edges, self.scores, sizes).swapaxes(1, 2)

    def weighted(self, weights: Array) -> BinnedRule:
        return BinnedRule(self.edges, self.scores * weights[:, None, None])

    def log_odds(self, values: Array) -> Array:
        return self.on_first(np.ascontiguousarray(values.T, float), [len(self.edges)])[0]

    def crowding(self, values: Array) -> float:
        """How many times more often two of these rows share a bin than two of training did.

        It is the median over the features whose bins were all equal; 1 if there are none.
        """
        n, n_bins, chances = len(values), self.scores.shape[1], []
        for j in np.flatnonzero((np.diff(self.edges) > 0).all(axis=1)):
            counts = np.bincount(self.edges[j].searchsorted(values[:, j]))
            chances.append(counts @ (counts - 1) / (n * (n - 1)))
        return n_bins * float(np.median(chances)) if chances else 1.0

    def take(self, features: Array) -> BinnedRule:
        return BinnedRule(self.edges[features], self.scores[features])

    def take_classes(self, numbers: Array) -> BinnedRule:
        return BinnedRule(self.edges, self.scores.take(numbers, 2))

    def importances(self, values: Array) -> Array:
        """A cosine's deviation is its height over sqrt(2)."""
        return np.ptp(self.scores, axis=2).max(axis=1) / np.sqrt(2)

    def describe(self) -> str:
        return "naive Bayes on binned features"

    @classmethod
    def decode(cls, fields: Any, size: int, n_classes: int) -> BinnedRule:
        _, n_edges = np.shape(fields["edges"])
        edges = read.numbers(fields, "edges", size, n_edges)
        if (np.diff(edges) < 0).any():
            raise ValueError("a binned rule's 'edges' must ascend")
        return cls(edges, read.numbers(fields, "scores", size, n_edges + 1, n_classes))
