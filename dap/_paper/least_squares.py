"""Lambda = 0, where the duality gap certifies nothing and least squares is exact."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dap._inputs.design import Design
from dap._inputs.tables import dense_columns, is_sparse
from dap._kernel import ENTRY
from dap._support.types import Array


def solve_unpenalized(
    design: Design, parts: Sequence[Array], shrinkage: float
) -> tuple[Array, ...]:
    """The fields of `Solutions` from `entries` on, as the kernel gives them for one lambda."""
    training = design.X[np.concatenate(parts)]
    extremes = [training.min(axis=0), training.max(axis=0)]
    low, high = (np.ravel(e.toarray() if is_sparse(e) else e).astype(float) for e in extremes)
    columns = np.flatnonzero(low < high)
    smaller = min(len(parts[0]), len(parts[1]))
    if len(columns) > smaller:
        raise _refusal(f"{len(columns)} features vary and a class has {smaller} rows")

    centre, unit = dense_columns(training, columns).mean(axis=0), (high - low)[columns]
    values = (dense_columns(design.X, columns) - centre) / unit
    blocks = [values[rows] for rows in parts]
    scatter = sum(len(block) * block.var(axis=0) for block in blocks)
    ridge = np.diag(np.sqrt(shrinkage * scatter / (training.shape[0] - 2)))
    V = np.column_stack([_direction(blocks[g], ridge, 1 - 2 * g) for g in (0, 1)])

    moments = []
    for block in blocks:
        covariance = np.cov((block @ V).T) + (ridge @ V).T @ (ridge @ V)
        moments.append([*(block @ V).mean(axis=0), *covariance[np.triu_indices(2)]])
    entries = np.zeros(len(columns), ENTRY)
    entries["column"], entries["centre"], entries["direction"] = columns, centre, V / unit[:, None]
    scales = np.sqrt([np.mean(block**2, axis=0) + ridge.diagonal() ** 2 for block in blocks])
    entries["importance"] = np.linalg.norm(V * scales.T, axis=1)
    return entries, np.zeros(1), np.zeros(1, np.intp), np.array([moments])


def _direction(block: Array, ridge: Array, target: float) -> Array:
    rows = np.vstack([block, np.sqrt(len(block)) * ridge])
    targets = np.repeat([target, 0.0], [len(block), len(ridge)])
    lengths = np.maximum(np.linalg.norm(rows, axis=0), 1e-8)
    direction, _, rank, _ = np.linalg.lstsq(rows / lengths, targets, rcond=1e-10)
    if rank < block.shape[1]:
        raise _refusal(f"{block.shape[1]} features have rank {rank} within a class")
    return direction / lengths


def _refusal(reason: str) -> ValueError:
    return ValueError(
        f"lambda = 0 needs full column rank in both classes, but {reason}; use a positive lambda"
    )
