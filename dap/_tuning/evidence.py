"""Whether held-out probabilities clearly beat guessing."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dap._support.types import Array

CLEARLY = 2.0  # standard errors


def chosen_among(curves: int) -> float:
    """The standard errors that noise gains, beyond CLEARLY, from our taking the best point."""
    return 0.25 + 0.2 * math.log(curves)


class Guessing(NamedTuple):
    """Giving every row the `priors`."""

    codes: Array
    priors: Array
    groups: Array | None
    weights: Array | None  # that give the rows those priors
    error: float  # of always naming the largest class

    @classmethod
    def of(cls, codes: Array, rows: Array, priors: Array | None, groups: Array | None) -> Guessing:
        """On the held-out `rows`. Without `priors`, they are the classes' shares of `codes`."""
        counts, own = np.bincount(codes + 1)[1:], codes[rows]
        shares, groups = counts / counts.sum(), None if groups is None else groups[rows]
        error = 1 - max(shares.tolist())
        if priors is None:
            return cls(own, shares, groups, None, error)
        return cls(own, priors, groups, (priors / shares)[own], error)

    def beaten_by(self, probabilities: Array) -> float:
        """The paired z statistic of the Brier scores of probabilities (class, row)."""
        of_truth = probabilities[self.codes, np.arange(len(self.codes))]
        squares = np.einsum("ki,ki->i", probabilities, probabilities)
        gains = 2 * (of_truth - self.priors[self.codes]) + (self.priors @ self.priors - squares)
        if self.weights is not None:
            gains *= self.weights
        if self.groups is not None:  # the rows of a group are no separate evidence
            gains = np.bincount(self.groups, gains)[np.bincount(self.groups) > 0]
        count, mean = len(gains), float(gains.sum()) / len(gains)
        variance = max(float(gains @ gains) / count - mean * mean, 0) / max(count - 1, 1)
        return mean / (math.sqrt(variance) + 1e-6)

    def doubt(self, evidence: float, error: float) -> str | None:
        """What to warn of, if anything."""
        if evidence >= CLEARLY:
            return None
        return (
            f"the model does not clearly beat guessing (held-out error {error:.1%}, guessing "
            f"{self.error:.1%}), so any features that it selected may be noise"
        )
