"""Regularized quadratic discriminant analysis on the selected features themselves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dap._kernel import gaussian_deviances
from dap._rules.projected import FARTHEST, FLOOR
from dap._support.types import Array, Frozen


class Regularization(NamedTuple):
    """C_g = (1 - diagonal) M_g + diagonal diag(M_g), where M_g = (1 - pooling) S_g + pooling W."""

    pooling: float
    diagonal: float


# The four corners, each a little inside: QDA, LDA, and both with their correlations damped.
GRID = (
    Regularization(0.0, 0.1),
    Regularization(1.0, 0.1),
    Regularization(0.25, 0.5),
    Regularization(1.0, 0.8),
)
LEAST_POOLING = 0.1  # of the diagonal, for features that are constant within a class
MOST_FEATURES = 100  # the rule holds matrices of this order; larger supports use rule (4)


@dataclass(frozen=True, eq=False)
class FeatureRule(Frozen):
    """Class means and covariances of (x - centre) / scale, for one or more regularizations."""

    regularizations: tuple[Regularization, ...]
    centre: Array
    scale: Array
    means: Array  # class, feature
    covariances: Array  # regularization, class, feature, feature

    @classmethod
    def fit(cls, blocks: Sequence[Array], grid: Sequence[Regularization]) -> FeatureRule:
        """From each class's rows of the features."""
        both = np.concatenate(blocks)
        centre = both.mean(axis=0)
        both -= centre
        scale = np.abs(both).max(axis=0)
        scale[scale == 0] = 1
        both /= scale
        variance = np.einsum("ij,ij->j", both, both) / len(both)
        parts = [both[: len(blocks[0])], both[len(blocks[0]) :]]
        means = np.array([part.mean(axis=0) for part in parts])
        centred = [part - mean for part, mean in zip(parts, means, strict=True)]
        scatters = np.array([part.T @ part for part in centred])
        pooled = (scatters[0] + scatters[1]) / (len(both) - 2)
        own = scatters / np.array([len(part) - 1 for part in parts])[:, None, None]

        pooling, diagonal = np.array(grid).T[:, :, None, None, None]
        covariances = (1 - diagonal) * (1 - pooling) * own + (1 - diagonal) * pooling * pooled
        index, share = np.arange(len(centre)), np.maximum(pooling[..., 0], LEAST_POOLING)
        target = (1 - share) * own[:, index, index] + share * pooled.diagonal()
        covariances[..., index, index] += diagonal[..., 0] * target + FLOOR * variance
        return cls(tuple(grid), centre, scale, means, covariances)

    def log_odds(self, values: Array, offsets: Array, members: Array) -> Array:
        """Of class 1 at equal priors, as (regularization, subset, row).

        Subset s of the features is members[offsets[s]:offsets[s + 1]].
        """
        scaled = ((values - self.centre) / self.scale).clip(-FARTHEST, FARTHEST)
        deviances = gaussian_deviances(
            self.covariances.reshape(2 * len(self.covariances), len(self.scale), len(self.scale)),
            np.ascontiguousarray(scaled.T - self.means[:, :, None]),
            offsets,
            members,
        )
        return (deviances[0::2] - deviances[1::2]) / 2
