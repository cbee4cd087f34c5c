"""Simulated data: the eight models of Gaynanova and Wang's Table 1, and sequencing counts."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from dap._inputs.parameters import whole_number
from dap._support.types import Array

__all__ = ["bayes_error", "simulate", "simulate_counts"]

_BLOCK = 100  # every model is independent standard normal noise beyond this many features


def _equicorrelation(size: int, rho: float) -> Array:
    # As the paper prints it, so the correlation is 1 - rho.
    return rho * np.eye(size) + (1 - rho)


def _autocorrelation(size: int, rho: float) -> Array:
    index = np.arange(size)
    return rho ** np.abs(index[:, None] - index)


def _spiked(size: int, reverse: bool = False) -> Array:
    if size == 10:
        first = np.repeat([1.0, 0.0], 5)
        second = first[::-1]
    else:
        first = np.arange(1.0, size + 1)
        second = first[::-1] - first * (first @ first[::-1]) / (first @ first)
    first, second = first / np.linalg.norm(first), second / np.linalg.norm(second)
    if reverse:
        first, second = second, first
    return 30 * np.outer(first, first) + 2 * np.outer(second, second) + np.eye(size)


_COVARIANCES: dict[int, tuple[Callable[[], Array], Callable[[], Array]]] = {
    1: (partial(_equicorrelation, 100, 0.5), partial(_equicorrelation, 100, 0.5)),
    2: (partial(_autocorrelation, 100, 0.8), partial(_equicorrelation, 100, 0.5)),
    3: (partial(_autocorrelation, 10, 0.5), partial(_equicorrelation, 10, 0.8)),
    4: (partial(_spiked, 10), partial(_spiked, 10, reverse=True)),
    5: (partial(_spiked, 100), partial(_spiked, 10, reverse=True)),
    6: (partial(_spiked, 10), partial(_equicorrelation, 10, 0.8)),
    7: (partial(_spiked, 10), partial(_equicorrelation, 100, 0.3)),
    8: (partial(_spiked, 100), partial(_equicorrelation, 100, 0.3)),
}


def _populations(model: int, p: int) -> list[tuple[Array, Array]]:
    """Each class's mean and Cholesky factor, on the first p <= 100 features."""
    if whole_number("model", model, 1) not in _COVARIANCES:
        raise ValueError(f"model must be one of 1 to 8, not {model!r}")
    populations = []
    for g, make_block in enumerate(_COVARIANCES[model]):
        mean, covariance, block = np.zeros(_BLOCK), np.eye(_BLOCK), make_block()
        mean[:10] = g * np.repeat([1.0, -1.0], 5)
        covariance[: len(block), : len(block)] = block
        populations.append((mean[:p], np.linalg.cholesky(covariance[:p, :p])))
    return populations


def simulate(
    model: int = 8, p: int = 500, n_per_class: int = 100, seed: int | None = 0
) -> tuple[Array, Array]:
    """Draw `X, y` from one of the paper's eight Gaussian models: class 0, then class 1.

    The means differ in the first ten features. Below p = 100, the features are the first p of
    the full model.
    """
    p, n = whole_number("p", p, 1), whole_number("n_per_class", n_per_class, 1)
    populations = _populations(model, min(p, _BLOCK))
    X = np.random.default_rng(seed).standard_normal((2 * n, p))
    for g, (mean, factor) in enumerate(populations):
        block = X[g * n : (g + 1) * n, : len(mean)]
        block[:] = block @ factor.T + mean
    return X, np.repeat([0, 1], n)


def bayes_error(model: int, n_per_class: int = 100_000, seed: int | None = 0) -> float:
    """Estimate by Monte Carlo the least possible error of a model, for any p >= 100."""
    X, y = simulate(model, _BLOCK, n_per_class, seed)
    deviances = [
        np.square((X - mean) @ np.linalg.inv(factor).T).sum(1) + 2 * np.log(factor.diagonal()).sum()
        for mean, factor in _populations(model, _BLOCK)
    ]
    return float(np.mean(np.argmin(deviances, axis=0) != y))


def simulate_counts(
    p: int = 2000, n_per_class: int = 40, seed: int | None = 0
) -> tuple[Array, Array]:
    """Draw `X, y` where X is log(1 + counts), most genes are rare, and the first ten differ.

    Counts are negative binomial of size 3, with means exp(N(-1, 2.5^2)); the first ten genes have
    mean 5 in class 0 and 12.5 in class 1. The means depend on the seed, so take training and
    test rows from one call.
    """
    p, n = whole_number("p", p, 1), whole_number("n_per_class", n_per_class, 1)
    rng = np.random.default_rng(seed)
    means = np.tile(np.exp(rng.normal(-1, 2.5, p)), (2, 1))
    means[:, :10] = [[5.0], [12.5]]
    y = np.repeat([0, 1], n)
    return np.log1p(rng.negative_binomial(3, 3 / (3 + means[y]))), y
