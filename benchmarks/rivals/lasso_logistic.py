"""Lasso logistic regression, tuned by 5-fold deviance; one against the rest for more classes."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import takewhile

import numpy as np
from scipy.special import log_expit, log_softmax

from rivals.common import Array, Fitted, folds, standardizer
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


def fit(X: Array, y: Array) -> Fitted:
    targets, scale = _targets(y), standardizer(X)
    lambdas = RATIOS * np.abs(targets @ scale(X)).max() / len(y)
    deviance = np.zeros(len(lambdas))
    for train, test in folds(y):
        own = standardizer(X[train])
        held_out = own(X[test])
        for k, solutions in enumerate(paths(own(X[train]), targets[:, train], lambdas)):
            deviance[k] -= log_probabilities(solutions, held_out)[
                np.arange(len(test)), y[test]
            ].sum()
    *_, best = paths(scale(X), targets, lambdas[: deviance.argmin() + 1])
    return Fitted(lambda test: log_probabilities(best, scale(test)), _size(best))


def of_size(size: int, X: Array, y: Array) -> Fitted:
    """The last model of at most `size` features, on a grid twice as fine."""
    targets, scale = _targets(y), standardizer(X)
    lambdas = np.geomspace(1, 0.01, 50) * np.abs(targets @ scale(X)).max() / len(y)
    *_, last = takewhile(lambda each: _size(each) <= size, paths(scale(X), targets, lambdas))
    return Fitted(lambda test: log_probabilities(last, scale(test)), _size(last))
