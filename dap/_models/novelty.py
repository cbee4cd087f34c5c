"""How unlike its class a row is.

With the selected features standardized within the classes, a row has an angle to its class's
centroid, which shows another pattern, and a distance from it, which shows other units or a wild
value. Each is put in deviations of the class's own training rows, and the larger counts.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dap._inputs import fields as read
from dap._support.types import Array

NOVEL = 2.8  # which about one in twenty held-out rows of real data reaches
WILD = 8.0  # which hardly any does
PRIOR_ROWS = 10  # with the classes' pooled variance, as a class may have only a few of its own
LEAST_DEVIATIONS = np.array([[0.01], [0.1]])  # of the cosine and of the log of the squared distance


def unlikeness(rows: Array, centroids: Array) -> Array:
    """Minus the cosine, and the log of the mean squared distance: (2, row)."""
    rows = rows.clip(-1e100, 1e100)  # keeps squares finite
    pairs = (rows, centroids), (rows, rows), (centroids, centroids)
    product, of_row, of_centroid = (np.einsum("ij,ij->i", *pair) for pair in pairs)
    cosines = product / (np.sqrt(of_row * of_centroid) + 1e-30)
    squared_distances = np.maximum(of_row - 2 * product + of_centroid, 0) / rows.shape[1]
    return np.array([-cosines, np.log(squared_distances + 0.1)])  # nearness is no surprise


class Typical(NamedTuple):
    """The `unlikeness` of each class's training rows: (2, class)."""

    means: Array
    deviations: Array

    @classmethod
    def of(cls, measures: Array, codes: Array) -> Typical:
        counts = np.bincount(codes)
        means = np.array([np.bincount(codes, each) for each in measures]) / counts
        squares = np.array([np.bincount(codes, each**2) for each in measures - means[:, codes]])
        pooled = squares.sum(axis=1, keepdims=True) / counts.sum()
        deviations = np.sqrt((squares + PRIOR_ROWS * pooled) / (counts - 1 + PRIOR_ROWS))
        return cls(means, np.maximum(deviations, LEAST_DEVIATIONS))

    @classmethod
    def assumed(cls, n_classes: int) -> Typical:
        """Where the training rows are unknown, only the distance counts, and generously."""
        return cls(np.tile([[1.0], [0.0]], n_classes), np.tile([[1.0], [0.5]], n_classes))

    def novelty(self, measures: Array, codes: Array) -> Array:
        return ((measures - self.means[:, codes]) / self.deviations[:, codes]).max(axis=0)

    def encode(self) -> dict[str, Any]:
        return {"means": self.means.tolist(), "deviations": self.deviations.tolist()}

    @classmethod
    def decode(cls, fields: Any, n_classes: int) -> Typical:
        return cls(
            read.numbers(fields, "means", 2, n_classes),
            read.positive_numbers(fields, "deviations", 2, n_classes),
        )
