"""Looking at the selected features' training values: their ranges, and wild cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dap._inputs.design import Design
from dap._inputs.tables import place
from dap._kernel import column_profiles
from dap._models.predictor import Decision, Predictor
from dap._models.profile import Profile
from dap._path.path import repeated_among
from dap._support.types import Array

WILD = 8  # ranges of the other values, by which a cell lies beyond them
_CLEAR = 2.5  # a t statistic


def profiled(
    design: Design, classes: Array, by_class: Sequence[Array], decision: Decision
) -> tuple[Predictor[Any], tuple[str, ...]]:
    """The predictor with its profile, and the cells that a selected feature rests on."""
    rows, sizes = np.concatenate(by_class), np.array([len(own) for own in by_class], np.intp)
    statistics, cells, distances = column_profiles(design.matrix, decision.support, rows, sizes)
    wild = []
    for k in (distances > WILD).nonzero()[0]:
        cell, (values,) = int(cells[k]), design.columns(decision.support[k : k + 1], rows)
        if not _differs_without(cell, values, sizes):
            wild.append(
                f"{values[cell]:g} at {place(rows[cell], decision.support[k], design.names)}"
            )
    repeated = repeated_among(decision.names, design.repeated_names)
    return Predictor(
        classes, design.shape[1], decision, None, Profile(*statistics), repeated
    ), tuple(wild)


def _differs_without(cell: int, values: Array, sizes: Array) -> bool:
    """Whether some class's mean rank still stands apart."""
    codes, others = (
        np.delete(np.repeat(np.arange(len(sizes)), sizes), cell),
        np.delete(values, cell),
    )
    ordered, n = np.sort(others), len(others)
    ranks = (ordered.searchsorted(others) + ordered.searchsorted(others, "right") - n) / 2
    counts = np.maximum(np.bincount(codes, minlength=len(sizes)), 1)
    errors = ranks.std() * np.sqrt(counts * (1 - counts / n))
    return bool((np.abs(np.bincount(codes, ranks, len(sizes))) > _CLEAR * errors).any())
