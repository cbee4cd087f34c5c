"""`evaluate`: how good is the model really?"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dap._blend.method import BestMethod
from dap._inputs import defaults
from dap._inputs.design import Features
from dap._inputs.labels import encode, positive_code
from dap._inputs.parameters import checked_threshold, class_priors, fraction, whole_number
from dap._models import adaptation
from dap._models.classifier import Answers
from dap._resampling.calls import Calls
from dap._resampling.features import frequencies_of
from dap._resampling.interval import CLASS_INFLATION, INFLATION, auc_interval, rate_interval
from dap._resampling.method import method_of
from dap._resampling.result import Evaluation
from dap._resampling.runner import run
from dap._resampling.study import Study, error_rates_by
from dap._rules.calibration import log_of
from dap._support.errors import DataWarning, listing, warn
from dap._support.types import Array
from dap._tuning.diagnostics import Diagnostics
from dap._tuning.evidence import HeldOutRows
from dap._tuning.scoring import auc, average_precision
from dap._tuning.splits import Split


def evaluate(
    X: Any,
    y: Any,
    splits: int = defaults.SPLITS,
    test_size: float = defaults.TEST_SIZE,
    *,
    groups: Any = None,
    method: str | None = None,
    impute: bool = False,
    seed: Any = defaults.SEED,
    n_jobs: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    feature_names: Any = None,
    batches: Any = None,
    positive: Any = None,
    threshold: float | None = None,
    **options: Any,
) -> Evaluation:
    """Estimate test performance over repeated stratified splits, with all tuning inside each.

    Args:
        splits: How many.
        test_size: The share of each class that is held out.
        groups: A value for each row. Rows that share one stay together, in the tuning folds too.
        method: "best", "auto" or "paper": fit as `fit_best`, `fit_auto` or, by default, `fit_cv`.
        impute: Fill NaN from each split's training rows: as `fit_best` does, or for the other
            methods with the column's mean.
        seed: The same seed gives the same result on any back end and number of workers.
        n_jobs: Workers; -1 is one for each processor. By default, as `joblib.parallel_config`
            says, which is otherwise 1. In long runs they are processes.
        client: A `distributed.Client`, to run on its cluster instead.
        progress: Whether to show a bar. By default, in long runs on a terminal or in a notebook.
        batches: Each row's cohort, site or plate. In place of random splits, each batch is then
            held out whole, and classified twice: as it came, and by the model adapted to it
            without its labels, which assumes about the training mix of classes.
        positive: The class for sensitivity and specificity. Of two, it is by default the second,
            unless that is named like a control ("normal", "healthy" and so on).
        threshold: Call `positive` from this probability up, as `model.with_threshold` does.
        **options: Keywords of that function.
    """
    splits, test_size = whole_number("splits", splits, 1), fraction("test_size", test_size)
    adapts = batches is not None
    only_to_test = method == "best" or not adapts  # the paper's model then has no profile to adapt
    tuned = method_of(method, {**options, "impute": impute}, only_to_test=only_to_test)
    study = Study.checked(X, y, groups, batches, seed, feature_names, tuned)
    code = positive_code(positive, study.labels.classes)
    threshold = None if threshold is None else checked_threshold(threshold, code)
    held_out = _batches_in_order(study) if adapts else None
    job = _SplitTest(study, _included_alone(study), test_size, held_out, code, threshold)
    count = splits if held_out is None else len(held_out)
    outcomes, diagnostics = run(job, count, "split", n_jobs, client, progress)
    result, diagnostics = _summarize(job, outcomes, diagnostics)
    diagnostics.report()
    return result


def _batches_in_order(study: Study) -> Array:
    """Their numbers, by name."""
    _, batches, names = study.grouping
    assert batches is not None and names is not None
    if len(names) < 2:
        raise ValueError("batches has only one value, so none can be held out")
    if len(small := names[np.bincount(batches) < adaptation.LEAST_ROWS]):
        problem = f"batch {listing(small)} has under {adaptation.LEAST_ROWS} rows"
        warn(DataWarning(f"{problem}, too few to adapt to, so it is classified as it came"))
    return encode(names).codes.argsort()


def _included_alone(study: Study) -> Study | None:
    """The same study on the included features, with all of them in the model."""
    method = study.method
    if not isinstance(method, BestMethod) or len(columns := method.included(study.data)) == 0:
        return None
    alone = replace(method, include=list(range(len(columns))), transform="none")
    return replace(study, data=Features(study.data.by_rows[:, columns]), method=alone)


class _Outcome(NamedTuple):
    rows: Array
    probabilities: Array  # class, row
    support: Array
    auc: float
    average_precision: float
    predicted: dict[str, Array]  # for each kind of error in an `Evaluation`


@dataclass(frozen=True)
class _SplitTest:
    """Called with a split's number, it fits and tests."""

    study: Study
    included: Study | None
    test_size: float
    batches: Array | None  # that are held out in turn
    positive: int | None
    threshold: float | None

    def __call__(self, index: int) -> tuple[_Outcome, Diagnostics]:
        study, names = self.study, self.study.grouping.batch_names
        if self.batches is None or names is None:
            rng, place = study.stream(index), f"split {index}"
            split = study.random_split(self.test_size, rng)
        else:
            batch = int(self.batches[index])
            rng, place = study.stream(batch), f"the split without batch {names[batch]}"
            split = _batch_split(study, batch)
        test = split[1]
        model, diagnostics = self._fit(study, split, rng, place)
        answers = self._adapted_answers(study, model, test)
        predicted = {"errors": model.calls(answers)}
        if self.batches is not None:
            predicted["unadapted_errors"] = model.calls(study.answers(model, test))
        if self.included is not None:
            alone, _ = self._fit(self.included, split, rng, place)
            of_included = self._adapted_answers(self.included, alone, test)
            predicted["included_errors"] = alone.calls(of_included)
        scores, truth = answers.scores, study.labels.codes[test]
        ranking = float(auc(scores, truth)), average_precision(scores, truth, self.positive)
        return _Outcome(
            test, answers.probabilities, model.support, *ranking, predicted
        ), diagnostics

    def _fit(
        self, study: Study, split: Split, rng: np.random.Generator, place: str
    ) -> tuple[Any, Diagnostics]:
        model, diagnostics = study.fit(study.labels, split[0], rng, place)
        if self.threshold is not None:
            model = model.with_threshold(self.threshold, model.classes.tolist()[self.positive])
        return model, diagnostics

    def _adapted_answers(self, study: Study, model: Any, test: Array) -> Answers:
        if self.batches is not None:
            with suppress(adaptation.TooFewRows):
                model = adaptation.adapted(model, study.data.rows(test), None, "training", False)
        return study.answers(model, test)


def _batch_split(study: Study, batch: int) -> Split:
    """A group with rows in the batch stays out of training too."""
    groups, batches, _ = study.grouping
    held: Array = np.asarray(batches == batch)
    seen = held if groups is None else np.isin(groups, groups[held])
    if seen.all():
        raise ValueError(
            "every group has rows in one batch, so that batch cannot be tested on new groups; "
            "give groups or batches, not both"
        )
    return np.flatnonzero(~seen), np.flatnonzero(held)


def _summarize(
    job: _SplitTest, outcomes: list[_Outcome], diagnostics: Diagnostics
) -> tuple[Evaluation, Diagnostics]:
    study, (groups, batches, batch_names) = job.study, job.study.grouping
    (classes, codes), (n_rows, n_features) = study.labels, study.data.shape
    rows = np.concatenate([outcome.rows for outcome in outcomes])
    splits = np.repeat(np.arange(len(outcomes)), [len(outcome.rows) for outcome in outcomes])
    predicted = {
        kind: np.concatenate([outcome.predicted[kind] for outcome in outcomes])
        for kind in outcomes[0].predicted
    }
    priors = class_priors(study.method.priors, classes)
    often_empty = np.mean([len(outcome.support) == 0 for outcome in outcomes]) > 0.05
    guess = int(np.argmax(study.labels.counts() if priors is None else priors))
    calls = Calls(
        rows,
        codes[rows],
        predicted["errors"],
        np.hstack([outcome.probabilities for outcome in outcomes]),
        groups if batches is None else batches,  # the next cohort is one more
        are_batches=batches is not None,
        guess=guess if often_empty else None,
    )
    times = np.bincount(rows, minlength=n_rows)
    tested, divisors = np.flatnonzero(times), np.where(times > 0, times, np.nan)
    probabilities = np.array([np.bincount(rows, p, n_rows) for p in calls.probabilities]) / divisors
    each_row = HeldOutRows.of(codes, tested, priors, groups)

    wrong = {kind: called != calls.truth for kind, called in predicted.items()}
    errors = {kind: error_rates_by(splits, each, len(outcomes)) for kind, each in wrong.items()}
    means = {kind: float(each.mean()) for kind, each in errors.items()}
    if priors is not None:
        each_time = HeldOutRows.of(codes, rows, priors, None)
        means = {kind: float(each_time.mean(each)) for kind, each in wrong.items()}
    by_row = {kind: error_rates_by(rows, each, n_rows) for kind, each in wrong.items()}
    sizes = {kind: calls.size(by_row[kind][tested], tested, each_row.weights) for kind in wrong}
    intervals = {kind: rate_interval(means[kind], sizes[kind], INFLATION) for kind in wrong}
    cells = splits * len(classes) + calls.truth
    by_class = error_rates_by(cells, wrong["errors"], len(outcomes) * len(classes))

    rows_per_test = n_rows * len(outcomes) / len(rows)
    evidence = each_row.evidence(log_of(probabilities[:, tested]), means["errors"], rows_per_test)
    diagnostics = diagnostics._replace(evidence=evidence)
    result = Evaluation(
        frequencies=frequencies_of([outcome.support for outcome in outcomes], n_features),
        _names=study.data.names,
        method=study.method.name,
        errors=errors["errors"],
        balanced_errors=np.nanmean(by_class.reshape(len(outcomes), -1), axis=1),
        aucs=np.array([outcome.auc for outcome in outcomes]),
        average_precisions=np.array([outcome.average_precision for outcome in outcomes]),
        n_selected=np.array([len(outcome.support) for outcome in outcomes]),
        test_rows=tuple(outcome.rows for outcome in outcomes),
        interval=intervals["errors"],
        guessing_error=each_row.guessing_error,
        classes=classes,
        confusion=calls.confusion(),
        probabilities=probabilities.T.copy(),
        error_rates=by_row["errors"],
        positive=None if job.positive is None else classes.tolist()[job.positive],
        threshold=job.threshold,
        batches=None if batch_names is None else batch_names[job.batches],
        unadapted_errors=errors.get("unadapted_errors"),
        unadapted_interval=intervals.get("unadapted_errors"),
        included_errors=errors.get("included_errors"),
        _cautions=diagnostics.problems(),
        _notes=diagnostics.notes,
        _calls=calls,
        _weighted_errors=None if priors is None else means,
    )
    of_classes = (calls.rate(wrong["errors"], calls.truth == k) for k in np.unique(calls.truth))
    n_by_class = np.array([size.n_effective for _, _, size in of_classes])
    interval = auc_interval(result.auc, n_by_class, sizes["errors"].quantile, CLASS_INFLATION)
    return replace(result, auc_interval=interval), diagnostics
