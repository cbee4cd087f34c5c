"""`fit_cv` and `fit_auto`."""

from __future__ import annotations

from typing import Any, Protocol, TypeVar

import numpy as np

from dap._inputs import defaults
from dap._inputs.labels import Labels, check_grouping, check_labels
from dap._inputs.parameters import generator, worker_count
from dap._path.diagnostics import Diagnostics
from dap._support.blas import one_blas_thread
from dap._support.memory import keep_small_arrays
from dap._support.types import Array
from dap._tuning.plan import Plan
from dap._tuning.result import CrossValidation
from dap._tuning.search import CrossValidator

T = TypeVar("T", covariant=True)


class Method(Protocol[T]):
    """A tuned fit with its options set."""

    @property
    def priors(self) -> Any: ...

    def data(self, X: Any, feature_names: Any, workers: int = 1) -> Any:
        """X, checked and in the form that `fit` takes."""

    def fit(
        self,
        data: Any,
        labels: Labels,
        rng: np.random.Generator,
        workers: int = 1,
        groups: Array | None = None,
        watched: bool = False,
        batches: Array | None = None,
    ) -> tuple[T, Diagnostics]:
        """On the labelled rows. `watched` is whether a long run may show its progress."""


def fit_cv(
    X: Any,
    y: Any,
    lambdas: Any = defaults.LAMBDAS,
    folds: Any = defaults.FOLDS,
    select: str = defaults.SELECT,
    seed: Any = defaults.SEED,
    n_jobs: int | None = 1,
    *,
    groups: Any = None,
    lambda_min_ratio: float = defaults.LAMBDA_MIN_RATIO,
    shrinkage: Any = defaults.SHRINKAGE,
    rule: Any = defaults.RULE,
    scoring: str = defaults.SCORING,
    priors: Any = None,
    tol: float = defaults.TOL,
    max_iter: int = defaults.MAX_ITER,
    feature_names: Any = None,
) -> CrossValidation:
    """Choose lambda by cross-validation and fit. The defaults are the paper's procedure.

    Each fold is standardized on its own training rows and solved on the grid of all rows. More
    than two classes are fitted in pairs and coupled. Arguments not listed are those of `fit_path`.

    Args:
        folds: How many stratified folds; or a fold number for each row, (train, test) pairs of
            row indices, or a scikit-learn splitter.
        select: "min", the largest lambda with the best score; "1se", the largest within one
            standard error of it; or "sparse", the fewest features among the models that are
            level with the best, compared row by row.
        seed: For the folds. None draws fresh ones.
        n_jobs: Threads; -1 is one for each processor. Results do not depend on it.
        groups: A value for each row, such as its subject. Rows that share one stay in one fold.
        shrinkage: A value, or a list to choose from.
        rule: "projection", the paper's rule (4); "features", regularized QDA on the selected
            features while they number at most 100; or a list of both to choose from.
        scoring: "error", "balanced_error", "brier", "log_loss" or "auc". Brier score and log
            loss are of calibrated probabilities. With `priors="balanced"`, every class weighs the
            same in each of them.
    """
    plan = Plan.checked(
        lambdas=lambdas,
        lambda_min_ratio=lambda_min_ratio,
        folds=folds,
        select=select,
        scoring=scoring,
        shrinkage=shrinkage,
        rule=rule,
        priors=priors,
        tol=tol,
        max_iter=max_iter,
    )
    return tune(X, y, CrossValidator(plan), groups, seed, n_jobs, feature_names)


def fit_auto(
    X: Any,
    y: Any,
    seed: Any = defaults.SEED,
    *,
    groups: Any = None,
    n_jobs: int | None = 1,
    feature_names: Any = None,
    **options: Any,
) -> CrossValidation:
    """Tune lambda, shrinkage and rule on the same folds, and fit. Nothing needs setting.

    This is `fit_cv` over three shrinkages and both rules, with `scoring="brier"` and
    `select="sparse"`. Any keyword of `fit_cv` may be given, and overrides these.
    """
    return tune(X, y, CrossValidator(Plan.of(True, options)), groups, seed, n_jobs, feature_names)


def tune(
    X: Any,
    y: Any,
    method: Method[T],
    groups: Any,
    seed: Any,
    n_jobs: Any,
    feature_names: Any,
    batches: Any = None,
) -> T:
    """Check a public call's arguments, fit, and warn."""
    rng, workers = generator(seed), worker_count(n_jobs)
    data = method.data(X, feature_names, workers)
    labels = check_labels(y, data.shape)
    group_codes, batch_codes = check_grouping(X, data.shape, groups, batches, y=y)
    keep_small_arrays()
    with one_blas_thread():
        result, diagnostics = method.fit(data, labels, rng, workers, group_codes, True, batch_codes)
    diagnostics.report()
    return result
