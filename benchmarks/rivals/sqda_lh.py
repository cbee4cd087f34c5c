"""Sparse QDA of Le and Hastie (2014): two precision matrices under a group graphical lasso.

Minimizes sum_g w_g (tr(S_g P_g) - log det P_g) + lambda sum_{i != j} ||(P_0ij, P_1ij)||, with
w_g = 2 n_g / n, by ADMM (Danaher et al. 2014), warm-started, on each connected component.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from rivals.common import (
    Array,
    Fitted,
    class_covariances,
    class_means,
    cv_errors,
    deviance_by_precision,
    log_prior_odds,
    standardizer,
)

RATIOS = np.geomspace(1, 0.05, 8)
RELAXATION = 1.7


def weighted_covariances(Z: Array, y: Array) -> tuple[Array, Array]:
    weights = (2 * np.bincount(y) / len(y))[:, None, None]
    return weights * (class_covariances(Z, y) + 1e-3 * np.eye(Z.shape[1])), weights


def strengths(S: Array) -> Array:
    return np.triu(np.hypot(S[0], S[1]), 1)


def precision_path(S: Array, weights: Array, lambdas: Array, tol: float = 3e-3) -> Iterator[Array]:
    """The two precision matrices at each lambda. `S` is already weighted."""
    sparse = weights * np.eye(S.shape[1]) / np.einsum("gii->gi", S)[:, None]
    dual, definite = (np.eye(S.shape[1]) - 1) * S, sparse.copy()
    for lam in lambdas:
        # Features not joined by an entry above lambda are independent in the solution.
        component = connected_components(strengths(S) > lam, directed=False)[1]
        for label in np.flatnonzero(np.bincount(component) > 1):
            block = (slice(None), *np.ix_(component == label, component == label))
            solved = _admm(S[block], weights, lam, sparse[block], dual[block], tol)
            definite[block], sparse[block], dual[block] = solved
        yield definite.copy()


def _admm(
    S: Array, weights: Array, lam: float, sparse: Array, dual: Array, tol: float
) -> tuple[Array, Array, Array]:
    rho, off_diagonal = lam, 1 - np.eye(S.shape[1])
    for _ in range(2000):
        values, vectors = np.linalg.eigh(rho * sparse - dual - S)
        values = (values + np.sqrt(values**2 + 4 * rho * weights[:, 0])) / (2 * rho)
        definite = (vectors * values[:, None]) @ vectors.transpose(0, 2, 1)
        target = RELAXATION * definite + (1 - RELAXATION) * sparse + dual / rho
        length = np.sqrt(target[0] ** 2 + target[1] ** 2) + 1e-300
        before, sparse = sparse, target * np.maximum(1 - off_diagonal * lam / rho / length, 0)
        dual = rho * (target - sparse)
        apart = np.linalg.norm(definite - sparse) / np.linalg.norm(sparse)
        moved = np.linalg.norm(sparse - before) / np.linalg.norm(sparse)
        if max(apart, moved) < tol:
            return definite, sparse, dual
        rho *= 1.5 if apart > 3 * moved else 1 / 1.5 if moved > 3 * apart else 1
    raise RuntimeError("ADMM did not converge")


def log_odds(X: Array, y: Array, test: Array, lambdas: Array) -> Array:
    """(lambda, row)."""
    scale = standardizer(X, y)
    deviations = scale(test) - class_means(scale(X), y)[:, None]
    path = precision_path(*weighted_covariances(scale(X), y), lambdas)
    deviances = np.array([list(map(deviance_by_precision, deviations, pair)) for pair in path])
    return (deviances[:, 0] - deviances[:, 1]) / 2 + log_prior_odds(y)


def fit(X: Array, y: Array) -> Fitted:
    lambdas = RATIOS * strengths(weighted_covariances(standardizer(X, y)(X), y)[0]).max()
    best = cv_errors(X, y, lambda *data: log_odds(*data, lambdas)).argmin()
    return Fitted(lambda test: log_odds(X, y, test, lambdas[: best + 1])[-1], X.shape[1])
