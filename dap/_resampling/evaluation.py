"""`evaluate`: how good is the model really?"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dap._inputs import defaults
from dap._inputs.parameters import fraction, whole_number
from dap._path.diagnostics import Diagnostics
from dap._resampling.features import FeatureFrequencies, frequencies_of
from dap._resampling.runner import Runner
from dap._resampling.study import Study, balanced_error
from dap._support.extras import data_frame
from dap._support.types import Array
from dap._tuning.plan import Plan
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
    """

    errors: Array
    balanced_errors: Array
    aucs: Array
    n_selected: Array
    test_rows: tuple[Array, ...]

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
        return "\n".join([*lines, f"  most selected  {self._describe_top()}"])


def measures_of(result: Evaluation) -> dict[str, Array]:
    return {"error": result.errors, "balanced_error": result.balanced_errors, "auc": result.aucs}


def evaluate(
    X: Any,
    y: Any,
    splits: int = defaults.SPLITS,
    test_size: float = defaults.TEST_SIZE,
    *,
    groups: Any = None,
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
        auto: Tune as `fit_auto` does, and not as `fit_cv`.
        impute: Replace NaN in a dense X by the column's mean over each split's training rows.
        seed: The same seed gives the same result on any back end and number of workers.
        n_jobs: Threads; -1 is one for each processor. By default, as `joblib.parallel_config`
            says, which is otherwise 1.
        client: A `distributed.Client`, to run on its cluster instead.
        progress: Whether to show a bar. By default, in long runs on a terminal or in a notebook.
        **options: Keywords of `fit_cv`.
    """
    splits, test_size = whole_number("splits", splits, 1), fraction("test_size", test_size)
    plan, study = Plan.of(auto, options), Study.checked(X, y, groups, seed, feature_names, impute)
    job = partial(_one_split, study, plan, test_size)
    results = Runner(n_jobs, client, progress).run(job, splits, "split")
    errors, balanced_errors, aucs, supports, test_rows = zip(*results, strict=True)
    return Evaluation(
        frequencies=frequencies_of(supports, study.design.shape[1]),
        _names=study.design.names,
        errors=np.array(errors),
        balanced_errors=np.array(balanced_errors),
        aucs=np.array(aucs),
        n_selected=np.array([len(support) for support in supports]),
        test_rows=test_rows,
    )


def _one_split(study: Study, plan: Plan, test_size: float, index: int) -> tuple[Any, Diagnostics]:
    rng = study.stream(index)
    split = study.random_split(test_size, rng)
    held, diagnostics = study.hold_out(study.labels, split, plan, rng, f"split {index}")
    predicted, truth = held.scores.argmax(axis=0), study.labels.codes[split.test]
    measures = (
        np.mean(predicted != truth),
        balanced_error(predicted, truth),
        auc(held.scores, truth),
    )
    return (*measures, held.support, split.test), diagnostics
