"""Calibrating and comparing out-of-fold log-odds, which are (..., class, row)."""

from __future__ import annotations

import numpy as np

from dap._rules.calibration import log_softmax
from dap._support.types import Array

_MOST_STEPS = 25
_VALUES = 2**18  # handled at once, so that they stay in the cache
USUAL_PRIOR_WEIGHT = 0.3


class Judge:
    def __init__(self, codes: Array, shares: Array) -> None:
        self.codes, self.log_shares = codes, np.log(shares)[:, None]
        self.is_true = np.arange(len(shares))[:, None] == codes

    def _targets(self, scores: Array, sizes: Array | int) -> Array:
        """Mostly the true class, with a doubt of 1 / (size + 2) on the best of the others."""
        doubt = np.asarray(1 / (sizes + 2.0), scores.dtype)
        others = np.where(self.is_true, -np.inf, scores)
        rivals = others == others.max(axis=-2, keepdims=True)
        return np.where(
            self.is_true, 1 - doubt, rivals * (doubt / rivals.sum(axis=-2, keepdims=True))
        )

    def calibrated(self, scores: Array) -> tuple[Array, Array]:
        """The most likely factor for each of a stack of log-odds; then each row's Brier score."""
        stack, step = scores.reshape(-1, *scores.shape[-2:]), max(_VALUES // self.is_true.size, 1)
        results = [self._calibrated(stack[k : k + step]) for k in range(0, len(stack), step)]
        factors, losses = map(np.concatenate, zip(*results, strict=True))
        return factors.reshape(scores.shape[:-2]), losses.reshape(*scores.shape[:-2], -1)

    def _calibrated(self, scores: Array) -> tuple[Array, Array]:
        scores = (scores - scores.max(axis=1, keepdims=True)).astype(np.float32)
        targets = self._targets(scores, np.bincount(self.codes)[self.codes])
        goal, factors = np.einsum("cki,cki->c", targets, scores), np.zeros(len(scores), np.float32)
        shares = np.exp(self.log_shares).astype(np.float32)
        for _ in range(_MOST_STEPS):
            chances = np.exp(np.maximum(factors[:, None, None] * scores, -60)) * shares
            chances /= chances.sum(axis=1, keepdims=True)
            weighted = chances * scores
            means = weighted.sum(axis=1)
            bend = np.einsum("cki,cki->c", weighted, scores) - np.einsum("ci,ci->c", means, means)
            stepped = np.maximum(factors + (goal - means.sum(axis=1)) / (bend + 1e-12), factors / 4)
            if (np.abs(stepped - factors) <= 0.01 * stepped).all():
                break
            factors = stepped.astype(np.float32)
        return factors.astype(float), self.brier(chances)

    def brier(self, probabilities: Array) -> Array:
        misses = probabilities - self.is_true
        return np.einsum("...ki,...ki->...i", misses, misses).astype(float) / 2

    def errors(self, scores: Array) -> Array:
        return np.mean(
            (scores + USUAL_PRIOR_WEIGHT * self.log_shares).argmax(axis=-2) != self.codes, -1
        )

    def finish(self, scores: Array) -> tuple[float, float]:
        """The weights of the log-odds and of the classes' log shares.

        A small class's mean is the noisier, which already counts against it, so the shares
        usually deserve less than their full weight.
        """
        terms = np.array(
            [scores - scores.max(axis=0), np.broadcast_to(self.log_shares, scores.shape)]
        )
        goal = np.einsum("tki,ki->t", terms, self._targets(scores, len(self.codes)))
        usual, stiffness = np.array([0, USUAL_PRIOR_WEIGHT]), np.array([1e-9, 4])
        weights = np.array([0.5, USUAL_PRIOR_WEIGHT])
        for _ in range(_MOST_STEPS):
            weighted = terms * np.exp(log_softmax(np.tensordot(weights, terms, 1)))
            means = weighted.sum(axis=1)
            bend = np.einsum("ski,tki->st", weighted, terms) - means @ means.T + np.diag(stiffness)
            step = np.linalg.solve(bend, goal - means.sum(axis=1) - stiffness * (weights - usual))
            weights = np.clip(weights + step, [weights[0] / 4, 0], [4 * weights[0], 1.5])
            if abs(step[0]) < 1e-3 * weights[0] and (abs(step[1]) < 1e-3 or weights[1] in (0, 1.5)):
                break
        return float(weights[0]), float(weights[1])


def behind(losses: Array, reference: Array | None = None) -> Array:
    """By how many paired standard errors each row of losses trails the reference, or the best."""
    if reference is None:
        every = losses.reshape(-1, losses.shape[-1])
        reference = every[every.mean(axis=1).argmin()]
    differences = losses - reference
    return differences.mean(axis=-1) / (differences.std(axis=-1) / np.sqrt(len(reference)) + 1e-4)
