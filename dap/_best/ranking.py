"""Which features a linear member takes first."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from dap._best.training import Part, Training
from dap._inputs import defaults
from dap._inputs.tables import is_sparse
from dap._kernel import forward_order
from dap._path.solutions import Settings, Solutions, own_rows, solve
from dap._rules.coupling import class_pairs
from dap._rules.linear import Standardized, damped
from dap._support.progress import Progress
from dap._support.threads import run_all
from dap._support.types import Array

LAMBDAS = 10
TOL = 1e-4  # the paths only rank; no coefficient of theirs is used
_BLOCK = 2**22  # values


class Entries:
    """How early each feature enters DAP's paths, in any pair of classes: (request, part, feature).

    A request is a shrinkage, the last lambda's share of the first, and how many features it needs.
    """

    def __init__(
        self,
        training: Training,
        requests: list[tuple[float, float, int]],
        workers: int,
        progress: Progress,
    ) -> None:
        self._training, self._requests, self._progress = training, requests, progress
        self._parts = [training.whole, *training.folds]
        self.merits = np.zeros((len(requests), len(self._parts), training.design.shape[1]), "f4")
        self.worst_gap, pairs = 0.0, class_pairs(len(training.whole.sizes))
        batch = 8 * workers  # bounds the paths held at once
        for first in range(0, len(pairs), batch):
            inner = workers if len(pairs) == 1 else 1
            tasks = [partial(self._solve, pair, inner) for pair in pairs[first : first + batch]]
            for solved in run_all(tasks, workers):
                self._record(solved)

    def _solve(self, pair: tuple[int, int], workers: int) -> list[list[Solutions]]:
        problems = [[part.by_class[code] for code in pair] for part in self._parts]
        design, own = own_rows(
            self._training.design, problems, lambda _: self._training.of_pair(pair)
        )
        share = min(3 / len(self._training.whole.sizes), 1)  # the pairs' features overlap little
        solved = []
        for shrinkage, ratio, count in self._requests:
            lambdas, most = np.geomspace(1, ratio, LAMBDAS), math.ceil(share * count) + 2
            settings = Settings(lambdas, True, TOL, defaults.MAX_ITER, most)
            solved.append(solve(design, own, shrinkage, settings, workers, self._progress))
        return solved

    def _record(self, solved: list[list[Solutions]]) -> None:
        for merits, paths in zip(self.merits, solved, strict=True):
            for own, path in zip(merits, paths, strict=True):
                weight = path.entries["importance"]
                merit = (LAMBDAS - path.steps + weight / (1 + weight)).astype("f4")
                np.maximum.at(own, path.entries["column"], merit)
                self.worst_gap = max(self.worst_gap, path.gaps.max())


def largest(merits: Array, count: int) -> Array:
    """The features of positive merit, best first."""
    some = np.flatnonzero(merits > 0)
    return some[np.argsort(-merits[some], kind="stable")[:count]]


def forward(data: Standardized, sizes: Array, damping: float, count: int) -> Array:
    """All of the features, with `count` of them moved to the front one by one."""
    m = len(data.scale)
    if m == 0:
        return np.arange(0)
    covariance = damped(data.residuals @ data.residuals.T, damping)
    front = forward_order(covariance, data.means, sizes / sizes.sum(), min(count, m))
    return np.concatenate([front, np.delete(np.arange(m), front)])


class Programmes:
    """The leading principal components of all features, found without labels.

    With few rows, some noise features look like markers and get into any selection. Features that
    carry a component cannot be noise, and let a panel act like a rule on all features.
    """

    def __init__(self, training: Training) -> None:
        X = training.design.X
        (n, p), products = X.shape, np.zeros((X.shape[0],) * 2)
        spans = [slice(first, first + _BLOCK // n) for first in range(0, p, _BLOCK // n)]
        for span in spans:
            block = _unit_columns(X[:, span])
            products += block @ block.T
        count = max(min(n // 5, p // 3), 1)
        values, vectors = np.linalg.eigh(products)
        self._variances, vectors = np.maximum(values[-count:], 1e-6), vectors[:, -count:]
        self._factors = vectors * np.sqrt(n)
        blocks = [block] if len(spans) == 1 else (_unit_columns(X[:, span]) for span in spans)
        loadings = np.concatenate([block.T @ vectors for block in blocks])
        self._noise = np.maximum((1 - np.einsum("jk,jk->j", loadings, loadings)) * 1.25, 0.05)
        pulls = loadings / self._noise[:, None]
        self._weights = pulls @ np.linalg.inv(np.eye(count) + loadings.T @ pulls)

    def merits(self, part: Part) -> Array:
        """Each feature's share in the discriminant functions of the components."""
        means = np.array([self._factors[rows].mean(axis=0) for rows in part.by_class])
        within = self._factors[part.rows] - means.repeat(part.sizes, axis=0)
        covariance = within.T @ within / len(within) + np.diag(2 / self._variances)
        shares = part.sizes / part.sizes.sum()
        directions = np.linalg.solve(covariance, (means - shares @ means).T)
        return (self._weights @ directions) ** 2 @ shares * self._noise


def _unit_columns(X: Any) -> Array:
    block = X.toarray().astype(float) if is_sparse(X) else X
    block = block - block.mean(axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->j", block, block))
    return np.multiply(block, 1 / np.where(lengths > 1e-9, lengths, np.inf), out=block)


def interleaved(first: Array, second: Array, lead: int, count: int, pace: int = 2) -> Array:
    """The `lead` best of `first`, then one of it for every `pace` of `second`, without repeats."""
    turns = np.concatenate([np.arange(len(first)) - lead, np.arange(len(second)) / pace])
    merged = np.concatenate([first, second])[turns.argsort(kind="stable")]
    return merged[np.sort(np.unique(merged, return_index=True)[1])][:count]
