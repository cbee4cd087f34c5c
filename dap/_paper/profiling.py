"""From a decision to a model: the profile of its features' training values, and their faults."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from dap._inputs.design import Design, Features, repeated_among
from dap._inputs.gaps import filled
from dap._inputs.preprocessing import Preprocessing
from dap._inputs.tables import is_sparse
from dap._kernel import class_moments, column_profiles
from dap._models.completeness import Completeness, empty_training_rows
from dap._models.coupled import Coupled
from dap._models.loading import MODEL_OF
from dap._models.pair import Pair
from dap._models.profile import Profile, in_own_units, profiled_rows, ranges
from dap._models.reference import Classes, Reference
from dap._rules.anova import Anova
from dap._rules.scale import Scale
from dap._support.types import Array
from dap._tuning.diagnostics import Diagnostics, copies_of_label
from dap._tuning.folds import Fold

WILD_CELL = 8  # ranges of the other values, by which a cell lies beyond them
_CLEAR = 2.5  # a t statistic
_MOST_DEFERRED = 2**15  # values that a model may hold until its profile is asked for
_ROWS_FOR_LEAKS = 1000  # of a class


def model_of(
    decision: Pair | Coupled,
    data: Features,
    classes: Array,
    whole: Fold,
    groups: Array | None = None,
    fill: Array | None = None,
    profiled: bool = True,
    **fields: Any,
) -> Any:
    """`data` has its gaps, and `fill` is what every column's were filled with."""
    support, rows, profile = decision.support, whole.rows, None
    fill = None if fill is None else fill[support]
    if profiled or fill is not None:
        values = data.selected(support, rows)
        empty = empty_training_rows(data.X, rows, values)
        subjects = None if groups is None else groups[rows]
        profile = partial(_profile, values, whole.counts, fill, empty, subjects)
    return MODEL_OF[type(decision)](
        classes,
        data.shape[1],
        decision,
        preprocessing=None if fill is None else Preprocessing(fill=fill),
        stored_profile=profile()
        if profile and len(rows) * len(support) > _MOST_DEFERRED
        else profile,
        repeated_names=repeated_among(decision.names, data.repeated_names),
        **fields,
    )


def _profile(
    values: Any, counts: Array, fill: Array | None, empty: Array, groups: Array | None
) -> Profile:
    """Of the selected features' values (row, feature), sorted by class."""
    codes = np.arange(len(counts)).repeat(counts)
    completeness = Completeness.of(values, codes, np.arange(0), empty)
    values = values if fill is None else filled(values, fill)
    mean, deviation, low, high = ranges(values)
    by_class = profiled_rows(np.split(np.arange(len(codes)), counts.cumsum()[:-1]), len(mean))
    rows, sizes = np.concatenate(by_class), np.array(list(map(len, by_class)), np.intp)
    some = values[rows].toarray() if is_sparse(values) else values[rows]
    plain = Scale.plain(low, high)
    squashed = plain.squashed(some)
    on_plain, on_squashed = (
        Reference.of(scale, Anova.of_values(np.ascontiguousarray(scale.apply(some).T), sizes))
        for scale in (plain, squashed)
    )
    in_units = Reference(
        in_own_units(plain),
        plain.origin + plain.unit * on_plain.means,
        plain.unit * on_plain.within,
    )
    subjects = None if groups is None else groups[rows]
    z = squashed.unclipped(some)
    summary = Classes.of(counts, in_units, on_squashed, z, codes[rows], subjects)
    return Profile(mean, deviation, low, high, summary, None, completeness)


def faults_in_values(design: Design, whole: Fold, support: Array) -> Diagnostics:
    """Selected features that rest on one wild cell, or that are the label in numbers."""
    (_, _, low, high), cells, distances = column_profiles(design.matrix, support, whole.rows)
    wild = []
    for k in (distances > WILD_CELL).nonzero()[0]:
        cell, (values,) = int(cells[k]), design.columns(support[k : k + 1], whole.rows)
        if not _differs_without(cell, values, whole.counts):
            wild.append(f"{values[cell]:g} at {design.place(whole.rows[cell], support[k])}")
    some = whole.thinned(_ROWS_FOR_LEAKS)
    scaled = design.columns(support, some.rows) / np.maximum(high, -low)[:, None]  # for range
    means, variances = class_moments(scaled, some.counts)[:2]
    within = np.sqrt(some.counts @ variances / len(some.rows))
    leaks = copies_of_label(means, within, len(some.rows), support, design.names)
    return Diagnostics(wild_cells=tuple(wild), leaks=leaks)


def _differs_without(cell: int, values: Array, counts: Array) -> bool:
    """Whether some class's mean rank still stands apart."""
    codes = np.delete(np.repeat(np.arange(len(counts)), counts), cell)
    others = np.delete(values, cell)
    ordered, n = np.sort(others), len(others)
    ranks = (ordered.searchsorted(others) + ordered.searchsorted(others, "right") - n) / 2
    left = np.maximum(np.bincount(codes, minlength=len(counts)), 1)
    errors = ranks.std() * np.sqrt(left * (1 - left / n))
    return bool((np.abs(np.bincount(codes, ranks, len(counts))) > _CLEAR * errors).any())
