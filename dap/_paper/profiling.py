"""The selected features' training values: their profile, wild cells and leaked labels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dap._inputs.design import Design
from dap._inputs.tables import thinned
from dap._kernel import column_profiles, scaled_classes
from dap._models.predictor import Decision, Predictor
from dap._models.profile import Profile, in_own_units
from dap._models.reference import Classes, Reference
from dap._paper.path import repeated_among
from dap._rules.scale import Scale
from dap._support.types import Array
from dap._tuning.diagnostics import Diagnostics, copies_of_label

WILD = 8  # ranges of the other values, by which a cell lies beyond them
_CLEAR = 2.5  # a t statistic
_MOST_VALUES = 10**6  # for the classes' means; every k-th row of a larger class stands for it


def profiled(
    design: Design,
    classes: Array,
    by_class: Sequence[Array],
    decision: Decision,
    with_profile: bool = True,
    groups: Array | None = None,
) -> tuple[Predictor[Any], Diagnostics]:
    """The predictor, and what its features' values give cause to warn of."""
    rows, counts = np.concatenate(by_class), np.array([len(rows) for rows in by_class], np.intp)
    support = decision.support
    (mean, deviation, low, high), cells, distances = column_profiles(design.matrix, support, rows)
    wild = []
    for k in (distances > WILD).nonzero()[0]:
        cell, (values,) = int(cells[k]), design.columns(support[k : k + 1], rows)
        if not _differs_without(cell, values, counts):
            wild.append(f"{values[cell]:g} at {design.place(rows[cell], support[k])}")

    most = max(_MOST_VALUES // (len(by_class) * max(len(support), 1)), 100)
    if len(rows) > most:
        by_class = [thinned(rows, most) for rows in by_class]
        rows, counts = np.concatenate(by_class), np.array(list(map(len, by_class)), np.intp)
    values, scale, profile = design.columns(support, rows), Scale.plain(low, high), None
    means, within, _ = scaled_classes(values, counts, scale.table, False)
    leaks = copies_of_label(means, within, len(rows), support, design.names)
    if with_profile:
        plain = Reference(
            in_own_units(scale), scale.origin + scale.unit * means, scale.unit * within
        )
        summary = _classes(values, counts, plain, scale, None if groups is None else groups[rows])
        profile = Profile(mean, deviation, low, high, summary)
    repeated = repeated_among(decision.names, design.repeated_names)
    predictor = Predictor(classes, design.shape[1], decision, None, profile, repeated)
    return predictor, Diagnostics(wild_cells=tuple(wild), leaks=leaks)


def _classes(
    values: Array, counts: Array, plain: Reference, scale: Scale, groups: Array | None
) -> Classes:
    squashed = scale.squashed(values.T)
    means, within, residuals = scaled_classes(values, counts, squashed.table, True)
    reference = Reference(squashed, means, within)
    return Classes.of(counts, plain, reference, residuals.__getitem__, groups)


def _differs_without(cell: int, values: Array, counts: Array) -> bool:
    """Whether some class's mean rank still stands apart."""
    codes = np.delete(np.repeat(np.arange(len(counts)), counts), cell)
    others = np.delete(values, cell)
    ordered, n = np.sort(others), len(others)
    ranks = (ordered.searchsorted(others) + ordered.searchsorted(others, "right") - n) / 2
    left = np.maximum(np.bincount(codes, minlength=len(counts)), 1)
    errors = ranks.std() * np.sqrt(left * (1 - left / n))
    return bool((np.abs(np.bincount(codes, ranks, len(counts))) > _CLEAR * errors).any())
