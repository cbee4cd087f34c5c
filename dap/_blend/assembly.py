"""From the blend to the model: its rules on all rows, its scales, its profile and its batches.

The fit numbers the classes as they first appear, so that renaming them changes nothing. A model has
them sorted: `numbers` gives the fit's number of each.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dap._blend.batches import ScaledByBatch, normal_laws, rows_by_batch
from dap._blend.preparation import Prepared
from dap._blend.training import Training, batch_class_imbalance
from dap._blend.weighting import Blend
from dap._inputs.tables import dense_columns, thinned
from dap._models.adaptation import aligned_classes
from dap._models.batches import Batches
from dap._models.completeness import Completeness
from dap._models.ensemble import Member, scale_of
from dap._models.profile import Profile, profiled_rows, ranges
from dap._models.reference import Classes, Reference
from dap._rules.linear import LinearRule
from dap._rules.scale import Scale
from dap._support.types import Array

_ROWS_FOR_SLOPES = 40  # at which a curved rule's importances are taken
_ROWS_FOR_RELIABILITY = 100  # of each class


class Refit(NamedTuple):
    support: Array
    members: list[Member]  # with the classes as the fit numbers them
    importances: Array


def refit(training: Training, blend: Blend, linear: bool) -> Refit:
    """The blend's rules on all rows; if they are all `linear`, as one."""
    whole = training.whole
    terms = [
        (member.role, *term)
        for member, multipliers in blend.multipliers.items()
        for term in member.fitted(whole, multipliers)
    ]
    support = np.unique(np.concatenate([training.included, *(term[1] for term in terms)]))
    members = []
    for role, columns, weight, rule in terms:
        order = columns.argsort()
        places = support.searchsorted(columns[order])
        members.append(Member(role, places, float(weight), rule.take(order)))
    members = [_summed(members, len(support), training.n_classes)] if linear else members
    importances, typical = np.zeros(len(support)), thinned(whole.rows, _ROWS_FOR_SLOPES)
    for role, places, weight, rule in members:
        values = training.view(scale_of(role)).values(whole, support[places], typical)
        importances[places] += weight * rule.importances(values.T)
    return Refit(support, members, importances)


def _summed(members: list[Member], size: int, n_classes: int) -> Member:
    weights, intercepts = np.zeros((n_classes, size)), np.zeros(n_classes)
    for _, places, weight, rule in members:
        assert isinstance(rule, LinearRule)
        weights[:, places] += weight * rule.weights
        intercepts += weight * rule.intercepts
    return Member("linear", np.arange(size), 1.0, LinearRule(weights, intercepts))


def reliability_of(training: Training, refitted: Refit, held_out: Array) -> float:
    """The classes' separation by the `held_out` scores, as a share of that once refitted.

    Selection exaggerates the classes' differences by about its inverse, and aligning must not.
    """
    folds = training.folds
    by_class = (np.flatnonzero(folds.test_codes == code) for code in range(training.n_classes))
    checked = np.concatenate([thinned(each, _ROWS_FOR_RELIABILITY) for each in by_class])
    rows, codes = folds.test_rows[checked], folds.test_codes[checked]
    fitted = np.zeros((training.n_classes, len(rows)))
    for role, places, weight, rule in refitted.members:
        values = training.view(scale_of(role)).values(folds.whole, refitted.support[places], rows)
        fitted += weight * rule.log_odds(values.T)
    apart = _separation(fitted, codes)
    return (
        float(np.clip(_separation(held_out[:, checked], codes) / apart, 0, 1)) if apart > 0 else 1
    )


def _separation(scores: Array, codes: Array) -> float:
    """The mean, over the classes, of a class's score in its own rows less that in all classes'."""
    present = np.unique(codes)
    indicator = codes[:, None] == present
    means = scores[present] @ (indicator / indicator.sum(axis=0))
    return float(np.trace(means) / len(means) - means.mean())


def profile_and_batches(
    training: Training,
    prepared: Prepared,
    support: Array,
    reliability: float,
    numbers: Array,
    groups: Array | None,
    batch_names: tuple[str, ...] | None,
    completeness: Completeness,
) -> tuple[Profile, Batches | None]:
    whole, references = training.whole, []
    for view in (training.plain, training.squashed):
        anova = view.anova(whole)
        reference = Reference.of(view.scaled.scale.take(support), anova, support)
        reference = reference.shrunk(anova.shares, reliability)
        references.append(replace(reference, means=reference.means[numbers]))
    plain, squashed = references
    selected = prepared.X[:, support]
    rows = np.concatenate(profiled_rows(whole.by_class, len(support)))
    batches, alignments = training.batches, {}
    if batches is not None:  # each batch must be seen, to be recognized
        rows = np.union1d(rows, np.concatenate(profiled_rows(rows_by_batch(batches), len(support))))
        alignments = _alignments(training, support, reliability)
    values = dense_columns(selected[rows], np.arange(len(support)))
    codes = numbers.argsort()[training.codes[rows]]
    scale = squashed.scale if batches is None else alignments["squashed"].of_batches(batches[rows])
    subjects = None if groups is None else groups[rows]
    z = scale.unclipped(values)
    classes = Classes.of(whole.counts[numbers], plain, squashed, z, codes, subjects)
    if batches is not None:  # the model's own scales are those of all batches together
        classes = aligned_classes(classes, values, np.bincount(codes) / len(codes))
    profile = Profile(*ranges(selected), classes, None, completeness)
    if batch_names is None:
        return profile, None
    if batches is None:  # there was only one, which needs no aligning
        batches, views = (
            np.zeros(len(training.codes), np.intp),
            {"plain": plain, "squashed": squashed},
        )
        alignments = {
            name: Scale(view.scale.table[:, None], view.scale.squashes)
            for name, view in views.items()
        }
    fills = None if prepared.batch_fills is None else prepared.batch_fills[:, support]
    laws = normal_laws(classes.squashed.scale.apply(values), batches[rows], len(batch_names))
    return profile, Batches(batch_names, np.bincount(batches), alignments, fills, *laws)


def _alignments(training: Training, support: Array, reliability: float) -> dict[str, Any]:
    """A batch's shift allowed for its mix of classes by their training means, which are too far
    apart. New rows of a batch that is rich in cases must not all look like cases.
    """
    assert training.batches is not None
    imbalance, alignments = batch_class_imbalance(training.whole, training.batches), {}
    for name in ("plain", "squashed"):
        view = training.view(name)
        anova = view.anova(training.whole).take(support)
        assert isinstance(view.scaled, ScaledByBatch) and anova.shifts is not None
        shifts = anova.shifts + (1 - reliability) * imbalance @ anova.means
        alignments[name] = view.scaled.alignments(support, shifts)
    return alignments
