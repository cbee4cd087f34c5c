"""A lasso logistic path with a free intercept: SciPy's L-BFGS-B on a growing working set."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import expit

from rivals.common import Array, log_prior_odds


class Solution(NamedTuple):
    terms: Array
    weights: Array
    intercept: float


def logistic_path(
    columns: Callable[[Array], Array],
    correlate: Callable[[Array], Array],
    y: Array,
    lambdas: Array,
    tol: float = 1e-2,
) -> Iterator[Solution]:
    """Minimize mean log loss + lambda |w|, to optimality conditions within `tol` times lambda.

    The design need not exist: `columns(terms)` is a few of its columns, `correlate(e)` is Z'e / n.
    """
    terms, weights, intercept = np.empty(0, int), np.empty(0), log_prior_odds(y)
    pull = np.abs(correlate(y - y.mean()))
    for lam in lambdas:
        while True:
            pull[terms] = 0
            entering = np.flatnonzero(pull > lam)
            entering = entering[np.argsort(-pull[entering])[:50]]
            terms, weights = np.append(terms, entering), np.append(weights, 0.0 * entering)
            Z = columns(terms)
            weights, intercept = _solve(Z, y, lam, weights, intercept, tol)
            pull = np.abs(correlate(y - expit(Z @ weights + intercept)))
            pull[terms] = np.minimum(pull[terms], lam)
            if pull.max() <= lam * (1 + tol):
                break
        terms, weights = terms[weights != 0], weights[weights != 0]
        yield Solution(terms, weights, intercept)


def _solve(
    Z: Array, y: Array, lam: float, weights: Array, intercept: float, tol: float
) -> tuple[Array, float]:
    """Smooth and bounded, with each weight split into a positive and a negative part."""
    design = np.column_stack([Z, -Z, np.ones(len(y))])
    penalty = np.append(np.full(2 * len(weights), lam), 0)

    def objective(parts: Array) -> tuple[float, Array]:
        log_odds = design @ parts
        loss = (np.logaddexp(0, log_odds).sum() - y @ log_odds) / len(y)
        return loss + penalty @ parts, (expit(log_odds) - y) @ design / len(y) + penalty

    start = np.concatenate([np.maximum(weights, 0), np.maximum(-weights, 0), [intercept]])
    bounds = Bounds(np.where(penalty > 0, 0, -np.inf), np.inf)
    options = {"gtol": tol * lam, "ftol": 0}
    parts = minimize(
        objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x
    return parts[: len(weights)] - parts[len(weights) : -1], parts[-1]
