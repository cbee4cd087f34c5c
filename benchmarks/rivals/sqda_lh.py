"""Sparse QDA of Le and Hastie (2014): two precision matrices under a group graphical lasso.

Minimizes sum_g (tr(S_g P_g) - log det P_g) + lambda sum_{i != j} ||(P_0ij, P_1ij)||, a column of
both covariance matrices at a time, as Friedman, Hastie and Tibshirani (2008) do for one.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numba import njit
from scipy import linalg

from rivals.common import Array, Fitted, class_covariances, class_means, folds, log_prior_odds

RATIOS = np.geomspace(1, 0.05, 8)


def largest_lambda(S: Array) -> float:
    return np.triu(np.hypot(S[0], S[1]), 1).max()


def covariance_path(S: Array, lambdas: Array, tol: float = 0.02) -> Iterator[Array]:
    """The inverses of the two precision matrices at each lambda."""
    W, before = S * np.eye(S.shape[1]), largest_lambda(S)
    regressions, diagonals = np.zeros_like(S), 1 / S.diagonal(0, 1, 2).T
    for lam in lambdas:
        W = S + min(lam / before, 1) * (W - S)  # definite, and within lambda of S
        before = min(lam, before)
        for _ in range(1000):
            if _sweep(S, W, regressions, diagonals, lam, tol / 10) < tol:
                break
        else:
            raise RuntimeError("the graphical lasso did not converge")
        yield W


@njit(fastmath=True, cache=True)
def _sweep(
    S: Array, W: Array, regressions: Array, diagonals: Array, lam: float, tol: float
) -> float:
    """Update every column of W once. Returns the largest change in a correlation."""
    p, largest = S.shape[1], 0.0
    fitted = np.empty((2, p))
    for j in range(p):
        # Column j of P_g is -gains[g] * b[g], and gains[g] is its diagonal.
        b, gains = regressions[:, j], diagonals[j]
        fitted[:] = 0
        for g in range(2):
            for k in np.flatnonzero(b[g]):
                _add(fitted[g], b[g, k], W[g, k])
        for _ in range(1000):
            step = _regress(S, W, b, fitted, gains, j, lam)
            for g in range(2):  # the best diagonal for this column of P_g
                explained = gains[g] ** 2 * np.sum(fitted[g] * b[g])
                gain = (1 + np.sqrt(1 + 4 * S[g, j, j] * explained)) / (2 * S[g, j, j])
                b[g] *= gains[g] / gain
                fitted[g] *= gains[g] / gain
                step, gains[g] = max(step, abs(gains[g] / gain - 1)), gain
            if step < tol:
                break
        for g in range(2):
            for k in range(p):
                if k != j:
                    change = abs(fitted[g, k] - W[g, j, k]) / np.sqrt(S[g, j, j] * S[g, k, k])
                    largest = max(largest, change)
                    W[g, j, k] = W[g, k, j] = fitted[g, k]
    return largest


@njit(fastmath=True, cache=True)
def _regress(
    S: Array, W: Array, b: Array, fitted: Array, gains: Array, j: int, lam: float
) -> float:
    """One pass of coordinate descent on column j's group lasso. Returns the largest step."""
    largest = 0.0
    for k in range(S.shape[1]):
        z0 = S[0, j, k] - fitted[0, k] + W[0, k, k] * b[0, k]
        z1 = S[1, j, k] - fitted[1, k] + W[1, k, k] * b[1, k]
        new0 = new1 = 0.0
        if k != j and z0 * z0 + z1 * z1 > lam * lam:
            c0, c1 = W[0, k, k] / gains[0], W[1, k, k] / gains[1]
            length = (np.sqrt(z0 * z0 + z1 * z1) - lam) / max(c0, c1)
            for _ in range(20):  # Newton's method for the length of the pair, from below
                u0, u1 = z0 / (c0 * length + lam), z1 / (c1 * length + lam)
                excess = u0 * u0 + u1 * u1 - 1
                slope = u0 * u0 * c0 / (c0 * length + lam) + u1 * u1 * c1 / (c1 * length + lam)
                length += excess / (2 * slope)
                if excess < 1e-7:
                    break
            new0, new1 = (length * z0 / (c0 * length + lam), length * z1 / (c1 * length + lam))
        elif b[0, k] == 0 and b[1, k] == 0:
            continue
        for g in range(2):
            step = (new1 if g else new0) / gains[g] - b[g, k]
            b[g, k] += step
            _add(fitted[g], step, W[g, k])
            largest = max(largest, abs(step) * np.sqrt(S[g, k, k] / S[g, j, j]))
    return largest


@njit(fastmath=True, cache=True)
def _add(target: Array, weight: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += weight * source[i]


def _deviance(deviations: Array, covariance: Array) -> Array:
    factor = linalg.cholesky(covariance, lower=True, check_finite=False)
    whitened = linalg.solve_triangular(factor, deviations.T, lower=True, check_finite=False)
    return np.square(whitened).sum(axis=0) + 2 * np.log(factor.diagonal()).sum()


def log_odds(X: Array, y: Array, test: Array, lambdas: Array) -> Iterator[Array]:
    """Of the test rows, at each lambda."""
    deviations = test - class_means(X, y)[:, None]
    for covariances in covariance_path(class_covariances(X, y), lambdas):
        first, second = map(_deviance, deviations, covariances)
        yield (first - second) / 2 + log_prior_odds(y)


def fit(X: Array, y: Array) -> Fitted:
    """The folds go down the grid together, until three errors running are well above the best."""
    lambdas, splits, errors = RATIOS * largest_lambda(class_covariances(X, y)), folds(y), []
    truth = np.concatenate([y[test] for _, test in splits])
    for scores in zip(*(log_odds(X[a], y[a], X[b], lambdas) for a, b in splits), strict=True):
        errors.append(np.mean((np.concatenate(scores) > 0) != truth))
        best = min(errors)
        if best == 0 or min(errors[-3:]) > best + np.sqrt(best * (1 - best) / len(y)):
            break
    down_to_best = lambdas[: np.argmin(errors) + 1]
    return Fitted(lambda test: [*log_odds(X, y, test, down_to_best)][-1], X.shape[1])
