"""`fit_best`."""

from __future__ import annotations

from typing import Any

from dap._best.result import BestFit
from dap._best.search import BestPlan
from dap._inputs import defaults
from dap._tuning.fitting import tune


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
) -> BestFit:
    """Fit the most accurate model we have, for any number of classes. Nothing needs setting.

    DAP's paths rank the features. Two linear rules and a quadratic one classify, and the folds
    decide which of them to keep and on how many features. Wild cells are clipped. Where nothing
    beats guessing, the model is empty and answers with the priors. Arguments not listed are those
    of `fit_cv`.

    Args:
        max_features: The model reads no more than these, and fewer where more do not help.
            None is no limit.
    """
    plan = BestPlan.checked(max_features=max_features, folds=folds, priors=priors)
    return tune(X, y, plan.fit, groups, seed, n_jobs, feature_names)
