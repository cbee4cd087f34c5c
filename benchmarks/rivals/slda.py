"""Sparse LDA (Mai et al. 2012; Gaynanova et al. 2016): a lasso on class-coded responses."""

from __future__ import annotations

import numpy as np
from sklearn.linear_model import lasso_path

from rivals.common import Array, Fitted, class_means, cv_errors, log_prior_odds, standardizer


def responses(y: Array) -> Array:
    """The coding under which the lasso's objective is L_1 of the paper's Appendix B."""
    odds = np.exp(log_prior_odds(y) / 2)
    return np.where(y == 0, odds, -1 / odds)


def directions(Z: Array, y: Array, lambdas: Array, tol: float = 1e-4) -> Array:
    return lasso_path(Z, responses(y), alphas=lambdas, tol=tol, max_iter=10_000)[1]


def lda_log_odds(train: Array, y: Array, test: Array) -> Array:
    """LDA on each column of projections by itself, as (column, row)."""
    means = class_means(train, y)
    variance = np.square(train - means[y]).sum(axis=0) / (len(y) - 2) + 1e-300
    return ((test - means.mean(axis=0)) * (means[1] - means[0]) / variance).T + log_prior_odds(y)


def fit(X: Array, y: Array) -> Fitted:
    scale = standardizer(X)
    ratios = np.geomspace(1, 0.1 if len(X) < X.shape[1] else 1e-4, 100)  # as in MGSDA
    lambdas = ratios * np.abs(responses(y) @ scale(X)).max() / len(y)

    def along_path(X: Array, y: Array, test: Array) -> Array:
        scale = standardizer(X)
        V = directions(scale(X), y, lambdas)
        return lda_log_odds(scale(X) @ V, y, scale(test) @ V)

    best = cv_errors(X, y, along_path).argmin()
    v = directions(scale(X), y, lambdas[: best + 1])[:, -1:]
    train = scale(X) @ v
    return Fitted(lambda test: lda_log_odds(train, y, scale(test) @ v)[0], int(np.sum(v != 0)))
