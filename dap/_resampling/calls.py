"""The calls on held-out rows, and their sensitivity, specificity and thresholds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs.labels import positive_code
from dap._inputs.parameters import fraction
from dap._resampling.interval import (
    CLASS_INFLATION,
    GROUPS_HALF_TRUSTED,
    Interval,
    SampleSize,
    rate_interval,
)
from dap._support.types import Array, Frozen


@dataclass(frozen=True, repr=False)
class OperatingPoint:
    """How a way of calling the positive class did on held-out rows, with 95% intervals.

    Attributes:
        threshold: Call a sample positive if its probability is at least this. None stands for the
            model's own prediction.
        sensitivity: The share of positive samples that were called so.
        specificity: The share of the others that were not.
    """

    threshold: float | None
    sensitivity: float
    sensitivity_interval: tuple[float, float]
    specificity: float
    specificity_interval: tuple[float, float]

    def __repr__(self) -> str:
        start = "" if self.threshold is None else f"at probability {self.threshold:.3g} or more: "
        return (
            "{}sensitivity {:.1%} ({:.1%} to {:.1%}), specificity {:.1%} ({:.1%} to {:.1%})".format(
                start,
                self.sensitivity,
                *self.sensitivity_interval,
                self.specificity,
                *self.specificity_interval,
            )
        )


@dataclass(frozen=True, eq=False)
class Calls(Frozen):
    """Every time that a row was held out: the first four fields run over those times."""

    rows: Array
    truth: Array
    predicted: Array
    probabilities: Array  # class, time
    groups: Array | None  # of every row of X
    are_batches: bool = False
    guess: int | None = None  # the class that an empty model names, if the splits often had one
    resampled: bool = True  # or else of one fixed model

    def size(
        self,
        values: Array,
        rows: Array,
        weights: Array | None = None,
        variance_each: float | None = None,
    ) -> SampleSize:
        groups = None if self.groups is None else self.groups[rows]
        half_trusted = GROUPS_HALF_TRUSTED if self.resampled and not self.are_batches else 0
        return SampleSize.of(values, groups, weights, half_trusted, variance_each)

    def rate(self, events: Array, among: Array) -> tuple[float, Interval, SampleSize]:
        """Over all tests, as in the confusion matrix. The interval counts each row once."""
        rows, place = np.unique(self.rows[among], return_inverse=True)
        if len(rows) == 0:
            return np.nan, (0.0, 1.0), SampleSize(1e-9, 1.96)
        size = self.size(np.bincount(place, events[among]) / np.bincount(place), rows)
        rate = float(events[among].mean())
        return rate, rate_interval(rate, size, CLASS_INFLATION if self.resampled else 1), size

    def calibration(self, code: int | None, bins: int = 5) -> dict[str, list[float]]:
        """Columns that compare a class's probabilities, or the likeliest's, with the truth."""
        codes = self.probabilities.argmax(axis=0) if code is None else code
        claimed = self.probabilities[codes, np.arange(len(self.rows))]
        numbers, table = np.minimum((claimed * bins).astype(int), bins - 1), []
        for number in np.unique(numbers).tolist():
            among = numbers == number
            observed, (low, high), _ = self.rate(self.truth == codes, among)
            n_rows = len(np.unique(self.rows[among]))
            table.append((number / bins, n_rows, float(claimed[among].mean()), observed, low, high))
        names = "from", "samples", "probability", "observed", "low", "high"
        return dict(zip(names, map(list, zip(*table, strict=True)), strict=True))

    def confusion(self) -> Array:
        n_classes = len(self.probabilities)
        cells = self.truth * n_classes + self.predicted
        return np.bincount(cells, minlength=n_classes**2).reshape(n_classes, n_classes)

    def point(self, code: int, threshold: float | None) -> OperatingPoint:
        called = (
            self.predicted == code if threshold is None else self.probabilities[code] >= threshold
        )
        sensitivity = self.rate(called, self.truth == code)[:2]
        specificity = self.rate(~called, self.truth != code)[:2]
        if threshold is None and self.guess is not None:  # the model of all rows may be empty too
            sensitivity = _stretched(*sensitivity, float(self.guess == code))
            specificity = _stretched(*specificity, float(self.guess != code))
        return OperatingPoint(threshold, *sensitivity, *specificity)

    def threshold(self, code: int, wanted: float, of_cases: bool) -> float:
        """The highest that has the sensitivity wanted, or the lowest that has the specificity."""
        among = (self.truth == code) == of_cases
        values = self.probabilities[code, among]
        ordered = np.sort(values)[::-1] if of_cases else np.sort(values)
        last = ordered[max(math.ceil(wanted * len(values) - 1e-9), 1) - 1]
        return float(last if of_cases else np.nextafter(last, 2))


def _stretched(
    rate: float, interval: tuple[float, float], value: float
) -> tuple[float, tuple[float, float]]:
    return rate, (min(interval[0], value), max(interval[1], value))


class Called:
    """What `Evaluation` and `Validation` say of their `positive` class."""

    classes: Any
    positive: Any
    _calls: Calls | None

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
        `model.with_threshold` keeps one.

        Args:
            positive: The class to call against the rest; by default, `self.positive`.
        """
        if self._calls is None:
            raise AttributeError("this result is from an earlier release; run evaluate again")
        code = positive_code(self.positive if positive is None else positive, self.classes)
        if code is None:
            raise AttributeError("with more than two classes, name one as positive=")
        if specificity is not None and sensitivity is not None:
            raise ValueError("give specificity or sensitivity, not both: one decides the other")
        threshold = None
        if specificity is not None:
            threshold = self._calls.threshold(code, fraction("specificity", specificity), False)
        if sensitivity is not None:
            threshold = self._calls.threshold(code, fraction("sensitivity", sensitivity), True)
        return self._calls.point(code, threshold)
