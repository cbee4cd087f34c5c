"""`fit_best`."""

from __future__ import annotations

from typing import Any

from dap._blend.result import BestFit
from dap._blend.search import BestPlan
from dap._inputs import defaults
from dap._tuning.method import tune


def fit_best(
    X: Any,
    y: Any,
    max_features: int | None = defaults.MAX_FEATURES,
    *,
    folds: Any = defaults.FOLDS,
    groups: Any = None,
    priors: Any = None,
    seed: Any = defaults.SEED,
    n_jobs: int | None = 1,
    feature_names: Any = None,
    batches: Any = None,
    include: Any = None,
    impute: bool = False,
    transform: str | None = None,
) -> BestFit:
    """Fit the most accurate model we have, for any number of classes. Nothing needs setting.

    DAP's paths rank the features. Linear, curved and quadratic rules of many sizes are scored by
    cross-validation, and the model is their weighted blend. Skewed values need no logarithm first.
    Where nothing beats guessing, the model is empty and answers with the priors. Arguments not
    listed are those of `fit_cv`.

    Args:
        max_features: The model reads no more than these, and fewer where more do not help.
            None is no limit.
        priors: They weight every choice and every error that is reported.
        batches: Each row's study, site or plate. Shifts between them are fitted beside the
            classes' differences, and taken out. For a new batch, use `model.adapt`.
        include: Names or column numbers of features that are always in the model, such as age.
            They count towards `max_features`, and `transform` leaves them as they are.
        impute: Fill NaN, now and in new data, with the feature's median; or with its minimum, if
            the gaps are mostly in the faint features, as below a detection limit.
        transform: "log2", "logcpm" or "logcp10k"; the model applies it to new data too.
    """
    plan = BestPlan.checked(
        max_features=max_features,
        folds=folds,
        priors=priors,
        include=include,
        impute=impute,
        transform=transform,
    )
    return tune(X, y, plan, groups, seed, n_jobs, feature_names, batches)
