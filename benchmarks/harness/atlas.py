"""Simulated single cells: related types of unequal size, about 8% filled, log-normalized."""

from __future__ import annotations

import numpy as np
from scipy import sparse


def atlas(cells: int, genes: int, types: int) -> tuple[sparse.csr_matrix, np.ndarray]:
    """Float32 rows in random order. Four types share a lineage, and its 5% of changed genes."""
    rng = np.random.default_rng(0)
    base = np.exp(rng.normal(-3.6, 1.7, genes))
    shares = 0.7 * rng.dirichlet(np.full(types, 2.0)) + 0.3 / types

    def folds(count: int, spread: float, affected: float) -> np.ndarray:
        logs = rng.normal(0, spread, (count, genes))
        return np.exp(logs * (rng.random(logs.shape) < affected))

    def sequenced(codes: np.ndarray) -> sparse.csr_matrix:
        depth = np.exp(rng.normal(0, 0.4, (len(codes), 1)))
        counts = rng.poisson(rates[codes] * depth * rng.gamma(3, 1 / 3, (len(codes), genes)))
        return sparse.csr_matrix(np.log1p(1e4 * counts / counts.sum(1, keepdims=True)), dtype="f4")

    lineages = folds(max(types // 4, 1), 1, 0.05)
    rates = base * lineages[np.arange(types) % len(lineages)] * folds(types, 0.7, 0.01)
    y = rng.choice(types, cells, p=shares)
    return sparse.vstack([*map(sequenced, np.array_split(y, max(cells // 1000, 1)))], "csr"), y


def cells(count: int, types: int, scale: float) -> tuple:
    """Training and test cells."""
    n = max(int(count * scale), 30 * types)
    X, y = atlas(n + max(int(2000 * scale), 50), max(int(10_000 * scale), 300), types)
    return X[:n], y[:n], X[n:], y[n:]
