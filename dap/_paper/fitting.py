"""The public calls: `fit`, `fit_path`, `fit_cv` and `fit_auto`."""

from __future__ import annotations

from typing import Any

from dap._inputs import defaults
from dap._inputs.design import Design
from dap._inputs.labels import check_labels, check_row_order
from dap._inputs.parameters import class_priors, non_negative
from dap._models.model import Model
from dap._models.pairwise import PairwiseModel
from dap._paper.options import checked_options
from dap._paper.path import PairwisePath, Path, as_path, pairs_to_fit
from dap._paper.profiling import faults_in_values, model_of
from dap._paper.result import CrossValidation
from dap._paper.solving import Grid, solve
from dap._paper.tuning import PaperMethod
from dap._support.progress import progress_bar
from dap._tuning.diagnostics import Diagnostics
from dap._tuning.folds import Fold
from dap._tuning.method import tune


def fit_path(
    X: Any,
    y: Any,
    lambdas: Any = defaults.LAMBDAS,
    lambda_min_ratio: float = defaults.LAMBDA_MIN_RATIO,
    *,
    shrinkage: float = defaults.SHRINKAGE,
    priors: Any = None,
    tol: float = defaults.TOL,
    max_iter: int = defaults.MAX_ITER,
    feature_names: Any = None,
) -> Path | PairwisePath:
    """Fit at each of a grid of lambdas. More than two classes (up to 200) are fitted in pairs.

    On columns centred overall and scaled within each class, minimizes

        ||X_1 v_1 - 1||^2 / (2 n_1) + ||X_2 v_2 + 1||^2 / (2 n_2) + lambda sum_j ||(v_1j, v_2j)||

    until the duality gap over all columns is at most `tol`.

    Args:
        X: Samples by features: an array, list, data frame, memory map, SciPy sparse matrix,
            DataArray or AnnData.
        y: A label of any type for each row.
        lambdas: How many, spaced geometrically down from the least that selects nothing; or
            the values, in any order.
        lambda_min_ratio: The last lambda as a share of the first, when `lambdas` is a count.
        shrinkage: Adds this share of each feature's pooled within-class variance to both class
            covariances. 0 is the paper's method; counts need more.
        priors: Class probabilities, in the order of the sorted labels or as a mapping from
            label; or "balanced", for equal ones. By default, the classes' shares of `y`.
        tol: The duality gap to reach. The objective is 1 when nothing is selected.
        max_iter: The most work at one lambda, in sweeps or their time in Newton steps. Running
            out gives a `ConvergenceWarning`.
        feature_names: A name for each column. By default, a data frame's own.
    """
    grid = Grid.checked(lambdas, lambda_min_ratio, tol, max_iter)
    path, diagnostics, *_ = _path(X, y, grid, shrinkage, priors, feature_names)
    diagnostics.report()
    return path


def _path(
    X: Any, y: Any, grid: Grid, shrinkage: Any, priors: Any, names: Any
) -> tuple[Path | PairwisePath, Diagnostics, Design, Fold]:
    shrinkage, design = non_negative("shrinkage", shrinkage), Design(X, names)
    labels = check_labels(y, design.shape)
    priors = class_priors(priors, labels.classes)
    check_row_order(X, y=y)
    rows = [labels.rows_of(code) for code in range(len(labels.classes))]
    pairs = pairs_to_fit(len(rows))
    with progress_bar(len(pairs) * len(grid.lambdas), "λ") as advance:
        solved = [
            solve(design, [(rows[a], rows[b])], shrinkage, grid, 1, advance)[0] for a, b in pairs
        ]
    found = (solutions.diagnostics(grid.tol, shrinkage, design.names) for solutions in solved)
    path = as_path(solved, design, labels, grid.lambdas, shrinkage, priors)
    return path, Diagnostics.merged(found), design, Fold(0, rows, rows[0][:0])


def fit(
    X: Any,
    y: Any,
    lam: float,
    *,
    shrinkage: float = defaults.SHRINKAGE,
    priors: Any = None,
    tol: float = defaults.TOL,
    max_iter: int = defaults.MAX_ITER,
    feature_names: Any = None,
) -> Model | PairwiseModel:
    """Fit at one lambda. The other arguments are those of `fit_path`.

    Nothing is selected from `lam` = sqrt(2) up. `lam` = 0 is least squares, and needs full column
    rank in both classes.
    """
    return fit_at(X, y, lam, shrinkage, priors, tol, max_iter, feature_names)[0]


def fit_at(
    X: Any,
    y: Any,
    lam: Any,
    shrinkage: Any,
    priors: Any,
    tol: Any,
    max_iter: Any,
    feature_names: Any,
) -> tuple[Model | PairwiseModel, Path | PairwisePath]:
    grid = Grid.checked([non_negative("lam", lam)], defaults.LAMBDA_MIN_RATIO, tol, max_iter)
    path, diagnostics, design, whole = _path(X, y, grid, shrinkage, priors, feature_names)
    decision = path[0].decision
    Diagnostics.merged([diagnostics, faults_in_values(design, whole, decision.support)]).report()
    return model_of(decision, design, path.classes, whole), path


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
    shrinkage: Any = None,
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
        shrinkage: A value, or a list to choose from. 0 is always the paper's method exactly. The
            default is 0 too, but 1 where that would select features that are constant within a
            class, as on counts; the printout then says so.
        rule: "projection", the paper's rule (4); "features", regularized QDA on the selected
            features while they number at most 100; or a list of both to choose from.
        scoring: "error", "balanced_error", "brier", "log_loss" or "auc". Brier score and log
            loss are of calibrated probabilities. With `priors="balanced"`, every class weighs the
            same in each of them.
    """
    options = checked_options(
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
    return tune(X, y, PaperMethod("paper", options), groups, seed, n_jobs, feature_names)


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
    return tune(X, y, PaperMethod.of("auto", options), groups, seed, n_jobs, feature_names)
