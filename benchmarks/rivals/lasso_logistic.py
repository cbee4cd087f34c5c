"""Lasso logistic regression, tuned by 5-fold deviance; one against the rest for more classes."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import takewhile

import numpy as np
from scipy.special import log_expit, log_softmax

from rivals import shrinkage_lda
from rivals.common import Array, Fitted, calibrated, folds, standardizer
from rivals.logistic import Solution, logistic_path

RATIOS = np.geomspace(1, 0.01, 25)


def paths(Z: Array, targets: Array, lambdas: Array) -> Iterator[tuple[Solution, ...]]:
    """For each lambda, a solution for each target."""
    each = (
        logistic_path(lambda terms: Z[:, terms], lambda e: e @ Z / len(e), target, lambdas)
        for target in targets
    )
    return zip(*each, strict=True)


def log_probabilities(solutions: tuple[Solution, ...], Z: Array) -> Array:
    log_odds = np.column_stack([Z[:, terms] @ w + intercept for terms, w, intercept in solutions])
    if len(solutions) == 1:
        log_odds = log_odds * [-1, 1]
    return log_softmax(log_expit(log_odds), axis=1)


def _targets(y: Array) -> Array:
    return 1.0 * (y == np.arange(1 if y.max() == 1 else 0, y.max() + 1)[:, None])


def _size(solutions: tuple[Solution, ...]) -> int:
    return len(set().union(*(solution.terms for solution in solutions)))


def fit(X: Array, y: Array, groups: Array | None = None) -> Fitted:
    targets, scale = _targets(y), standardizer(X)
    lambdas = RATIOS * np.abs(targets @ scale(X)).max() / len(y)
    held_out = np.empty((len(lambdas), len(y), y.max() + 1))
    for train, test in folds(y, groups):
        fold_scale = standardizer(X[train])
        for k, solutions in enumerate(paths(fold_scale(X[train]), targets[:, train], lambdas)):
            held_out[k, test] = log_probabilities(solutions, fold_scale(X[test]))
    best = held_out[:, np.arange(len(y)), y].sum(axis=1).argmax()
    *_, chosen = paths(scale(X), targets, lambdas[: best + 1])
    fitted = Fitted(lambda test: log_probabilities(chosen, scale(test)), _size(chosen))
    return calibrated(fitted, held_out[best], y)


def of_size(size: int, X: Array, y: Array, groups: Array | None = None) -> Fitted:
    """The last support of at most `size` features, refitted by shrinkage LDA.

    The lasso's own coefficients are shrunk far too much that early on its path.
    """
    targets, Z = _targets(y), standardizer(X)(X)
    lambdas = np.geomspace(1, 0.01, 50) * np.abs(targets @ Z).max() / len(y)
    *_, last = takewhile(lambda each: _size(each) <= size, paths(Z, targets, lambdas))
    kept = np.unique(np.concatenate([solution.terms for solution in last]))
    if len(kept) < 2:  # too few for a covariance to shrink
        return Fitted(lambda test: log_probabilities(last, standardizer(X)(test)), len(kept))
    scores = shrinkage_lda.uncalibrated(X[:, kept], y).scores
    return Fitted(lambda test: scores(test[:, kept]), len(kept))
