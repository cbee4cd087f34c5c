"""Warnings of a cohort that aligning does not suit."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dap._inputs.tables import one_in
from dap._models.ensemble import Ensemble, score_variance
from dap._models.predictor import Predictor
from dap._models.reference import Classes
from dap._rules.binned import BinnedRule
from dap._support.errors import Advice, DataWarning, Spelling, option, warn
from dap._support.types import Array

_MOST_ROWS = 2000  # that are checked
_WITHIN_SHARE = 0.6  # of the scores' variance: what one class has, under a model with 20% error
_CROWDED = 2.5  # cohorts like the training data reach 2; one mode in place of two gives about 3
# Of the way from a class's usual share to 1: the first is a mix, and the second is one class.
_LITTLE_LEAN, _CLEAR_LEAN = 0.25, 0.5
_GIVE_THE_MIX = Spelling(
    "give its mix as priors=, or some known labels as y=",
    "give its mix with --cohort-mix, or some known labels with --labels and --label",
)
_ONE_CLASS = Advice(
    "the cohort looks like one class, and assuming the training mix ruins the model", _GIVE_THE_MIX
)
_ONE_CLASS_OR_NO_TRANSFER = Advice(
    "the cohort looks like one class, as its scores vary little: either it is, and assuming the "
    "training mix ruins the model, or the model transfers badly to it",
    _GIVE_THE_MIX,
)
_ANOTHER_SHAPE = Advice(
    "the cohort's values have another shape than the training data's",
    "distrust the predictions; if those pooled several cohorts, fit again with ",
    option("batches"),
)


def check_cohort(
    before: Predictor[Any], after: Predictor[Any], values: Array, mix_assumed: bool
) -> None:
    """Of the model before and after it was aligned to these values."""
    values = values[one_in(math.ceil(len(values) / _MOST_ROWS), np.arange(len(values)))]
    lean = _lean(before, values) if mix_assumed else 0.0
    if lean is not None and lean > _CLEAR_LEAN:
        warn(DataWarning(_ONE_CLASS))
    elif isinstance(after.decision, Ensemble) and _has_another_shape(after.decision, values):
        warn(DataWarning(_ANOTHER_SHAPE))  # which can make the scores vary too little, as well
    elif (lean is None or lean > _LITTLE_LEAN) and _varies_too_little(after, values):
        warn(DataWarning(_ONE_CLASS_OR_NO_TRANSFER))


def _classes_of(model: Predictor[Any]) -> Classes:
    assert model.profile.classes is not None
    return model.profile.classes


def _lean(model: Predictor[Any], values: Array) -> float | None:
    """How far a class's mean probability has gone from usual to 1. A shift makes it unknown."""
    if model.profile.shift(values) > 1:
        return None
    usual = np.maximum(_classes_of(model).mix, model.decision.priors)
    found = model.decision.probabilities(model.aligned(values)).mean(axis=0)
    return float(np.max((found - usual) / np.maximum(1 - usual, 1e-9)))


def _varies_too_little(model: Predictor[Any], values: Array) -> bool:
    """Two classes make the features that tell them apart move together. One class does not.

    `fit_best` knows how its own scores should vary. For other models, a contrast of the class means
    stands in, if it can tell the two cases apart.
    """
    classes, decision = _classes_of(model), model.decision
    n_new, n_training = map(classes.clustering.effective, (len(values), classes.counts.sum()))
    error = math.sqrt(2 / n_new + 2 / n_training)  # of the log of a ratio of variances
    by_chance = math.exp(-2 * error)
    if isinstance(decision, Ensemble) and decision.held_out_variance is not None:
        limit = min(by_chance, _WITHIN_SHARE) * decision.held_out_variance
        return score_variance(decision.log_odds(values)) < limit
    features, weights = classes.squashed.contrast(classes.mix)
    if_one_class, if_mixed = _contrast_variances(classes, features, weights, model.n_features)
    if if_mixed < if_one_class * math.exp(error):
        return False
    variance = np.var(classes.squashed.scale.apply(values[:, features], features) @ weights)
    return bool(variance < min(by_chance * if_mixed, math.sqrt(if_one_class * if_mixed)))


def _contrast_variances(
    classes: Classes, features: Array | slice, weights: Array, n_searched: int
) -> tuple[float, float]:
    """Of the contrast of the class means in an aligned cohort: if it is one class, and if mixed.

    The largest m of p chance differences have a mean square of about 2 ln(p / m) + 1 errors. That
    share of the variance between the classes is taken off, as selection put it there.
    """
    view, mix = classes.squashed, classes.mix
    unit, class_scores = view.floored(mix)[features], view.means[:, features] @ weights
    class_scores -= mix @ class_scores
    error_variance = 1 / classes.counts[class_scores.argmax()] - 1 / classes.counts.sum()
    chance = (2 * math.log(n_searched / len(weights)) + 1) * error_variance
    real_share = 1 - chance / max(np.mean((weights * unit) ** 2), chance)
    between = real_share * (mix @ class_scores**2)
    sizes = np.abs(weights)
    stretch = sizes @ view.total(mix)[features] / (sizes @ unit + 1e-300)
    return classes.contrast_variance * stretch**2, classes.contrast_variance + between


def _has_another_shape(model: Ensemble, values: Array) -> bool:
    """Whether the model rests on shapes of distributions that the aligned cohort does not have."""
    for _, places, weight, rule in model.members:
        if not isinstance(rule, BinnedRule):
            continue
        scaled = model.scales["squashed"].apply(values[:, places], places)
        dominates = 2 * weight * rule.importances(scaled).sum() > model.importances.sum()
        if dominates and rule.crowding(scaled) > _CROWDED:
            return True
    return False
