"""scikit-learn estimators: `predict` classifies, `transform` projects, `get_support` selects."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from dap._blend.fitting import fit_best
from dap._inputs import defaults
from dap._inputs.labels import check_row_order
from dap._inputs.parameters import one_of
from dap._inputs.tables import column_names, is_annotated, unannotated
from dap._paper.fitting import fit_at, fit_auto, fit_cv
from dap._support.extras import needs_extra
from dap._support.types import PICKLE_UPGRADES, Array

with needs_extra("sklearn"):
    from sklearn.base import (
        BaseEstimator,
        ClassifierMixin,
        ClassNamePrefixFeaturesOutMixin,
        TransformerMixin,
    )
    from sklearn.utils import check_random_state
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data

__all__ = ["DAPBestClassifier", "DAPClassifier", "DAPClassifierCV"]

_ACCEPTED = {"accept_sparse": ("csr", "csc"), "dtype": (np.float64, np.float32)}
_L1_THRESHOLD = 1e-5  # SelectFromModel keeps importances from here up when `penalty` is "l1"


class _Adapter(ClassifierMixin, BaseEstimator):
    penalty = "l1"  # of the blocks' norms

    def _training_data(
        self, X: Any, y: Any, groups: Any = None
    ) -> tuple[Any, Array, dict[str, Any]]:
        check_row_order(X, y=y, groups=groups)
        names = column_names(X) if is_annotated(X) else None
        X, y = validate_data(self, X if names is None else unannotated(X), y, **self._accepted())
        check_classification_targets(y)
        if names is not None and all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, object)
        names = getattr(self, "feature_names_in_", None)
        return X, y, {"priors": self.priors, "feature_names": names}

    def _accepted(self) -> dict[str, Any]:
        finite = "allow-nan" if getattr(self, "impute", False) else True
        words = {} if getattr(self, "include", None) is None else {"dtype": None}
        return {**_ACCEPTED, "ensure_all_finite": finite, **words}

    def _new_data(self, X: Any) -> Any:
        """The model itself finds named columns, in any order, and reads only those it needs."""
        check_is_fitted(self)
        if is_annotated(X) or (hasattr(self, "feature_names_in_") and column_names(X) is not None):
            return X
        return validate_data(self, X, reset=False, **self._accepted())

    def __setstate__(self, state: dict[str, Any]) -> None:
        for kind in type(self).__mro__:
            state = PICKLE_UPGRADES.get(kind.__name__, dict)(state)
        super().__setstate__(state)

    def adapt(self, X: Any, y: Any = None, priors: Any = None) -> Any:
        """A copy whose model is adapted to the cohort X, as by `dap.Model.adapt`.

        It needs some known labels in `y`, or the cohort's mix of classes as `priors`.
        """
        cohort, adapted = self._new_data(X), copy.copy(self)
        adapted.model_ = self.model_.adapt(cohort, y, priors)
        return adapted

    def _tuning(self) -> dict[str, Any]:
        seed = self.random_state
        if not isinstance(seed, (int, np.integer)):
            seed = check_random_state(seed).randint(2**31 - 1)
        folds = defaults.FOLDS if self.cv is None else self.cv
        return {"folds": folds, "seed": seed, "n_jobs": self.n_jobs}

    def _ask(self, method: str, X: Any, **options: Any) -> Array:
        rows = self._new_data(X)
        return getattr(self.model_, method)(rows, **options)

    def predict(self, X: Any, batches: Any = None) -> Array:
        """The most probable label for each row. `batches` is as in `dap.BestModel.predict`."""
        return self._ask("predict", X, batches=batches)

    def predict_proba(self, X: Any, batches: Any = None) -> Array:
        """Rows by `classes_`."""
        return self._ask("predict_proba", X, batches=batches)

    def decision_function(self, X: Any, batches: Any = None) -> Array:
        """The log-odds of `classes_[1]`; with more classes, their log-probabilities."""
        return self._ask("decision_function", X, batches=batches)

    def get_support(self, indices: bool = False) -> Array:
        """A mask of the selected features, or their indices."""
        mask = self.feature_importances_ > 0
        return np.flatnonzero(mask) if indices else mask

    @property
    def feature_importances_(self) -> Array:
        """The model's `importances` for the selected features, and zero for the others."""
        check_is_fitted(self)
        importances = np.zeros(self.n_features_in_)
        importances[self.model_.support] = np.maximum(self.model_.importances, _L1_THRESHOLD)
        return importances

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = bool(getattr(self, "impute", False))
        return tags


class _Projecting(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _Adapter):
    def _keep(self, model: Any, path: Any) -> Any:
        self.model_, self.classes_, self.n_iter_ = (
            model,
            model.classes.copy(),
            int(path.n_sweeps.max()),
        )
        self._n_features_out = len(model.classes) * (len(model.classes) - 1)
        return self

    def transform(self, X: Any) -> Array:
        """Two projections for each pair of classes."""
        return self._ask("transform", X)


class DAPClassifier(_Projecting):
    """`dap.fit` as an estimator, with its arguments. `lam` has no units, and is below 1.42.

    Attributes:
        model_: The fitted `dap.Model` or `dap.PairwiseModel`.
        n_iter_: The most sweeps that any lambda took.
    """

    def __init__(
        self,
        lam: float = 0.2,
        *,
        shrinkage: float = defaults.SHRINKAGE,
        priors: Any = None,
        tol: float = defaults.TOL,
        max_iter: int = defaults.MAX_ITER,
    ) -> None:
        self.lam = lam
        self.shrinkage = shrinkage
        self.priors = priors
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any) -> DAPClassifier:
        """Fit at `lam`."""
        X, y, common = self._training_data(X, y)
        return self._keep(
            *fit_at(X, y, self.lam, self.shrinkage, tol=self.tol, max_iter=self.max_iter, **common)
        )


class DAPClassifierCV(_Projecting):
    """`dap.fit_cv` as an estimator; with `method="auto"`, `dap.fit_auto`.

    Arguments not listed are theirs. Those left at None take the chosen function's default.

    Args:
        cv: A number of stratified folds, a splitter, or (train, test) pairs.
        random_state: For the folds, when `cv` is a number.

    Attributes:
        model_: The fitted `dap.Model` or `dap.PairwiseModel`.
        cv_: The `dap.CrossValidation`.
        lam_: The lambda chosen.
        n_iter_: The most sweeps that any lambda took on all rows.
    """

    def __init__(
        self,
        *,
        method: str = "paper",
        lambdas: Any = defaults.LAMBDAS,
        lambda_min_ratio: float = defaults.LAMBDA_MIN_RATIO,
        cv: Any = defaults.FOLDS,
        select: str | None = None,
        scoring: str | None = None,
        shrinkage: Any = None,
        rule: Any = None,
        priors: Any = None,
        tol: float = defaults.TOL,
        max_iter: int = defaults.MAX_ITER,
        n_jobs: int | None = None,
        random_state: Any = defaults.SEED,
    ) -> None:
        self.method = method
        self.lambdas = lambdas
        self.lambda_min_ratio = lambda_min_ratio
        self.cv = cv
        self.select = select
        self.scoring = scoring
        self.shrinkage = shrinkage
        self.rule = rule
        self.priors = priors
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None) -> DAPClassifierCV:
        """Tune and fit. Rows that share a value of `groups` stay in one fold."""
        X, y, options = self._training_data(X, y, groups)
        for name in ("lambdas", "lambda_min_ratio", "select", "scoring", "shrinkage", "rule"):
            if getattr(self, name) is not None:
                options[name] = getattr(self, name)
        tune: Any = (
            fit_cv if one_of("method", self.method, ("paper", "auto")) == "paper" else fit_auto
        )
        self.cv_ = tune(
            X, y, groups=groups, tol=self.tol, max_iter=self.max_iter, **self._tuning(), **options
        )
        self.lam_ = self.cv_.model.lam
        return self._keep(self.cv_.model, self.cv_.path)


class DAPBestClassifier(_Adapter):
    """`dap.fit_best` as an estimator. It classifies and selects, but has no projections.

    Arguments not listed are that function's.

    Args:
        cv: A number of stratified folds, a splitter, or (train, test) pairs.
        random_state: For the folds, when `cv` is a number.
        count_transform: That function's `transform`. scikit-learn takes any estimator with an
            attribute of that name for a transformer.
        linear: That function's. The weights are of squashed values, not of X, so they are in
            `model_.coefficients()`, and there is no `coef_`.

    Attributes:
        model_: The fitted `dap.BestModel`.
        best_: The `dap.BestFit`.
    """

    def __init__(
        self,
        max_features: int | None = defaults.MAX_FEATURES,
        *,
        cv: Any = defaults.FOLDS,
        priors: Any = None,
        n_jobs: int | None = None,
        random_state: Any = defaults.SEED,
        include: Any = None,
        impute: bool = False,
        count_transform: str | None = None,
        linear: bool = False,
    ) -> None:
        self.max_features = max_features
        self.cv = cv
        self.priors = priors
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.include = include
        self.impute = impute
        self.count_transform = count_transform
        self.linear = linear

    def fit(self, X: Any, y: Any, groups: Any = None, batches: Any = None) -> DAPBestClassifier:
        """Tune and fit. Rows of one group stay in one fold, and shifts of batches are taken out."""
        check_row_order(X, batches=batches)
        X, y, options = self._training_data(X, y, groups)
        options |= {
            "include": self.include,
            "impute": self.impute,
            "transform": self.count_transform,
            "linear": self.linear,
        }
        self.best_ = fit_best(
            X, y, self.max_features, groups=groups, batches=batches, **self._tuning(), **options
        )
        self.model_, self.classes_ = self.best_.model, self.best_.model.classes.copy()
        return self
