"""`validate`: a fitted model on labelled rows that it has never seen."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs.labels import MISSING, check_grouping, check_length, codes_among, positive_code
from dap._inputs.parameters import fraction
from dap._kernel import midranks
from dap._models.classifier import Classifier
from dap._resampling.calls import Called, Calls
from dap._resampling.interval import Interval, SampleSize, auc_interval, rate_interval
from dap._support.errors import DataWarning, listing, option, refusal, warn, with_cautions
from dap._support.extras import data_frame
from dap._support.types import Array, Frozen
from dap._tuning.scoring import auc, average_precision, row_losses

_DRAWS = 20_000  # of sensitivity and specificity, for the intervals of the predictive values


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Frozen, Called):
    """How a model did on labelled rows. Immutable. The intervals are 95%.

    Attributes:
        method: What fitted the model: "paper", "auto" or "best".
        classes: The model's.
        positive: The class that sensitivity, specificity and precision are about, or None.
        threshold: The model's, or None.
        error: The share of the rows misclassified.
        interval: Of `error`.
        guessing_error: That of always naming the commonest class among these rows.
        auc: The area under the ROC curve; for more classes, the mean of each against the rest.
        auc_interval: Of `auc`.
        average_precision: Of `positive`, at its share of these rows; or the mean over the classes.
        average_precision_interval: Of `average_precision`.
        brier: The Brier score: with two classes, the mean of (p - y)^2.
        confusion: The rows, counted by true class (rows) and predicted class.
        probabilities: Rows of X by `classes`; NaN for a row that was left out.
        prevalence: As given, or None. The next four are None without it.
        ppv: The share of positive calls that are right, at that prevalence.
        ppv_interval: Of `ppv`.
        npv: The share of the other calls that are right.
        npv_interval: Of `npv`.
        unknown_classes: How many rows were left out of each class that the model lacks.
    """

    method: str
    classes: Array
    positive: Any
    threshold: float | None
    error: float
    interval: Interval
    guessing_error: float
    auc: float
    auc_interval: Interval
    average_precision: float
    average_precision_interval: Interval
    brier: float
    confusion: Array
    probabilities: Array
    unknown_classes: dict[Any, int]
    _calls: Calls
    _cautions: tuple[str, ...]
    prevalence: float | None = None
    ppv: float | None = None
    ppv_interval: Interval | None = None
    npv: float | None = None
    npv_interval: Interval | None = None

    @property
    def calibration(self) -> Any:
        """A data frame with a row for each fifth of the range of probabilities: the `samples` in
        it, their mean `probability`, and the share that was `observed`, from `low` to `high`.

        It is of the positive class; if there is none, of each row's likeliest.
        """
        code = None if self.positive is None else self.classes.tolist().index(self.positive)
        return data_frame(self._calls.calibration(code), "from")

    def __repr__(self) -> str:
        def shares(value: Any, interval: Any) -> str:
            return "{:.1%} ({:.1%} to {:.1%})".format(value, *interval)

        lines = [
            f"Method {self.method!r}, validated on {self.confusion.sum():,} samples "
            "(95% intervals)",
            f"  Error {shares(self.error, self.interval)}; guessing has {self.guessing_error:.1%}",
        ]
        if not math.isnan(self.auc):
            precision = self.average_precision, *self.average_precision_interval
            lines.append("  AUC {:.3f} ({:.3f} to {:.3f})".format(self.auc, *self.auc_interval))
            lines.append("  Average precision {:.3f} ({:.3f} to {:.3f})".format(*precision))
        lines.append(f"  Brier score {self.brier:.3f}")
        if self.positive is not None:
            at = "" if self.threshold is None else f", from a probability of {self.threshold:g}"
            lines.append(f"  For {self.positive!r}{at}: {self.operating_point()!r}")
        if self.prevalence is not None:
            lines.append(
                f"  At a prevalence of {100 * self.prevalence:g}%: positive predictive value "
                f"{shares(self.ppv, self.ppv_interval)}, "
                f"negative {shares(self.npv, self.npv_interval)}"
            )
        for label, counts in zip(self.classes.tolist(), self.confusion.tolist(), strict=True):
            called = (f"{k} {n}" for k, n in zip(self.classes.tolist(), counts, strict=True) if n)
            lines += [f"  {sum(counts):,} of {label}, called {listing(called)}"] * any(counts)
        return with_cautions("\n".join(lines), self._cautions)


def validate(
    model: Any,
    X: Any,
    y: Any,
    *,
    groups: Any = None,
    positive: Any = None,
    prevalence: float | None = None,
    batches: Any = None,
) -> Validation:
    """Score a fitted model on labelled rows that played no part in fitting it.

    Rows with no label are left out. So are those of a class that the model lacks, which are named
    in a warning.

    Args:
        model: A model, or a fit's result. Its threshold is used, if it has one.
        groups: A value for each row, such as its subject. The intervals allow for them.
        positive: As in `evaluate`. By default, that of the model's threshold, if it has one.
        prevalence: The share of `positive` where the model will be used, for predictive values.
        batches: As in `model.predict`.
    """
    model = getattr(model, "model", getattr(model, "model_", model))
    if not isinstance(model, Classifier):
        raise ValueError(f"model must be a fitted model, not {type(model).__name__}")
    classes = model.classes
    code = positive_code(model.positive if positive is None else positive, classes)
    if prevalence is not None and code is None:
        raise refusal("a prevalence is that of one class", "name it with ", option("positive"))
    prevalence = None if prevalence is None else fraction("prevalence", prevalence)
    codes, others = codes_among(y, classes)
    if len(rows := np.flatnonzero(codes != MISSING)) == 0:
        found = listing(map(repr, others.classes.tolist())) or "no label"
        raise ValueError(f"y has {found}, and none of the model's classes, {classes.tolist()}")
    answers = model.answers(X, batches)
    check_length(codes, (len(answers.blank), -1))
    subjects = check_grouping(X, (len(codes), -1), groups, None, y=y).groups
    unknown = dict(zip(others.classes.tolist(), others.counts().tolist(), strict=True))
    cautions = _left_out(unknown, len(codes) - len(rows) - sum(unknown.values()))

    truth, probabilities = codes[rows], answers.probabilities[:, rows]
    predicted, scores = model.calls(answers)[rows], answers.scores[:, rows]
    calls = Calls(rows, truth, predicted, probabilities, subjects, resampled=False)
    error, interval, size = calls.rate(predicted != truth, np.ones(len(rows), bool))
    n_by_class = _class_sizes_for_ranking(calls, scores)
    area, precision = float(auc(scores, truth)), average_precision(scores, truth, code)
    n_cases = n_by_class[n_by_class > 0].mean() if code is None else n_by_class[code]
    precision_interval = (0.0, 1.0)
    if not math.isnan(precision):  # as a rate among the cases (Boyd, Eng and Page, 2013)
        precision_interval = rate_interval(precision, SampleSize(n_cases, size.quantile), 1)
    return Validation(
        method=model.method,
        classes=classes,
        positive=None if code is None else classes.tolist()[code],
        threshold=model.threshold
        if code is None or classes.tolist()[code] == model.positive
        else None,
        error=error,
        interval=interval,
        guessing_error=float(1 - np.bincount(truth).max() / len(rows)),
        auc=area,
        auc_interval=auc_interval(area, n_by_class[n_by_class > 0], size.quantile, 1),
        average_precision=precision,
        average_precision_interval=precision_interval,
        brier=float(row_losses("brier", predicted != truth, probabilities, truth).mean()),
        confusion=calls.confusion(),
        probabilities=np.where(codes != MISSING, answers.probabilities, np.nan).T,
        unknown_classes=unknown,
        _calls=calls,
        _cautions=cautions,
        **(
            {}
            if prevalence is None or code is None
            else _predictive_values(calls, code, prevalence)
        ),
    )


def _left_out(unknown: dict[Any, int], n_unlabelled: int) -> tuple[str, ...]:
    cautions = []
    if unknown:
        named = listing((f"{label!r} ({count:,})" for label, count in unknown.items()), 20)
        cautions.append(f"left out the samples of classes that the model lacks: {named}")
        warn(DataWarning(cautions[0]))
    if n_unlabelled:
        cautions.append(f"left out {n_unlabelled:,} sample(s) with no label")
    return tuple(cautions)


def _class_sizes_for_ranking(calls: Calls, scores: Array) -> Array:
    """The independent rows of each class, by how alike the ranks of a group's rows are."""
    ranks, sizes = midranks(np.ascontiguousarray(scores), calls.truth)[0], np.zeros(len(scores))
    for code in np.unique(calls.truth):
        among = calls.truth == code
        own = ranks[code, among]
        sizes[code] = calls.size(own, calls.rows[among], variance_each=own.var()).n_effective
    return sizes


def _predictive_values(calls: Calls, code: int, prevalence: float) -> dict[str, Any]:
    """By Bayes's rule. The intervals are from Jeffreys's posteriors of the two rates."""
    is_case, rng, rates = calls.truth == code, np.random.default_rng(0), []
    for among in (is_case, ~is_case):
        rate, _, size = calls.rate((calls.predicted == code) == is_case, among)
        n, known = size.n_effective * (1.96 / size.quantile) ** 2, np.nan_to_num(rate)
        rates.append(np.append(rate, rng.beta(known * n + 0.5, (1 - known) * n + 0.5, _DRAWS)))
    sensitivity, specificity = rates
    calls_right_and_wrong = {
        "ppv": (prevalence * sensitivity, (1 - prevalence) * (1 - specificity)),
        "npv": ((1 - prevalence) * specificity, prevalence * (1 - sensitivity)),
    }
    fields: dict[str, Any] = {"prevalence": prevalence}
    for name, (right, wrong) in calls_right_and_wrong.items():
        with np.errstate(invalid="ignore"):  # there may be no such call
            values = right / (right + wrong)
        low, high = np.nanquantile(values[1:], [0.025, 0.975])
        fields[name] = float(values[0])
        fields[f"{name}_interval"] = float(np.fmin(low, values[0])), float(np.fmax(high, values[0]))
    return fields
