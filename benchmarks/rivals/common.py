"""What the rivals share."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import minimize
from scipy.special import log_softmax
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

Array = np.ndarray
Scorer = Callable[[Array], Array]


class Fitted(NamedTuple):
    scores: Scorer  # the log-odds of class 1, or a log-probability (plus any constant) per class
    size: int  # features that the rule reads
    predict: Scorer | None = None  # where that is not the highest score


def folds(y: Array, groups: Array | None = None) -> list[tuple[Array, Array]]:
    kind = StratifiedKFold if groups is None else StratifiedGroupKFold
    return list(kind(5, shuffle=True, random_state=0).split(y, y, groups))


def out_of_fold(
    fit: Callable[[Array, Array], Fitted], X: Array, y: Array, groups: Array | None
) -> Array:
    """Scores (row, class), each from a model that did not see the row."""
    scores = np.empty((len(y), y.max() + 1))
    for train, test in folds(y, groups):
        scores[test] = fit(X[train], y[train]).scores(X[test])
    return scores


def calibrated(fitted: Fitted, held_out: Array, y: Array) -> Fitted:
    """Platt scaling on out-of-fold scores: one slope, and a weight for the classes' log shares.

    The rival keeps its own predictions; only its probabilities change.
    """
    log_shares, n = np.log(np.bincount(y) / len(y)), len(y)
    truth = np.eye(len(log_shares))[y]
    targets = (n * truth + 1 / len(log_shares)) / (n + 1)  # keeps the slope finite
    unit = np.std(held_out - held_out.mean(axis=1, keepdims=True)) + 1e-12

    def adjusted(scores: Array, weights: Array) -> Array:
        return log_softmax(weights[0] * scores / unit + weights[1] * log_shares, axis=1)

    def loss(weights: Array) -> float:
        return -np.sum(targets * adjusted(held_out, weights)) / n

    best = minimize(loss, [1.0, 0.0], bounds=[(0, None), (-1, 1)]).x
    predict = fitted.predict or (lambda test: fitted.scores(test).argmax(axis=1))
    return Fitted(lambda test: adjusted(fitted.scores(test), best), fitted.size, predict)


def cv_errors(X: Array, y: Array, log_odds: Callable[[Array, Array, Array], Array]) -> Array:
    """Mean fold errors over a grid, from `log_odds(X, y, X_test)` of shape (*grid, rows)."""
    wrong = ((log_odds(X[a], y[a], X[b]) > 0) != y[b] for a, b in folds(y))
    return np.mean([each.mean(axis=-1) for each in wrong], axis=0).round(12)


def standardizer(X: Array, y: Array | None = None) -> Scorer:
    """Centres, and scales by the standard deviation: pooled within classes, if `y` is given."""
    centre, scale = X.mean(axis=0), (X if y is None else X - class_means(X, y)[y]).std(axis=0)
    scale[scale < 1e-12] = np.inf
    return lambda rows: (rows - centre) / scale


def class_means(X: Array, y: Array) -> Array:
    return np.array([X[y == g].mean(axis=0) for g in range(y.max() + 1)])


def class_covariances(X: Array, y: Array) -> Array:
    """With divisor n_g."""
    return np.array([np.atleast_2d(np.cov(X[y == g].T, bias=True)) for g in (0, 1)])


def log_prior_odds(y: Array) -> float:
    return np.log(np.sum(y == 1) / np.sum(y == 0))


def deviance_by_precision(deviations: Array, precision: Array) -> Array:
    """Minus twice the Gaussian log-density, without its constant."""
    factor = linalg.cholesky(precision, lower=True, check_finite=False)
    return np.square(deviations @ factor).sum(axis=1) - 2 * np.log(factor.diagonal()).sum()


class Span:
    """The space that the class-centred rows span.

    A method that treats all directions alike is a multiple of I outside it, so its matrices need
    only be n by n, with one more number for the `outside` other dimensions.
    """

    def __init__(self, X: Array, y: Array) -> None:
        self.means = class_means(X, y)
        centred = X - self.means[y]
        self.basis = linalg.qr(centred.T, mode="economic", check_finite=False)[0]
        self.covariances = class_covariances(centred @ self.basis, y)
        self.outside = X.shape[1] - self.basis.shape[1]

    def coordinates(self, X: Array, g: int) -> tuple[Array, Array]:
        """Deviations from class g's mean within the span, and their squared length outside."""
        inside = (X - self.means[g]) @ self.basis
        return inside, np.square(X - self.means[g]).sum(axis=1) - np.square(inside).sum(axis=1)
