"""`evaluate`: how good is the model really?"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dap._inputs import defaults
from dap._inputs.parameters import class_priors, fraction, whole_number
from dap._path.diagnostics import Diagnostics
from dap._resampling.features import FeatureFrequencies, frequencies_of
from dap._resampling.interval import error_interval
from dap._resampling.method import fit_of
from dap._resampling.runner import Runner
from dap._resampling.study import Study, balanced_error
from dap._support.errors import with_cautions
from dap._support.extras import data_frame
from dap._support.types import Array
from dap._tuning.evidence import Guessing
from dap._tuning.fitting import Fit
from dap._tuning.scoring import auc


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(FeatureFrequencies):
    """Test results, one for each split. Immutable.

    The splits overlap, so their spread over the root of their number is no standard error.

    Attributes:
        errors: The share of test rows misclassified.
        balanced_errors: The mean of the classes' error rates.
        aucs: The area under the ROC curve; for more classes, the mean of each against the rest.
        n_selected: The number of features in the model.
        frequencies: For each column of X, the share of the splits that selected it.
        test_rows: The rows held out.
        interval: A 95% interval for the error, on new rows, of the model fitted on all of these.
        guessing_error: The error of always naming the largest class.
        classes: The labels, sorted.
        confusion: Test rows over all splits, counted by true class (rows) and predicted class.
        probabilities: Rows of X by `classes`: the mean over the splits that held the row out, and
            NaN if none did.
        error_rates: For each row of X, the share of those splits that misclassified it.
    """

    errors: Array
    balanced_errors: Array
    aucs: Array
    n_selected: Array
    test_rows: tuple[Array, ...]
    # With defaults, since a pickle from release a723ae6 has none of these.
    interval: tuple[float, float] = (0.0, 1.0)
    guessing_error: float = math.nan
    classes: Any = None
    confusion: Any = None
    probabilities: Any = None
    error_rates: Any = None
    _cautions: tuple[str, ...] = ()

    def to_frame(self) -> Any:
        """A data frame with a row for each split. `feature_frame` has the features."""
        columns = {**measures_of(self), "n_selected": self.n_selected}
        return data_frame({"split": range(len(self.errors)), **columns}, "split")

    def __repr__(self) -> str:
        lines = [f"{len(self.errors)} test splits, tuned inside each (mean, sd over splits)"]
        for name, values in measures_of(self).items():
            if len(known := values[~np.isnan(values)]):
                lines.append(f"  {name.replace('_', ' '):15}{known.mean():.3f}  {known.std():.3f}")
        low, middle, high = np.percentile(self.n_selected, [0, 50, 100])
        lines.append(f"  features       median {middle:g}, from {low:g} to {high:g}")
        lines.append(f"  most selected  {self._describe_top()}")
        if self.classes is not None:
            lines.append(
                f"Error {self.errors.mean():.1%} (95% interval {self.interval[0]:.1%} to "
                f"{self.interval[1]:.1%}); guessing has {self.guessing_error:.1%}"
            )
        return with_cautions("\n".join(lines), self._cautions)


def measures_of(result: Evaluation) -> dict[str, Array]:
    return {"error": result.errors, "balanced_error": result.balanced_errors, "auc": result.aucs}


def evaluate(
    X: Any,
    y: Any,
    splits: int = defaults.SPLITS,
    test_size: float = defaults.TEST_SIZE,
    *,
    groups: Any = None,
    method: str | None = None,
    auto: bool = False,
    impute: bool = False,
    seed: Any = defaults.SEED,
    n_jobs: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    feature_names: Any = None,
    **options: Any,
) -> Evaluation:
    """Estimate test performance over repeated stratified splits, with all tuning inside each.

    Args:
        splits: How many.
        test_size: The share of each class that is held out.
        groups: A value for each row. Rows that share one stay together, in the tuning folds too.
        method: "best", "auto" or "paper": fit as `fit_best`, `fit_auto` or, by default, `fit_cv`.
        auto: The same as `method="auto"`.
        impute: Replace NaN in a dense X by the column's mean over each split's training rows.
        seed: The same seed gives the same result on any back end and number of workers.
        n_jobs: Threads; -1 is one for each processor. By default, as `joblib.parallel_config`
            says, which is otherwise 1.
        client: A `distributed.Client`, to run on its cluster instead.
        progress: Whether to show a bar. By default, in long runs on a terminal or in a notebook.
        **options: Keywords of that function.
    """
    splits, test_size = whole_number("splits", splits, 1), fraction("test_size", test_size)
    fit = fit_of(method, auto, options)
    study = Study.checked(X, y, groups, seed, feature_names, impute)
    job = partial(_one_split, study, fit, test_size)
    outcomes, diagnostics = Runner(n_jobs, client, progress).run(job, splits, "split")
    result, diagnostics = _summarize(study, outcomes, options.get("priors"), diagnostics)
    diagnostics.report()
    return result


class _Outcome(NamedTuple):
    rows: Array
    predicted: Array
    probabilities: Array  # class, row
    support: Array
    measures: tuple[float, float, float]


def _one_split(
    study: Study, fit: Fit[Any], test_size: float, index: int
) -> tuple[_Outcome, Diagnostics]:
    rng = study.stream(index)
    split = study.random_split(test_size, rng)
    held, diagnostics = study.hold_out(study.labels, split, fit, rng, f"split {index}")
    predicted, truth = held.scores.argmax(axis=0), study.labels.codes[split.test]
    error = np.count_nonzero(predicted != truth) / len(truth)
    measures = error, balanced_error(predicted, truth), float(auc(held.scores, truth))
    return _Outcome(split.test, predicted, held.probabilities, held.support, measures), diagnostics


def _summarize(
    study: Study, outcomes: list[_Outcome], priors: Any, diagnostics: Diagnostics
) -> tuple[Evaluation, Diagnostics]:
    (classes, codes), (n, p) = study.labels, study.design.shape
    confusion, totals = np.zeros((len(classes),) * 2, int), np.zeros((len(classes), n))
    times, mistakes = np.zeros((2, n))
    for rows, predicted, probabilities, *_ in outcomes:
        np.add.at(confusion, (codes[rows], predicted), 1)
        totals[:, rows] += probabilities
        times[rows] += 1
        mistakes[rows] += predicted != codes[rows]
    tested, times = times > 0, np.where(times > 0, times, np.nan)
    errors, balanced_errors, aucs = np.array([outcome.measures for outcome in outcomes]).T.copy()
    groups, error = None if study.groups is None else study.groups[tested], float(errors.mean())
    guessing = Guessing.of(codes, tested, class_priors(priors, classes), study.groups)
    evidence = guessing.beaten_by((totals / times)[:, tested])
    diagnostics = diagnostics._replace(no_evidence=guessing.doubt(evidence, error))
    result = Evaluation(
        frequencies=frequencies_of([outcome.support for outcome in outcomes], p),
        _names=study.design.names,
        errors=errors,
        balanced_errors=balanced_errors,
        aucs=aucs,
        n_selected=np.array([len(outcome.support) for outcome in outcomes]),
        test_rows=tuple(outcome.rows for outcome in outcomes),
        interval=error_interval(error, (mistakes / times)[tested], groups),
        guessing_error=guessing.error,
        classes=classes,
        confusion=confusion,
        probabilities=(totals / times).T.copy(),
        error_rates=mistakes / times,
        _cautions=diagnostics.problems(),
    )
    return result, diagnostics
