"""`stability`: which features can be trusted?"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dap._inputs import defaults
from dap._inputs.parameters import fraction, non_negative, whole_number
from dap._path.diagnostics import Diagnostics
from dap._path.fitting import solve_pairs
from dap._path.solutions import Settings
from dap._resampling.features import FeatureFrequencies, frequencies_of
from dap._resampling.runner import Runner
from dap._resampling.study import Study
from dap._support.types import Array, Name
from dap._tuning.folds import rows_by_class


@dataclass(frozen=True, eq=False, repr=False)
class Stability(FeatureFrequencies):
    """Selection probabilities over half-samples. Immutable.

    Attributes:
        frequencies: For each column of X, the share of the half-samples that selected it.
        threshold: The frequency from which a feature counts as stable.
        n_selected: The number of features that each half-sample selected.
    """

    threshold: float
    n_selected: Array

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

        It is q^2 / ((2 threshold - 1) p), with q the mean of `n_selected`. It assumes that noise
        features are exchangeable, and that selection is no worse than guessing. Noise features
        that are correlated with true ones are not exchangeable with the rest.
        """
        return float(self.n_selected.mean() ** 2 / (2 * self.threshold - 1) / len(self.frequencies))

    def to_frame(self) -> Any:
        """`feature_frame`, with a column that says which features are stable."""
        frame = self.feature_frame()
        return frame.assign(stable=frame["frequency"] >= self.threshold)

    def __repr__(self) -> str:
        return (
            f"{len(self.support)} stable features, selected in at least {self.threshold:.0%} of "
            f"{len(self.n_selected)} half-samples\n"
            f"  most selected: {self._describe_top()}\n"
            f"  at most {self.expected_false:.2g} false selections expected, if noise features are "
            "exchangeable and selection is no worse than guessing"
        )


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
    shrinkage: float = defaults.SHRINKAGE,
    tol: float = defaults.TOL,
    max_iter: int = defaults.MAX_ITER,
    seed: Any = defaults.SEED,
    n_jobs: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    feature_names: Any = None,
) -> Stability:
    """Count how often each feature is among the first to enter the path on half of the rows.

    Arguments not listed are those of `fit_path` and `evaluate`.

    Args:
        subsamples: How many stratified half-samples. They come in complementary pairs.
        threshold: Above 0.5: the frequency from which a feature counts as stable.
        max_features: Each path is followed while no more than these have entered. By default,
            as many as keep the bound on false selections at 1.
    """
    subsamples, threshold = (
        whole_number("subsamples", subsamples, 2),
        fraction("threshold", threshold),
    )
    if threshold <= 0.5:
        raise ValueError(f"threshold must be above 0.5 for the bound to hold, not {threshold}")
    settings = Settings.checked(lambdas, lambda_min_ratio, tol, max_iter)
    study = Study.checked(X, y, groups, seed, feature_names)
    p = study.design.shape[1]
    if max_features is None:
        max_features = max(math.isqrt(int((2 * threshold - 1) * p)), 1)
    most, shrinkage = (
        whole_number("max_features", max_features, 1),
        non_negative("shrinkage", shrinkage),
    )
    job = partial(_one_half, study, settings, shrinkage, most)
    supports = Runner(n_jobs, client, progress).run(job, subsamples, "fit")
    sizes = np.array([len(support) for support in supports])
    return Stability(frequencies_of(supports, p), study.design.names, threshold, sizes)


def _one_half(
    study: Study, settings: Settings, shrinkage: float, most: int, index: int
) -> tuple[Array, Diagnostics]:
    rows = study.random_split(0.5, study.stream(index // 2))[index % 2]
    rows_by_class(rows, study.labels, f"half-sample {index}")
    paths = solve_pairs(study.design, study.labels.restricted_to(rows), settings, shrinkage)
    entered = np.full(study.design.shape[1], len(settings.lambdas))
    for path in paths:
        np.minimum.at(entered, path.entries["column"], path.steps)
    counts = np.bincount(entered, minlength=len(settings.lambdas))[: len(settings.lambdas)]
    support = np.flatnonzero(entered < np.count_nonzero(counts.cumsum() <= most))
    return support, Diagnostics.merged(
        Diagnostics.of(path, settings.tol, shrinkage, study.design.names) for path in paths
    )
