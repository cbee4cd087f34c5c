"""Aligning a model to a new cohort: each feature gets its training mean and deviation again."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from dap._inputs.gaps import fill_values, filled
from dap._inputs.labels import MISSING, as_vector, check_length, check_row_order, encode
from dap._inputs.parameters import class_priors
from dap._inputs.tables import one_in
from dap._models.cohort_checks import check_cohort
from dap._models.ensemble import Ensemble
from dap._models.mixture import estimated_mix
from dap._models.predictor import Predictor
from dap._models.profile import Profile, ranges
from dap._models.reference import Classes, Reference
from dap._rules.scale import Scale, value_range
from dap._support.errors import refusal
from dap._support.types import Array

LEAST_ROWS = 10  # with fewer, the cohort's mean is off by a third of a deviation by chance alone
PRIOR_ROWS = 10  # what the other features' evidence on a feature's variance is worth, as in ComBat
MOST_VALUES = 10**7  # of the cohort that are read: one row in k stands for the rest
WILD_SHARE = 4.0  # times the ninth decile of the rows' shares; 2 leaves out a marker's few carriers


def adapted(
    model: Predictor[Any], X: Any, y: Any = None, priors: Any = None, check: bool = True
) -> Predictor[Any]:
    """With `check`, it warns of a cohort that looks like one class, or that cannot be aligned."""
    check_row_order(X, y=y)
    mix = class_priors(priors, model.classes, zeros=True)
    values, codes = _cohort(model, X, y)
    steps, profile = model.preprocessing, model.profile
    if steps is not None and steps.fill is not None:
        fill = fill_values(values, steps.fill_by, steps.fill)
        steps = replace(steps, fill=fill)
        values = filled(values, fill)
    if values.shape[1] == 0:
        return model
    model = replace(model, preprocessing=steps)
    if (wild := _wild_rows(values, profile.classes)).any():
        values, codes = values[~wild], codes[~wild]
    if (classes := profile.classes) is None:
        if mix is not None or (codes != MISSING).any():
            raise refusal(
                "this model does not hold its classes' means, so it can only assume the training "
                "mix of classes",
                "fit it again, by fit, fit_cv, fit_auto or fit_best",
            )
        return _without_classes(model, values)
    assumed = mix is None and (codes == MISSING).all()
    if assumed:
        mix = classes.mix
    elif mix is None:
        z = _aligned(classes.squashed, values, classes.mix).scale.apply(values)
        mix = estimated_mix(classes.squashed, classes.mix, z, codes)
    result = _on_the_cohorts_scales(model, aligned_classes(classes, values, mix), values)
    if check:
        check_cohort(model, result, values, assumed)
    return result


def _wild_rows(values: Array, classes: Classes | None) -> Array:
    """Those that hold so much of the cohort's variance that they would decide its scales."""
    z = Scale.plain(*value_range(values)).apply(values)
    squares = (z - z.mean(axis=0)) ** 2
    shares = squares @ (1 / np.maximum(squares.sum(axis=0), 1e-30))
    # The few rows of a class that is rare in the cohort stand out too, and must stay.
    allowance = 1 if classes is None else 1 + classes.plain.separation(classes.mix)
    return shares > WILD_SHARE * allowance * np.quantile(shares, 0.9, method="lower")


def _on_the_cohorts_scales(
    model: Predictor[Any], classes: Classes, values: Array
) -> Predictor[Any]:
    model = replace(model, stored_profile=Profile(*ranges(values), classes))
    if not isinstance(model.decision, Ensemble):
        return replace(model, alignment=classes.plain.scale)
    scales = {"plain": classes.plain.scale, "squashed": classes.squashed.scale}
    return replace(model, decision=replace(model.decision, scales=scales))


def thinning(n_rows: int, n_features: int) -> int:
    """One row in so many is read."""
    return math.ceil(n_rows / max(MOST_VALUES // max(n_features, 1), 50 * LEAST_ROWS))


def _cohort(model: Predictor[Any], X: Any, y: Any) -> tuple[Array, Array]:
    """The selected features' values, with their gaps; and each row's class, where it is known."""
    shape = getattr(getattr(X, "X", X), "shape", (0,))
    step = max(thinning(shape[0], len(model.decision.support)), 1)
    codes = None if y is None else _known_codes(y, model.classes)
    blocks, kept, n_rows = [], [], 0
    for block in model.blocks(X, fill=False):
        rows = np.arange(n_rows, n_rows + len(block))
        wanted = one_in(step, rows)
        if codes is not None and len(codes) > rows.max(initial=0) and np.mean(codes >= 0) < 0.1:
            wanted |= codes[rows] != MISSING
        blocks.append(block[wanted])
        kept.append(rows[wanted])
        n_rows += len(block)
    if n_rows < LEAST_ROWS:
        raise refusal(
            f"adapting needs at least {LEAST_ROWS} samples of the cohort, and there are {n_rows}",
            "adapt once to a larger set, and classify single samples with the model that it gives",
        )
    codes = np.full(n_rows, MISSING) if codes is None else codes
    check_length(codes, (n_rows, -1))
    return np.concatenate(blocks), codes[np.concatenate(kept)]


def _known_codes(y: Any, classes: Array) -> Array:
    given = encode(as_vector(y))
    numbers = {label: code for code, label in enumerate(classes.tolist())}
    if unknown := [label for label in given.classes.tolist() if label not in numbers]:
        raise ValueError(
            f"y has the label {unknown[0]!r}, but the model's classes are {classes.tolist()}; "
            "mark unknown labels with None or NaN"
        )
    return np.array([*(numbers[label] for label in given.classes.tolist()), MISSING])[given.codes]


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


def _without_classes(model: Predictor[Any], values: Array) -> Predictor[Any]:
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
