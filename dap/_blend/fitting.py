"""`fit_best`."""

from __future__ import annotations

from typing import Any

from dap._blend.method import BestMethod
from dap._blend.result import BestFit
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
    linear: bool = False,
) -> BestFit:
    """Fit the most accurate model we have, for any number of classes. Nothing needs setting.

    DAP and forward selection rank the features. Linear, curved and quadratic rules of many sizes
    are scored by cross-validation, and the model is their weighted blend. Skewed values need no
    logarithm first. Where nothing clearly beats guessing, the model still ranks, stays near the
    priors, and warns. Arguments not listed are those of `fit_cv`.

    Args:
        max_features: The model reads no more than these. It usually takes them all, and its size
            can change tenfold with the seed: for a panel, set this. None is no limit.
        folds: As in `fit_cv`. If it is a number and there are thousands of rows, only as many of
            the folds are tested as hold out 3,000 rows, with 30 of each class.
        priors: They move the probabilities, and weight the errors that are reported. They also
            weight the choice of the model, as far as making the classes equal.
        batches: Each row's study, site or plate. Shifts between them are fitted beside the
            classes' differences, and the model aligns new rows of those batches likewise. For a new
            batch, use `model.adapt`.
        include: Names or column numbers of features that are always in the model, such as age, or
            sex in two words. They count towards `max_features`, and are not transformed.
        impute: Fill NaN, now and in new data, with the feature's median; or with its minimum, if
            the gaps are mostly in the faint features, as below a detection limit. An included
            feature always gets its median.
        transform: "log2", "logcpm" or "logcp10k"; the model applies it to new data too. By
            default there is none, unless X is counts whose totals differ between the classes: then
            it is "logcpm", with a warning. "none" keeps even those as they are.
        linear: Use only the linear rules on the squashed scale, so that the model is a formula
            with one weight for each feature: see `BestModel.coefficients`.
    """
    method = BestMethod.checked(
        max_features=max_features,
        folds=folds,
        priors=priors,
        include=include,
        impute=impute,
        transform=transform,
        linear=linear,
    )
    return tune(X, y, method, groups, seed, n_jobs, feature_names, batches)
