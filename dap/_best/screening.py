"""The evidence that a feature's mean, spread or correlations differ between classes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dap._best.training import Part, Training
from dap._inputs.tables import is_sparse
from dap._kernel import leading_eigenvectors
from dap._rules.linear import VARIANCE_FLOOR
from dap._support.types import Array

MOST_VALUES = 10**7  # beyond this, spreads and correlations are screened on some of the rows
MOST_FOR_PAIRS = 1000  # features, since comparing all pairs of them takes their square
LEAST_ROWS = 10  # in a class, to judge its correlations
_STRIP = 128  # features whose products with all later ones stay in the cache


def mean_p_values(training: Training) -> Array:
    """Of each feature's F statistic."""
    from scipy.special import fdtrc

    part = training.whole
    sums, squares = np.empty((2, len(part.sizes), training.design.shape[1]))
    for k in range(len(part.sizes)):
        block = training.of_class(k).astype(float, copy=False)
        sums[k] = block.sum(axis=0)
        squares[k] = (
            block.power(2).sum(axis=0) if is_sparse(block) else np.einsum("ij,ij->j", block, block)
        )
    n, n_classes, explained = len(part.rows), len(part.sizes), (1 / part.sizes) @ sums**2
    between = np.maximum(explained - sums.sum(axis=0) ** 2 / n, 0) / (n_classes - 1)
    within = np.maximum(squares.sum(axis=0) - explained, 1e-9) / (n - n_classes)
    return fdtrc(n_classes - 1, n - n_classes, between / within)


def discoveries(p_values: Array, rate: float) -> int:
    """How many Benjamini and Hochberg's procedure makes at this false discovery rate."""
    passed = np.sort(p_values) <= rate * np.arange(1, len(p_values) + 1) / len(p_values)
    return int(np.flatnonzero(passed).max(initial=-1)) + 1


class Evidence(NamedTuple):
    """For each feature, a z statistic, or zero where chance explains it."""

    mean: Array
    spread: Array
    correlation: Array

    @classmethod
    def of(cls, training: Training, part: Part) -> Evidence:
        from scipy.special import fdtri, ndtr

        p, n_classes = training.design.shape[1], len(part.sizes)
        most = max(MOST_VALUES // (p * n_classes), 40)
        blocks = [
            _single(training.of_class(code, rows[:: -(-len(rows) // most)]))
            for code, rows in enumerate(part.by_class)
        ]
        sizes = np.array([len(block) for block in blocks])
        means, variances = _standardize(blocks, sizes)
        chance = np.sqrt(2 * np.log(max(int(training.varies.sum()), 10) * (n_classes - 1)))
        shares, freedom = sizes / sizes.sum(), (n_classes - 1, sizes.sum() - n_classes)
        ratios = sizes @ (means - shares @ means) ** 2 / (shares @ variances) / freedom[0]
        in_mean = ratios > fdtri(*freedom, 1 - 2 * ndtr(-chance))
        correlation = _by_components(blocks, chance + 0.3)
        if 1 < p <= MOST_FOR_PAIRS:
            correlation = np.maximum(correlation, _by_pairs(blocks))
        spread = _by_variances(blocks, variances, sizes)
        return cls(np.sqrt(ratios) * in_mean, spread * (spread > chance + 0.3), correlation)


def _single(block: Any) -> Array:
    return (block.toarray("C") if is_sparse(block) else block).astype(np.float32, copy=False)


def _standardize(blocks: list[Array], sizes: Array) -> tuple[Array, Array]:
    """Within each class, in place. Returns the classes' means and variances."""
    means = np.array([block.mean(axis=0) for block in blocks])
    for block, mean in zip(blocks, means, strict=True):
        block -= mean
    variances = np.array(
        [np.einsum("ij,ij->j", block, block) / len(block) for block in blocks], float
    )
    variances += VARIANCE_FLOOR * (sizes @ variances) / sizes.sum() + 1e-10
    for block, variance in zip(blocks, variances, strict=True):
        block *= (variance**-0.5).astype(np.float32)
    return means, variances


def _by_variances(blocks: list[Array], variances: Array, sizes: Array) -> Array:
    """Each class's log variance against the others', allowing for heavy tails."""
    squares = (block * block for block in blocks)
    kurtosis = np.maximum(sum(np.einsum("ij,ij->j", own, own) for own in squares) / sizes.sum(), 3)
    others = sizes.sum() - sizes
    rest = (sizes @ variances - sizes[:, None] * variances) / others[:, None]
    error = np.sqrt(1 / (sizes - 1) + 1 / (others - len(sizes) + 1))[:, None]
    return (np.abs(np.log(variances / rest)) / error).max(axis=0) / np.sqrt(kurtosis - 1)


def _fisher(correlations: Array) -> Array:
    return np.arctanh(correlations.clip(-0.999, 0.999))


def _by_components(blocks: list[Array], threshold: float) -> Array:
    """Sets of features that share a principal component in one class, and not so in the others."""
    evidence = np.zeros(blocks[0].shape[1])
    for k, block in enumerate(blocks):
        for component in _components(block).T if len(block) >= LEAST_ROWS else ():
            n, members = len(block), np.arange(0)
            for leeway in (0, 0.9):  # refitted on its members, it is sure enough to admit more
                loadings = component @ block / np.sqrt(np.float32(n))
                z = np.abs(_fisher(loadings)) * np.sqrt(n - 3)
                if len(members := np.flatnonzero(z > threshold - leeway)) < 3:
                    break
                component = block[:, members] @ loadings[members]
                component /= np.linalg.norm(component)
            if len(members) >= 3:
                others = np.concatenate([b[:, members] for b in blocks[:k] + blocks[k + 1 :]])
                if _differs(block[:, members], others, loadings[members]):
                    evidence[members] = np.maximum(evidence[members], z[members])
    return evidence


def _components(block: Array) -> Array:
    """The leading ones that stand clear of Marchenko and Pastur's edge, as unit columns."""
    n, p = block.shape
    values, vectors = leading_eigenvectors(block @ block.T if n <= p else block.T @ block)
    vectors = vectors[:, values > 1.05 * n * (1 + np.sqrt(p / n)) ** 2].astype(np.float32)
    vectors = vectors if n <= p else block @ vectors
    return vectors / np.linalg.norm(vectors, axis=0)


def _differs(own: Array, others: Array, loadings: Array) -> bool:
    """Whether the other classes differ in the component's strength, or in its loadings."""
    ours, theirs = own @ loadings, others @ loadings + 1e-9
    error = np.sqrt(1 / len(own) + 1 / len(others))
    theirs_loadings = theirs @ others / np.sqrt(len(others)) / np.linalg.norm(theirs)
    apart = (_fisher(loadings) - _fisher(theirs_loadings)) / error
    strength = abs(np.log(np.mean(ours**2) / np.mean(theirs**2))) / (error * np.sqrt(2))
    return bool(strength > 3.5 or apart.var() > 2 + 3 / np.sqrt(len(loadings)))


def _by_pairs(blocks: list[Array]) -> Array:
    """Pairs of features that are correlated in one class, and differently in the others."""
    p, total_rows = blocks[0].shape[1], sum(map(len, blocks))
    evidence = np.zeros(p)
    for n, (first, second, ours, total) in zip(map(len, blocks), _correlated(blocks), strict=True):
        if min(n, total_rows - n) < LEAST_ROWS:
            continue
        apart = _fisher(ours / n) - _fisher((total - ours) / (total_rows - n))
        z = np.abs(apart) / np.sqrt(1 / (n - 3) + 1 / (total_rows - n - 3))
        passed = z > np.sqrt(2 * np.log(len(z) + 1)) + 0.7
        for features in first[passed], second[passed]:
            np.maximum.at(evidence, features, z[passed].astype(float) + 1)
    return evidence


def _correlated(blocks: list[Array]) -> list[list[Array]]:
    """Each class's pairs beyond chance: the two features, their product in it and in all."""
    p, found = blocks[0].shape[1], list[list[tuple[Array, ...]]]([] for _ in blocks)
    chance = np.sqrt(4 * np.log(max(p, 10))) - 0.3
    least = [np.float32(n * np.tanh(chance / np.sqrt(max(n - 3, 1)))) for n in map(len, blocks)]
    for start in range(0, p, _STRIP):
        strips = [block[:, start : start + _STRIP].T @ block[:, start:] for block in blocks]
        for own, strip, bar in zip(found, strips, least, strict=True):
            cells = np.flatnonzero(np.abs(strip) > bar)
            first, second = np.divmod(cells, p - start)
            cells = cells[above := first < second]
            total = sum((other.take(cells) for other in strips[1:]), strips[0].take(cells))
            own.append((start + first[above], start + second[above], strip.take(cells), total))
    return [[np.concatenate(field) for field in zip(*own, strict=True)] for own in found]
