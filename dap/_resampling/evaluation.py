"""`evaluate`: how good is the model really?"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dap._blend.search import BestPlan
from dap._inputs import defaults
from dap._inputs.design import Features
from dap._inputs.labels import as_vector, encode
from dap._inputs.parameters import class_priors, fraction, whole_number
from dap._models import adaptation
from dap._resampling.diagnosis import Tests, positive_code
from dap._resampling.features import frequencies_of
from dap._resampling.interval import auc_interval, rate_interval
from dap._resampling.method import method_name, method_of
from dap._resampling.result import Evaluation
from dap._resampling.runner import run
from dap._resampling.study import HeldOut, MeanFilling, Study, error_rates_by
from dap._rules.calibration import log_of
from dap._support.errors import DataWarning, listing, warn
from dap._support.types import Array
from dap._tuning.diagnostics import Diagnostics
from dap._tuning.evidence import HeldOutRows
from dap._tuning.folds import Split
from dap._tuning.scoring import auc

__all__ = ["Evaluation", "evaluate"]  # pickles look for `Evaluation` here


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
    batches: Any = None,
    positive: Any = None,
    **options: Any,
) -> Evaluation:
    """Estimate test performance over repeated stratified splits, with all tuning inside each.

    Args:
        splits: How many.
        test_size: The share of each class that is held out.
        groups: A value for each row. Rows that share one stay together, in the tuning folds too.
        method: "best", "auto" or "paper": fit as `fit_best`, `fit_auto` or, by default, `fit_cv`.
        auto: The same as `method="auto"`.
        impute: Fill NaN from each split's training rows: as `fit_best` does, or for the other
            methods with the column's mean.
        seed: The same seed gives the same result on any back end and number of workers.
        n_jobs: Workers; -1 is one for each processor. By default, as `joblib.parallel_config`
            says, which is otherwise 1. In long runs they are processes, if joblib is installed.
        client: A `distributed.Client`, to run on its cluster instead.
        progress: Whether to show a bar. By default, in long runs on a terminal or in a notebook.
        batches: Each row's cohort, site or plate. In place of random splits, each batch is then
            held out whole, and the model adapts to it without its labels. That assumes about the
            training mix of classes in each batch, so the errors without adapting are given too.
        positive: The class for sensitivity and specificity. Of two, it is by default the second,
            unless that is named like a control ("normal", "healthy" and so on).
        **options: Keywords of that function.
    """
    splits, test_size = whole_number("splits", splits, 1), fraction("test_size", test_size)
    name = method_name(method, auto)
    options = {**options, "impute": impute} if name == "best" else options
    tuned = method_of(name, options, only_to_test=batches is None)  # adapting needs a profile
    tuned = MeanFilling(tuned) if impute and name != "best" else tuned
    study = Study.checked(X, y, groups, batches, seed, feature_names, tuned)
    code = positive_code(positive, study.labels.classes)
    names = None if batches is None else encode(as_vector(batches, "batches")).classes
    if names is not None:
        splits = _check_batches(study, names)
    job = partial(_one_split, study, _included_alone(study), test_size, names)
    outcomes, diagnostics = run(job, splits, "split", n_jobs, client, progress)
    result, diagnostics = _summarize(study, outcomes, diagnostics, code, names)
    diagnostics.report()
    return result


def _check_batches(study: Study, names: Array) -> int:
    assert study.batches is not None
    if len(names) < 2:
        raise ValueError("batches has only one value, so none can be held out")
    if len(small := names[np.bincount(study.batches) < adaptation.LEAST_ROWS]):
        problem = (
            f"batch {listing(small)} has under {adaptation.LEAST_ROWS} rows, too few to adapt to"
        )
        warn(DataWarning(f"{problem}, so it is classified as it came"))
    return len(names)


def _included_alone(study: Study) -> Study | None:
    """The same study on the included features, with all of them in the model."""
    plan = study.method
    if not isinstance(plan, BestPlan) or len(columns := plan.included(study.data)) == 0:
        return None
    alone = replace(plan, include=list(range(len(columns))), transform=None)
    return replace(study, data=Features(study.data.by_rows[:, columns]), method=alone)


class _Outcome(NamedTuple):
    rows: Array
    held_out: HeldOut
    support: Array
    auc: float
    predicted: dict[str, Array]  # for each kind of error in an `Evaluation`


def _one_split(
    study: Study, included: Study | None, test_size: float, batch_names: Array | None, index: int
) -> tuple[_Outcome, Diagnostics]:
    rng = study.stream(index)
    if batch_names is None:
        split, place = study.random_split(test_size, rng), f"split {index}"
    else:
        split, place = _batch_split(study, index), f"the split without batch {batch_names[index]}"
    held_out, unadapted, support, diagnostics = _test(study, split, rng, place)
    predicted = {"errors": held_out.predicted}
    if batch_names is not None:
        predicted["unadapted_errors"] = unadapted.predicted
    if included is not None:
        predicted["included_errors"] = _test(included, split, rng, place)[0].predicted
    area = float(auc(held_out.scores, study.labels.codes[split.test]))
    return _Outcome(split.test, held_out, support, area, predicted), diagnostics


def _batch_split(study: Study, batch: int) -> Split:
    """A group with rows in the batch stays out of training too."""
    held: Array = np.asarray(study.batches == batch)
    seen = held if study.groups is None else np.isin(study.groups, study.groups[held])
    if seen.all():
        raise ValueError(
            "every group has rows in one batch, so that batch cannot be tested on new groups; "
            "give groups or batches, not both"
        )
    return Split(np.flatnonzero(~seen), np.flatnonzero(held))


def _test(
    study: Study, split: Split, rng: np.random.Generator, place: str
) -> tuple[HeldOut, HeldOut, Array, Diagnostics]:
    """The test rows' results after any adapting, and before; the support; and what to warn of."""
    model, diagnostics = study.fit(study.labels, split.train, rng, place)
    held_out = unadapted = study.score(model, split.test)
    if study.batches is not None and len(split.test) >= adaptation.LEAST_ROWS:
        adapted = adaptation.adapted(model, study.data.rows(split.test), check=False)
        held_out = study.score(adapted, split.test)
    return held_out, unadapted, model.decision.support, diagnostics


def _summarize(
    study: Study,
    outcomes: list[_Outcome],
    diagnostics: Diagnostics,
    positive: int | None,
    batch_names: Array | None,
) -> tuple[Evaluation, Diagnostics]:
    (classes, codes), (n_rows, n_features) = study.labels, study.data.shape
    rows = np.concatenate([outcome.rows for outcome in outcomes])
    predicted = {
        kind: np.concatenate([outcome.predicted[kind] for outcome in outcomes])
        for kind in outcomes[0].predicted
    }
    priors = class_priors(study.method.priors, classes)
    often_empty = np.mean([len(outcome.support) == 0 for outcome in outcomes]) > 0.05
    guess = int(np.argmax(study.labels.counts() if priors is None else priors))
    tests = Tests(
        rows,
        codes[rows],
        predicted["errors"],
        np.hstack([outcome.held_out.probabilities for outcome in outcomes]),
        study.groups if study.batches is None else study.batches,  # the next cohort is one more
        are_batches=study.batches is not None,
        guess=guess if often_empty else None,
    )
    times = np.bincount(rows, minlength=n_rows)
    tested, divisors = np.flatnonzero(times), np.where(times > 0, times, np.nan)
    probabilities = np.array([np.bincount(rows, p, n_rows) for p in tests.probabilities]) / divisors
    wrong = tests.predicted != tests.truth
    error_rates = error_rates_by(rows, wrong, n_rows)
    confusion = np.zeros((len(classes), len(classes)), int)
    np.add.at(confusion, (tests.truth, tests.predicted), 1)

    splits = np.repeat(np.arange(len(outcomes)), [len(outcome.rows) for outcome in outcomes])
    errors = {
        kind: error_rates_by(splits, calls != tests.truth, len(outcomes))
        for kind, calls in predicted.items()
    }
    cells = splits * len(classes) + tests.truth
    by_class = error_rates_by(cells, wrong, len(outcomes) * len(classes)).reshape(len(outcomes), -1)
    weighted = None
    if priors is not None:
        each_time = HeldOutRows.of(codes, rows, priors, None)
        weighted = {
            k: float(each_time.mean(calls != tests.truth)) for k, calls in predicted.items()
        }
    error = weighted["errors"] if weighted else float(errors["errors"].mean())

    each_row = HeldOutRows.of(codes, tested, priors, study.groups)
    of_tested = probabilities[:, tested]
    folds = study.labels.counts().sum() * len(outcomes) / len(rows)
    evidence = each_row.evidence(of_tested, log_of(of_tested), folds)
    diagnostics = diagnostics._replace(no_evidence=each_row.doubt(evidence, error))
    sample = tests.sample(error_rates[tested], tested, each_row.weights)
    aucs = np.array([outcome.auc for outcome in outcomes])
    result = Evaluation(
        frequencies=frequencies_of([outcome.support for outcome in outcomes], n_features),
        _names=study.data.names,
        errors=errors["errors"],
        balanced_errors=np.nanmean(by_class, axis=1),
        aucs=aucs,
        n_selected=np.array([len(outcome.support) for outcome in outcomes]),
        test_rows=tuple(outcome.rows for outcome in outcomes),
        interval=rate_interval(error, sample),
        guessing_error=each_row.guessing_error,
        classes=classes,
        confusion=confusion,
        probabilities=probabilities.T.copy(),
        error_rates=error_rates,
        _cautions=diagnostics.problems(),
        auc_interval=_auc_interval(aucs, tests, sample.quantile),
        positive=None if positive is None else classes.tolist()[positive],
        batches=batch_names,
        unadapted_errors=errors.get("unadapted_errors"),
        included_errors=errors.get("included_errors"),
        _tests=tests,
        _weighted_errors=weighted,
    )
    return result, diagnostics


def _auc_interval(aucs: Array, tests: Tests, quantile: float) -> tuple[float, float]:
    """With more classes it is that of one typical class against the rest, which is cautious."""
    if np.isnan(aucs).all():
        return 0.0, 1.0
    right, codes = tests.predicted == tests.truth, np.unique(tests.truth)
    worths = np.array([tests.rate(right, tests.truth == code)[2].worth for code in codes])
    cases = worths[0] if len(worths) == 2 else 1 / np.mean(1 / worths)
    return auc_interval(float(np.nanmean(aucs)), cases, worths.sum() - cases, quantile)
