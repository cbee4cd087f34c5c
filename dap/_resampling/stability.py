"""`stability`: which features can be trusted?"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dap._blend.method import BestMethod
from dap._inputs import defaults
from dap._inputs.design import Design
from dap._inputs.parameters import fraction, non_negative, one_of, whole_number
from dap._paper.solving import Grid, Solutions, solve
from dap._paper.tuning import SAFE_SHRINKAGE, SHRUNK
from dap._resampling.features import FeatureFrequencies, frequencies_of
from dap._resampling.method import method_of
from dap._resampling.runner import run
from dap._resampling.study import Study
from dap._rules.scale import value_range
from dap._support.errors import with_cautions
from dap._support.types import Array, Name
from dap._tuning.diagnostics import Diagnostics
from dap._tuning.splits import rows_by_class


@dataclass(frozen=True, eq=False, repr=False)
class Stability(FeatureFrequencies):
    """Selection probabilities over half-samples. Immutable.

    Attributes:
        frequencies: For each column of X, the share of the half-samples that selected it; with
            more than two classes, for the class that selected it most often.
        threshold: The frequency from which a feature counts as stable.
        n_selected: The number of features that each half-sample selected.
        method: What selected them: "paper" or "best".
    """

    threshold: float
    n_selected: Array
    _load: float | None = None  # the sum of q^2 / p
    method: str = "paper"
    _notes: tuple[str, ...] = ()

    @property
    def support(self) -> Array:
        """The stable columns, ascending."""
        return np.flatnonzero(self.frequencies >= self.threshold)

    @property
    def selected_names(self) -> list[Name]:
        """The names of the stable columns."""
        return [self._name(j) for j in self.support]

    @property
    def expected_false(self) -> float:
        """Meinshausen and Buehlmann's (2010) bound on the expected number of false selections.

        It is q^2 / ((2 threshold - 1) p), with q the mean number selected and p the columns that
        vary; with more than two classes, the sum of each class's. It assumes that noise features
        are exchangeable, and that selection is no worse than guessing. Noise features that are
        correlated with true ones are not exchangeable with the rest.
        """
        load = self._load
        if load is None:
            load = self.n_selected.mean() ** 2 / len(self.frequencies)
        return float(load / (2 * self.threshold - 1))

    def to_frame(self) -> Any:
        """`feature_frame`, with a column that says which features are stable."""
        frame = self.feature_frame()
        return frame.assign(stable=frame["frequency"] >= self.threshold)

    def __repr__(self) -> str:
        summary = (
            f"Method {self.method!r}, {len(self.support)} stable features, selected in at least "
            f"{self.threshold:.0%} of {len(self.n_selected)} half-samples\n"
            f"  most selected: {self._describe_top()}\n"
            f"  at most {self.expected_false:.2g} false selections expected, if noise features are "
            "exchangeable and selection is no worse than guessing"
        )
        return with_cautions(summary, (), self._notes)


def stability(
    X: Any,
    y: Any,
    subsamples: int = 100,
    threshold: float = 0.75,
    *,
    max_features: int | None = None,
    groups: Any = None,
    lambdas: Any = defaults.LAMBDAS,
    lambda_min_ratio: float = defaults.LAMBDA_MIN_RATIO,
    shrinkage: float | None = None,
    tol: float = defaults.TOL,
    max_iter: int = defaults.MAX_ITER,
    seed: Any = defaults.SEED,
    n_jobs: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    feature_names: Any = None,
    method: str = "paper",
    batches: Any = None,
    **options: Any,
) -> Stability:
    """Count how often each feature is among the first to enter the path on half of the rows.

    With more than two classes, each has its own path against the rest. Arguments not listed
    are those of `fit_path` and `evaluate`.

    Args:
        subsamples: How many stratified half-samples. They come in complementary pairs.
        threshold: Above 0.5: the frequency from which a feature counts as stable.
        max_features: Each path is followed while no more than these have entered; classes
            share them equally. By default, as many as keep the bound on false selections at 1.
        shrinkage: As in `fit_cv`, for each half-sample.
        method: "best" counts the features of `fit_best` instead, with `max_features` as its budget.
            It also finds those that differ only in spread or correlation.
        batches: As in `fit_best`, and only with that method.
        **options: With that method, its `folds`, `priors`, `include`, `impute` and `transform`.
    """
    subsamples = whole_number("subsamples", subsamples, 2)
    threshold = fraction("threshold", threshold)
    if threshold <= 0.5:
        raise ValueError(f"threshold must be above 0.5 for the bound to hold, not {threshold}")
    grid = Grid.checked(lambdas, lambda_min_ratio, tol, max_iter)
    best = one_of("method", method, ("paper", "best")) == "best"
    if options and not best:
        raise TypeError(f"unknown option {next(iter(options))!r}; only method='best' takes more")
    tuned = method_of(method, options, batches, only_to_test=True)
    study = Study.checked(X, y, groups, batches, seed, feature_names, tuned)
    n_classes, p = len(study.labels.classes), study.data.shape[1]
    low, high = value_range(study.data.X)
    varying = max(p - int(np.count_nonzero(low == high)), 1)
    n_paths = n_classes if n_classes > 2 and not best else 1
    if max_features is None:
        # The q at which the bound, n_paths * q^2 / ((2 threshold - 1) p), is 1.
        per_path = math.isqrt(int((2 * threshold - 1) * varying / n_paths))
        max_features = n_paths * max(per_path, 1)
        if isinstance(study.method, BestMethod):
            max_features += len(study.method.included(study.data))
    most = max(whole_number("max_features", max_features, 1) // n_paths, 1)
    if isinstance(study.method, BestMethod):
        budgeted = replace(study.method, max_features=most)
        job = partial(_best_on_half, replace(study, method=budgeted))
    else:
        grid = replace(grid, most_features=most + 1)
        shrinkage = None if shrinkage is None else non_negative("shrinkage", shrinkage)
        job = partial(_paths_on_half, study, grid, shrinkage, n_paths)
    halves, diagnostics = run(job, subsamples, "fit", n_jobs, client, progress)
    diagnostics.report()
    by_path = list(zip(*halves, strict=True))
    frequencies = np.max([frequencies_of(supports, p) for supports in by_path], axis=0)
    n_selected = np.array([len(np.unique(np.concatenate(supports))) for supports in halves])
    mean_sizes = np.array([np.mean([len(support) for support in each]) for each in by_path])
    load = float(np.sum(mean_sizes**2)) / varying
    return Stability(
        frequencies, study.data.names, threshold, n_selected, load, method, diagnostics.notes
    )


def _half(study: Study, index: int) -> Array:
    return study.random_split(0.5, study.stream(index // 2))[index % 2]


def _best_on_half(study: Study, index: int) -> tuple[list[Array], Diagnostics]:
    place = f"half-sample {index}"
    model, diagnostics = study.fit(study.labels, _half(study, index), study.stream(index), place)
    return [model.support], diagnostics


def _paths_on_half(
    study: Study, grid: Grid, shrinkage: float | None, n_paths: int, index: int
) -> tuple[list[Array], Diagnostics]:
    design = study.data
    assert isinstance(design, Design)
    by_class = rows_by_class(_half(study, index), study.labels, f"half-sample {index}")
    supports, reports = [], []
    for k in range(n_paths):
        rest = np.concatenate(by_class[:k] + by_class[k + 1 :])
        problem, most = [(by_class[k], rest)], grid.most_features - 1
        (path,) = solve(design, problem, shrinkage or 0.0, grid)
        report = path.diagnostics(grid.tol, shrinkage or 0.0, design.names)
        if shrinkage is None and report.flat_features:
            (path,) = solve(design, problem, SAFE_SHRINKAGE, grid)
            report = path.diagnostics(grid.tol, SAFE_SHRINKAGE, design.names)._replace(
                notes=(SHRUNK,)
            )
        supports.append(_first_to_enter(path, most))
        reports.append(report)
    return supports, Diagnostics.merged(reports)


def _first_to_enter(path: Solutions, most: int) -> Array:
    """The first `most` features to enter, without splitting those that enter at one lambda.

    If the very first lambda brings in more, those of largest importance are taken.
    """
    columns, first = np.unique(path.entries["column"], return_index=True)
    steps = path.steps[first]
    order = np.lexsort((-path.entries["importance"][first], steps))
    if len(order) > most and steps[order[most]] > steps[order[0]]:
        return columns[steps < steps[order[most]]]
    return columns[order[:most]]
