"""From the blend to the model: its refitted rules, its scales and its profile."""

from __future__ import annotations

import numpy as np

from dap._blend import constants
from dap._blend.calibration import unseen_shares
from dap._blend.refitting import Refit
from dap._blend.training import Training
from dap._inputs.tables import dense_columns, names_at, thinned
from dap._models.adaptation import aligned_classes, thinning
from dap._models.ensemble import Ensemble, Member, score_variance, view_of
from dap._models.profile import Profile, ranges
from dap._models.reference import Classes, Reference
from dap._support.types import Array

_ROWS_FOR_SLOPES = 40  # at which a curved rule's importances are taken


def assemble(
    training: Training,
    refitted: Refit,
    priors: Array,
    evidence: float,
    names: object,
    groups: Array | None,
) -> tuple[Ensemble, Profile]:
    """The model has no reasons yet."""
    blend, support = refitted.blend, refitted.support
    members, importances = [], np.zeros(len(support))
    typical = thinned(training.whole.rows, _ROWS_FOR_SLOPES)
    for role, columns, weight, rule in refitted.members:
        order = columns.argsort()
        member = Member(role, support.searchsorted(columns[order]), float(weight), rule.take(order))
        values = training.view(view_of(role)).values(training.whole, columns[order], typical)
        importances[member.places] += member.weight * member.rule.importances(values.T)
        members.append(member)

    some = training.whole.rows[:: thinning(len(training.rows), len(support))]
    X = training.X[some] if len(some) < len(training.rows) else training.X
    classes = _classes(training, support, refitted.reliability, groups)
    if training.batches is not None:  # new rows are taken for a mixture of the training batches
        mix = np.bincount(training.codes[some], minlength=training.n_classes) / len(some)
        classes = aligned_classes(classes, dense_columns(X, support), mix)
    ensemble = Ensemble(
        support,
        names_at(names, support),
        importances,
        {"plain": classes.plain.scale, "squashed": classes.squashed.scale},
        (),
        tuple(members),
        blend.offsets,
        priors,
        max(constants.LEAST_EVIDENCE, evidence),
        score_variance(blend.scores),
        unseen_shares(training.codes, groups, priors),
    )
    return ensemble, Profile(*ranges(X[:, support]), classes)


def _classes(
    training: Training, support: Array, reliability: float, groups: Array | None
) -> Classes:
    whole, references = training.whole, []
    for view in (training.plain, training.squashed):
        anova, scale = view.anovas[0], view.scale.take(support)
        references.append(Reference.of(scale, anova, support).shrunk(anova.shares, reliability))

    def residuals_of(features: Array) -> Array:
        values = training.squashed.values(whole, support[features], whole.rows)
        means = training.squashed.anovas[0].means[:, support[features]]
        return (values - means.T[:, training.codes]) / np.sqrt(len(whole.rows))

    return Classes.of(whole.counts, references[0], references[1], residuals_of, groups)
