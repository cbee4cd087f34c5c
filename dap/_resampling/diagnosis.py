"""Sensitivity, specificity and thresholds, for one class against the rest."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._resampling.interval import CLASS_INFLATION, Sample, rate_interval
from dap._support.types import Array, Frozen

_CONTROL = re.compile(
    r"(.*[\W_])?(normals?|controls?|ctrl?s?|healthy|benign|neg(ative)?|wt|wild.?type|unaffected"
    r"|untreated|hc)([\W_].*)?|no|none|false|(no|non|not)[\W_].*|non.*",
    re.IGNORECASE,
)


def positive_code(positive: Any, classes: Array) -> int | None:
    """The class given; else, of two, the second, unless it alone is named like a control."""
    labels = classes.tolist()
    if positive is not None:
        if positive not in labels:
            raise ValueError(f"positive must be one of the classes {labels}, not {positive!r}")
        return labels.index(positive)
    if len(labels) > 2:
        return None
    first, second = (bool(_CONTROL.fullmatch(str(label))) for label in labels)
    return 0 if second and not first else 1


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
class Tests(Frozen):
    """Every time that a row was held out: the first four fields run over those times."""

    rows: Array
    truth: Array
    predicted: Array
    probabilities: Array  # class, time
    groups: Array | None  # of every row of X
    are_batches: bool = False
    guess: int | None = None  # the class that an empty model names, if the splits often had one

    def sample(self, rates: Array, rows: Array, weights: Array | None = None) -> Sample:
        groups = None if self.groups is None else self.groups[rows]
        return Sample.of(rates, groups, weights, self.are_batches)

    def rate(self, events: Array, among: Array) -> tuple[float, tuple[float, float], Sample]:
        """Over all tests, as in the confusion matrix. The interval counts each row once."""
        rows, place = np.unique(self.rows[among], return_inverse=True)
        if len(rows) == 0:
            return np.nan, (0.0, 1.0), Sample(1e-9, 1.96)
        sample = self.sample(np.bincount(place, events[among]) / np.bincount(place), rows)
        rate = float(events[among].mean())
        return rate, rate_interval(rate, sample, CLASS_INFLATION), sample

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
