"""The result of `evaluate`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._resampling.calls import Called, Calls
from dap._resampling.features import FeatureFrequencies
from dap._support.errors import with_cautions
from dap._support.extras import data_frame
from dap._support.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(FeatureFrequencies, Called):
    """Test results, one for each split or held-out batch. Immutable.

    The splits overlap, so their spread over the root of their number is no standard error.

    Attributes:
        method: What was fitted in each: "paper", "auto" or "best".
        errors: The share of test rows misclassified.
        balanced_errors: The mean of the classes' error rates.
        aucs: The area under the ROC curve; for more classes, the mean of each against the rest.
        average_precisions: Of the `positive` class; if there is none, the mean over the classes.
        n_selected: The number of features in the model.
        frequencies: For each column of X, the share of the splits that selected it.
        test_rows: The rows held out.
        interval: A 95% interval for `error` on new rows, of the model fitted on all of these.
        guessing_error: The error of always naming the class of largest prior.
        classes: The labels, sorted.
        confusion: Test rows over all splits, counted by true class (rows) and predicted class.
        probabilities: Rows of X by `classes`: the mean over the splits that held the row out, and
            NaN if none did.
        error_rates: For each row of X, the share of those splits that misclassified it.
        auc_interval: A 95% interval for the AUC, likewise.
        positive: The class that sensitivity and specificity are about, or None.
        batches: The batch held out in each split, or None.
        unadapted_errors: Each batch's error without adapting to it, or None.
        unadapted_interval: A 95% interval for `unadapted_error`, or None.
        threshold: The probability from which `positive` was called, or None.
        included_errors: Each split's error from the `include` features alone, or None.
    """

    errors: Array
    balanced_errors: Array
    aucs: Array
    n_selected: Array
    test_rows: tuple[Array, ...]
    interval: tuple[float, float] = (0.0, 1.0)
    guessing_error: float = math.nan
    classes: Any = None
    confusion: Any = None
    probabilities: Any = None
    error_rates: Any = None
    _cautions: tuple[str, ...] = ()
    auc_interval: tuple[float, float] = (0.0, 1.0)
    positive: Any = None
    batches: Any = None
    unadapted_errors: Any = None
    included_errors: Any = None
    _calls: Calls | None = None
    _weighted_errors: dict[str, float] | None = None  # by the priors, for each kind of error
    method: str = "paper"
    average_precisions: Any = None
    unadapted_interval: tuple[float, float] | None = None
    threshold: float | None = None
    _notes: tuple[str, ...] = ()

    @property
    def error(self) -> float:
        """The mean of `errors`; with `priors`, the classes' error rates weighted by those."""
        return mean_error(self, "errors")

    @property
    def unadapted_error(self) -> float | None:
        """Likewise of `unadapted_errors`."""
        return None if self.batches is None else mean_error(self, "unadapted_errors")

    @property
    def auc(self) -> float:
        """The mean of `aucs`."""
        return _known_mean(self.aucs)

    @property
    def average_precision(self) -> float:
        """The mean of `average_precisions`."""
        return _known_mean(self.average_precisions)

    def to_frame(self) -> Any:
        """A data frame with a row for each split or batch. `feature_frame` has the features."""
        columns = {**measures_of(self), "n_selected": self.n_selected}
        if self.batches is not None:
            return data_frame({"batch": self.batches, **columns}, "batch")
        return data_frame({"split": range(len(self.errors)), **columns}, "split")

    def __repr__(self) -> str:
        units = "test splits, tuned inside each (mean, sd over splits)"
        if self.batches is not None:
            units = "batches, each held out whole, as it came and adapted without labels (mean, sd)"
        lines = [f"Method {self.method!r}, {len(self.errors)} {units}"]
        for name, values in measures_of(self).items():
            if len(known := values[~np.isnan(values)]):
                lines.append(f"  {name.replace('_', ' '):19}{known.mean():.3f}  {known.std():.3f}")
        low, middle, high = np.percentile(self.n_selected, [0, 50, 100])
        lines.append(f"  features           median {middle:g}, from {low:g} to {high:g}")
        lines.append(f"  most selected      {self._describe_top()}")
        if self.batches is not None:
            each = zip(self.batches.tolist(), self.errors, self.unadapted_errors, strict=True)
            lines += [f"  batch {b}: {e:.1%} adapted, {u:.1%} as it came" for b, e, u in each]
        return with_cautions("\n".join(lines + self._conclusions()), self._cautions, self._notes)

    def _conclusions(self) -> list[str]:
        if self.classes is None:
            return []
        weighted = ", weighted by the priors," if self._weighted_errors else ""
        errors = {"": (self.error, self.interval)}
        if self.unadapted_interval is not None:
            as_it_came = mean_error(self, "unadapted_errors"), self.unadapted_interval
            errors = {" as a batch comes": as_it_came, " once adapted to it": errors[""]}
        lines = [
            f"Error{weighted} {error:.1%}{when} (95% interval {low:.1%} to {high:.1%}); "
            f"guessing has {self.guessing_error:.1%}"
            for when, (error, (low, high)) in errors.items()
        ]
        if self.included_errors is not None:
            lines.append(
                f"The included features alone have {mean_error(self, 'included_errors'):.1%}"
            )
        if self._calls is not None and not math.isnan(self.auc):
            lines.append("AUC {:.3f} ({:.3f} to {:.3f})".format(self.auc, *self.auc_interval))
        if self._calls is not None and self.positive is not None:
            at = "" if self.threshold is None else f", from a probability of {self.threshold:g}"
            lines.append(f"For {self.positive!r}{at}: {self.operating_point()!r}")
        return lines


def mean_error(result: Evaluation, kind: str) -> float:
    weighted = vars(result).get("_weighted_errors")
    return weighted[kind] if weighted else float(getattr(result, kind).mean())


def _known_mean(values: Any) -> float:
    """A split whose test rows are of one class has no AUC."""
    known = np.array([] if values is None else values[~np.isnan(values)])
    return float(known.mean()) if len(known) else math.nan


def measures_of(result: Evaluation) -> dict[str, Array]:
    measures = {
        "error": result.errors,
        "balanced_error": result.balanced_errors,
        "auc": result.aucs,
        "average_precision": result.average_precisions,
        "unadapted_error": result.unadapted_errors,
        "included_error": result.included_errors,
    }
    return {name: values for name, values in measures.items() if values is not None}
