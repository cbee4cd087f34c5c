"""Aligning a model to a new cohort: each feature gets its training mean and deviation again."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from dap._inputs.gaps import filled, fills_by_feature
from dap._inputs.labels import MISSING, check_length, check_row_order, codes_among
from dap._inputs.parameters import class_priors
from dap._inputs.tables import one_in, some_rows
from dap._models.ensemble import Ensemble
from dap._models.mixture import estimated_mix
from dap._models.new_data import NewData
from dap._models.profile import Profile, ranges
from dap._models.reference import Classes, Reference
from dap._rules.binned import BinnedRule
from dap._rules.scale import Scale, wild_rows
from dap._support.errors import Advice, DataWarning, Spelling, option, refusal, warn
from dap._support.types import Array

LEAST_ROWS = 10  # with fewer, the cohort's mean is off by a third of a deviation by chance alone
PRIOR_ROWS = 10  # what the other features' evidence on a feature's variance is worth
MOST_VALUES = 10**7  # of the cohort that are read: one row in k stands for the rest
TEMPERING = 0.7  # on 18 real problems, this halves the sure calls that are wrong
CROWDED = 2.5  # cohorts like the training data reach 2; one mode in place of two gives about 3

_GIVE_THE_MIX = Spelling(
    "give its mix as priors= (or priors='training'), or some known labels as y=",
    "give its mix with --cohort-mix (CLASS=SHARE ..., or training), or some labels with --label",
)
_ANOTHER_SHAPE = Advice(
    "the cohort's values have another shape than the training data's",
    "distrust the predictions; if those pooled several cohorts, fit again with ",
    option("batches"),
)


class TooFewRows(ValueError):
    """To adapt to."""


def adapted(model: Any, X: Any, y: Any, priors: Any, check: bool = True) -> Any:
    """With `check`, it warns of missing data, and of a cohort that cannot be aligned."""
    check_row_order(X, y=y)
    as_in_training = isinstance(priors, str) and priors == "training"
    mix = None if as_in_training else class_priors(priors, model.classes, zeros=True)
    codes = None if y is None else _known_codes(y, model.classes)
    if priors is None and (codes is None or (codes == MISSING).all()):
        raise refusal("where a cohort should lie depends on its mix of classes", _GIVE_THE_MIX)
    values, codes = _cohort(model, X, codes, check)
    if values.shape[1] == 0:
        return model
    if (steps := model.preprocessing) is not None and steps.fill is not None:
        covariates = model.support.searchsorted(steps.exempt)
        steps = replace(steps, fill=fills_by_feature(values, steps.fill_by, covariates, steps.fill))
        values = filled(values, steps.fill)
    model = replace(model, preprocessing=steps, batches=None, tempering=TEMPERING)
    usual = ~wild_rows(values)  # a failed sample would decide the moments
    values, codes, classes = values[usual], codes[usual], model.profile.classes
    if classes is None:
        if not as_in_training:
            raise refusal(
                "this model does not hold its classes' means, so it can only assume the training "
                "mix of classes",
                "fit it again, by fit, fit_cv, fit_auto or fit_best",
            )
        return _without_classes(model, values)
    if as_in_training:
        mix = classes.mix
    elif mix is None:
        z = _aligned(classes.squashed, values, classes.mix).scale.apply(values)
        mix = estimated_mix(classes.squashed, classes.mix, z, codes)
    model = _on_the_cohorts_scales(model, aligned_classes(classes, values, mix), values)
    if (
        check
        and isinstance(model.decision, Ensemble)
        and _has_another_shape(model.decision, values)
    ):
        warn(DataWarning(_ANOTHER_SHAPE))
    return model


def _on_the_cohorts_scales(model: Any, classes: Classes, values: Array) -> Any:
    mean, deviation, low, high = ranges(values)
    profile = replace(
        model.profile, mean=mean, deviation=deviation, low=low, high=high, classes=classes
    )
    if not isinstance(model.decision, Ensemble):
        return replace(model, stored_profile=profile, alignment=classes.plain.scale)
    scales = {"plain": classes.plain.scale, "squashed": classes.squashed.scale}
    return replace(model, stored_profile=profile, decision=replace(model.decision, scales=scales))


def _cohort(model: Any, X: Any, codes: Array | None, check: bool) -> tuple[Array, Array]:
    """Of the rows that have data: the selected features with their gaps, and the known classes."""
    data = NewData(model, X)
    codes = np.full(data.n_rows, MISSING) if codes is None else codes
    check_length(codes, (data.n_rows, -1))
    most = max(MOST_VALUES // max(len(model.support), 1), 50 * LEAST_ROWS)
    wanted = one_in(max(data.n_rows / most, 1), np.arange(data.n_rows))
    if 10 * np.count_nonzero(codes != MISSING) < data.n_rows:
        wanted |= codes != MISSING
    blocks = []
    for rows, values in data.with_gaps():
        # A feature that was not measured is constant once it is filled, and so counts for no class.
        wanted[rows] &= ~data.blank(rows, values)
        blocks.append(values[wanted[rows]])
    if (n_rows := np.count_nonzero(wanted)) < LEAST_ROWS:
        raise TooFewRows(
            f"adapting needs at least {LEAST_ROWS} samples of the cohort, and there are {n_rows}; "
            "adapt once to a larger set, and classify single samples with the model that it gives"
        )
    if check:
        data.warn_of_unmeasured_features()
    return np.concatenate(blocks), codes[wanted]


def _known_codes(y: Any, classes: Array) -> Array:
    codes, others = codes_among(y, classes)
    if len(others.classes):
        raise ValueError(
            f"y has the label {others.name(0)}, but the model's classes are {classes.tolist()}; "
            "mark unknown labels with None or NaN"
        )
    return codes


def _has_another_shape(model: Ensemble, values: Array) -> bool:
    """Whether the model rests on shapes of distributions that the aligned cohort does not have."""
    values = some_rows(values, 2000)
    for _, places, weight, rule in model.members:
        if isinstance(rule, BinnedRule):
            scaled = model.scales["squashed"].apply(values[:, places], places)
            dominates = 2 * weight * rule.importances(scaled).sum() > model.importances.sum()
            if dominates and rule.crowding(scaled) > CROWDED:
                return True
    return False


def evening_gains(variances: Array, targets: Array, freedom: float) -> Array:
    """Factors that bring variances to their targets, each drawn towards the median factor."""
    ratios = variances / np.where(targets > 0, targets, np.inf)
    typical = np.median(ratios[ratios > 1e-12]) if (ratios > 1e-12).any() else 1.0
    return ((freedom * ratios + PRIOR_ROWS * typical) / (freedom + PRIOR_ROWS)) ** -0.5


def aligned_classes(classes: Classes, values: Array, mix: Array) -> Classes:
    """With the scales of a cohort that has this mix of classes."""
    plain, squashed = (_aligned(view, values, mix) for view in (classes.plain, classes.squashed))
    return replace(classes, plain=plain, squashed=squashed)


def _aligned(view: Reference, values: Array, mix: Array) -> Reference:
    scale, deviation = view.scale.refitted(values), view.total(mix)
    z = scale.apply(values)
    usual = np.where(deviation > 0, view.scale.gain / np.where(deviation > 0, deviation, 1), 0)
    gain = view.scale.gain * evening_gains(z.var(axis=0) * usual**2, 1.0 * (usual > 0), len(z) - 1)
    return replace(view, scale=scale.then(gain, mix @ view.means - gain * z.mean(axis=0)))


def _without_classes(model: Any, values: Array) -> Any:
    """For a model from a path or an earlier release, which knows only means and deviations."""
    profile = model.profile
    assert profile.class_range is not None
    mean, deviation, low, high = ranges(values)
    gain = np.where(deviation > 0, deviation / profile.deviation, 1)
    scale = Scale.of(low, high, mean, gain, np.ones(len(mean)), profile.mean)
    if model.alignment is not None:
        scale = scale.then(1, -model.alignment.origin).then(
            model.alignment.gain / model.alignment.unit, model.alignment.shift
        )
    class_range = mean + gain * (profile.class_range - profile.mean)
    cohort = Profile(mean, gain * profile.deviation, low, high, None, class_range)
    return replace(model, alignment=scale, stored_profile=cohort)
