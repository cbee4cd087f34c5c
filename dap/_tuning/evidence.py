"""Whether held-out probabilities clearly beat guessing."""

from __future__ import annotations

import math

import numpy as np

from dap._support.types import Array
from dap._tuning.layout import Layout

CLEARLY = 2.0  # standard errors


class Guessing:
    """Giving every row the `priors`. With `weights` for the rows, a guess is judged by them."""

    def __init__(
        self, codes: Array, priors: Array, groups: Array | None = None, weights: Array | None = None
    ) -> None:
        self._codes, self._priors, self._groups, self._weights = codes, priors, groups, weights
        self.error = 1 - int(np.bincount(codes).max()) / len(codes)

    @classmethod
    def of(cls, layout: Layout, groups: Array | None) -> Guessing:
        """For out-of-fold probabilities that assume the layout's priors."""
        codes, own = layout.test_codes, None if groups is None else groups[layout.test_rows]
        shares = np.bincount(codes, minlength=len(layout.whole)) / len(codes)
        if layout.priors is None:
            return cls(codes, shares, own)
        return cls(codes, layout.priors, own, layout.priors[codes] / shares[codes])

    def beaten_by(self, probabilities: Array) -> float:
        """The paired z statistic of the Brier scores of probabilities (class, row)."""
        of_truth = probabilities[self._codes, np.arange(len(self._codes))]
        squares = np.einsum("ki,ki->i", probabilities, probabilities)
        gains = 2 * (of_truth - self._priors[self._codes]) + (self._priors @ self._priors - squares)
        if self._weights is not None:
            gains *= self._weights
        if self._groups is not None:  # the rows of a group are no separate evidence
            gains = np.bincount(self._groups, gains)[np.bincount(self._groups) > 0]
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
