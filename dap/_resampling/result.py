"""The result of `evaluate`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs.parameters import fraction
from dap._resampling.diagnosis import OperatingPoint, Tests, positive_code
from dap._resampling.features import FeatureFrequencies
from dap._support.errors import with_cautions
from dap._support.extras import data_frame
from dap._support.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(FeatureFrequencies):
    """Test results, one for each split or held-out batch. Immutable.

    The splits overlap, so their spread over the root of their number is no standard error.

    Attributes:
        errors: The share of test rows misclassified.
        balanced_errors: The mean of the classes' error rates.
        aucs: The area under the ROC curve; for more classes, the mean of each against the rest.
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
        included_errors: Each split's error from the `include` features alone, or None.
    """

    errors: Array
    balanced_errors: Array
    aucs: Array
    n_selected: Array
    test_rows: tuple[Array, ...]
    # With defaults, since a pickle from an earlier release may have none of these.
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
    _tests: Tests | None = None
    _weighted_errors: dict[str, float] | None = None  # by the priors, for each kind of error

    @property
    def error(self) -> float:
        """The mean of `errors`; with `priors`, the classes' error rates weighted by those."""
        return mean_error(self, "errors")

    @property
    def sensitivity(self) -> float:
        """The share of the `positive` class that the model recognized."""
        return self.operating_point().sensitivity

    @property
    def specificity(self) -> float:
        """The share of the other samples that it did not call `positive`."""
        return self.operating_point().specificity

    @property
    def sensitivity_interval(self) -> tuple[float, float]:
        """95%."""
        return self.operating_point().sensitivity_interval

    @property
    def specificity_interval(self) -> tuple[float, float]:
        """95%."""
        return self.operating_point().specificity_interval

    def operating_point(
        self,
        *,
        specificity: float | None = None,
        sensitivity: float | None = None,
        positive: Any = None,
    ) -> OperatingPoint:
        """The threshold on the probability that gives a wanted specificity or sensitivity.

        The result says what that costs in the other. With neither, it is the model's own call.

        Args:
            positive: The class to call against the rest; by default, `self.positive`.
        """
        if self._tests is None:
            raise AttributeError("this result is from an earlier release; run evaluate again")
        code = positive_code(self.positive if positive is None else positive, self.classes)
        if code is None:
            raise AttributeError("with more than two classes, name one as positive=")
        if specificity is not None and sensitivity is not None:
            raise ValueError("give specificity or sensitivity, not both: one decides the other")
        threshold = None
        if specificity is not None:
            threshold = self._tests.threshold(code, fraction("specificity", specificity), False)
        if sensitivity is not None:
            threshold = self._tests.threshold(code, fraction("sensitivity", sensitivity), True)
        return self._tests.point(code, threshold)

    def to_frame(self) -> Any:
        """A data frame with a row for each split or batch. `feature_frame` has the features."""
        columns = {**measures_of(self), "n_selected": self.n_selected}
        if self.batches is not None:
            return data_frame({"batch": self.batches, **columns}, "batch")
        return data_frame({"split": range(len(self.errors)), **columns}, "split")

    def __repr__(self) -> str:
        units = "test splits, tuned inside each (mean, sd over splits)"
        if self.batches is not None:
            units = "batches, each held out whole and adapted to without its labels (mean, sd)"
        lines = [f"{len(self.errors)} {units}"]
        for name, values in measures_of(self).items():
            if len(known := values[~np.isnan(values)]):
                lines.append(f"  {name.replace('_', ' '):16}{known.mean():.3f}  {known.std():.3f}")
        low, middle, high = np.percentile(self.n_selected, [0, 50, 100])
        lines.append(f"  features        median {middle:g}, from {low:g} to {high:g}")
        lines.append(f"  most selected   {self._describe_top()}")
        if self.batches is not None:
            each = zip(self.batches.tolist(), self.errors, self.unadapted_errors, strict=True)
            lines += [f"  batch {b}: {e:.1%} adapted, {u:.1%} as it came" for b, e, u in each]
        return with_cautions("\n".join(lines + self._conclusions()), self._cautions)

    def _conclusions(self) -> list[str]:
        if self.classes is None:
            return []
        weighted = ", weighted by the priors," if self._weighted_errors else ""
        lines = [
            f"Error{weighted} {self.error:.1%} (95% interval {self.interval[0]:.1%} to "
            f"{self.interval[1]:.1%}); guessing has {self.guessing_error:.1%}"
        ]
        if self.included_errors is not None:
            lines.append(
                f"The included features alone have {mean_error(self, 'included_errors'):.1%}"
            )
        if self._tests is not None and not np.isnan(self.aucs).all():
            lines.append(
                "AUC {:.3f} ({:.3f} to {:.3f})".format(
                    float(np.nanmean(self.aucs)), *self.auc_interval
                )
            )
        if self._tests is not None and self.positive is not None:
            lines.append(f"For {self.positive!r}: {self.operating_point()!r}")
        return lines


def mean_error(result: Evaluation, kind: str) -> float:
    weighted = vars(result).get("_weighted_errors")
    return weighted[kind] if weighted else float(getattr(result, kind).mean())


def measures_of(result: Evaluation) -> dict[str, Array]:
    measures = {
        "error": result.errors,
        "balanced_error": result.balanced_errors,
        "auc": result.aucs,
        "unadapted_error": result.unadapted_errors,
        "included_error": result.included_errors,
    }
    return {name: values for name, values in measures.items() if values is not None}
