"""A cohort's mix of classes, from its rows and a few of their labels."""

from __future__ import annotations

import numpy as np

from dap._inputs.labels import MISSING
from dap._models.reference import Reference
from dap._rules.calibration import log_softmax
from dap._support.types import Array

_STEPS = 50
# Of the classes' distances in the cohort to those in training. Selection makes it less than 1, and
# without a floor one class could be split in two.
_SEPARATION = 0.5, 1.5


def estimated_mix(view: Reference, training_mix: Array, z: Array, codes: Array) -> Array:
    """By EM (Dempster, Laird and Rubin, 1977), for z (row, feature) on the reference's scale.

    In the directions that part the classes, the cohort is a mixture of normal distributions with
    one covariance, whose means are the training ones moved and stretched together. The labelled
    rows stay in their classes, and so say which component is which.
    """
    unit, known = view.floored(training_mix), codes != MISSING
    if known.all():
        return np.bincount(codes, minlength=len(training_mix)) / len(codes)
    effects = (view.means - training_mix @ view.means) / unit
    # Weighted by their size, since the smallest of the selected effects are mostly noise.
    _, lengths, directions = np.linalg.svd(effects * np.ptp(effects, axis=0), full_matrices=False)
    directions = directions[lengths > 1e-6 * lengths[0]]
    if len(directions) == 0:
        return training_mix
    rows, classes = (z - z.mean(axis=0)) / unit @ directions.T, effects @ directions.T
    means = classes + (rows[known] - classes[codes[known]]).mean(axis=0)
    unlabelled_mix, covariance = training_mix, np.eye(len(directions))
    for _ in range(_STEPS):
        residuals = rows - means[:, None]  # class, row, direction
        distances = np.sum(residuals @ np.linalg.inv(covariance) * residuals, axis=2)
        memberships = np.exp(log_softmax(np.log(unlabelled_mix + 1e-12)[:, None] - distances / 2))
        memberships[:, known] = np.arange(len(classes))[:, None] == codes[known]
        # Apart, since the labelled rows are no random sample: they may all be controls.
        mix, unlabelled_mix = memberships.mean(axis=1), memberships[:, ~known].mean(axis=1)
        centred = classes - mix @ classes
        spread = len(rows) * mix @ np.sum(centred**2, axis=1)
        stretch = np.sum(memberships @ rows * centred) / (spread + 1e-12)
        means = np.clip(stretch, *_SEPARATION) * centred
        residuals = rows - means[:, None]
        covariance = np.einsum("ki,kia,kib->ab", memberships, residuals, residuals) / len(rows)
        covariance += 1e-3 * np.eye(len(directions))
    return mix
