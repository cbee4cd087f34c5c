"""Factors that move many features at once within the classes, as library size or a batch does."""

from __future__ import annotations

import numpy as np

from dap._blend import constants
from dap._blend.training import Part, Training, once_for_each_part
from dap._rules.anova import VARIANCE_FLOOR, Anova, noise_edge
from dap._rules.components import directions_of, leading_scores
from dap._rules.products import over_features, over_rows
from dap._support.types import Array


class LatentFactors:
    """The leading principal components serve as covariates, where they vary within the classes."""

    def __init__(self, training: Training) -> None:
        self._training, self._view = training, training.squashed
        Z = self._view.Z
        directions = directions_of(leading_scores(Z, constants.LATENT_FACTORS), Z)
        scores = over_features(directions.T, Z).T  # no label is used, so they serve every fold
        self._scores = scores - scores.mean(axis=0)

    @once_for_each_part
    def adjusted(self, part: Part) -> Anova:
        """Analysis of covariance: the class means at equal factors, and the variance left."""
        anova, (residuals, class_means) = self._view.anovas[part.number], self._factors(part)
        if len(residuals) == 0:
            return anova
        weights = np.zeros((len(residuals), len(self._training.rows)), np.float32)
        weights[:, part.rows] = residuals / len(part.rows)
        slopes = over_rows(weights, self._view.Z)
        explained = np.einsum("fj,fj->j", slopes, slopes)
        left = np.maximum(anova.within - explained, VARIANCE_FLOOR * anova.within)
        means = anova.means - class_means.astype(np.float32) @ slopes
        return Anova(anova.counts, means, left[None].repeat(len(means), 0))

    def _factors(self, part: Part) -> tuple[Array, Array]:
        """(factor, row), uncorrelated and of variance 1 within the classes; and (class, factor)."""
        training, scores = self._training, self._scores[part.rows]
        codes = training.codes[part.rows]
        batches = None if training.batches is None else training.batches[part.rows]
        anova = Anova.of(scores, codes, training.n_classes, batches)
        residuals = scores - anova.means[codes]
        if anova.shifts is not None:
            residuals -= anova.shifts[batches]
        variances, directions = np.linalg.eigh(residuals.T @ residuals / len(codes))
        strong = variances > noise_edge(self._view.varies.sum(), len(codes))
        whitener = directions[:, strong] / np.sqrt(variances[strong])
        return (residuals @ whitener).T, (anova.means - anova.centre) @ whitener
