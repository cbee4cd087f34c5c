"""Calibrating out-of-fold log-odds: one routine for every rule and for their blend.

p = softmax(slope * score + offsets) is bias-corrected temperature scaling (Alexandari, Kundaje and
Shrikumar, 2020). The offsets matter: selection pushes a small class's mean too far out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dap._best import constants
from dap._kernel import scale_temperatures
from dap._support.types import Array
from dap._tuning.evidence import HeldOutRows


class Calibrated(NamedTuple):
    """Each field has a first axis of rules."""

    slopes: Array
    offsets: Array  # rule, class
    losses: Array  # rule, row: the Brier score, halved
    errors: Array


def calibrate(scores: Array, rows: HeldOutRows) -> Calibrated:
    """The most likely for log-odds (rule, class, row), with a normal prior on the offsets.

    Of n rows, each is taken to belong to its nearest rival class with probability 1 / (n + 2),
    after Platt (1999). That keeps the slope finite when the folds make no mistake.
    """
    scores, stiffness = np.ascontiguousarray(scores, np.float32), constants.OFFSET_DEVIATION**-2
    fields = scale_temperatures(scores, rows.codes, rows.weights, np.log(rows.priors), stiffness)
    return Calibrated(*fields)
