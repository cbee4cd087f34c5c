"""What the selected features looked like in training, and whether new data look so."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dap._inputs import fields as read
from dap._inputs.design import matrix_of
from dap._inputs.tables import thinned
from dap._kernel import column_profiles
from dap._models.batches import ADAPT
from dap._models.completeness import Completeness
from dap._models.novelty import Typical, unlikeness
from dap._models.pair import Pair
from dap._models.reference import Classes
from dap._rules.scale import Scale
from dap._support.errors import Advice
from dap._support.types import Array, Frozen

# Standard errors of shift that held-out rows of real data reach, as their features are not normal.
SHIFTED = 2.0
LEAST_SHIFT = 0.15  # deviations; a smaller one is harmless, however many rows show it
_RARELY = 3.09  # the normal quantile of one in a thousand
_MOST_VALUES = 10**6
_RANGES = ("mean", "deviation", "low", "high")
_ROWS_OF_A_GUESS = 10  # a profile without classes is trusted as if from this few


@dataclass(frozen=True, eq=False)
class Profile(Frozen):
    """The first four fields are in the units of X. One of the next two is there."""

    mean: Array
    deviation: Array
    low: Array
    high: Array
    classes: Classes | None = None
    class_range: Array | None = None  # the least and greatest class mean
    completeness: Completeness | None = None

    @classmethod
    def guessed(cls, support: Array, pairs: Sequence[Pair]) -> Profile:
        """A generous one from DAP's own standardization, for a model that stored none."""
        totals, counts, deviation = np.zeros((3, len(support)))
        least, greatest = np.full((2, len(support)), [[np.inf], [-np.inf]])
        for pair in pairs:
            j = support.searchsorted(pair.support)
            scale = pair.importances / np.maximum(np.hypot(*pair.plane.directions.T), 1e-300)
            totals[j], counts[j] = totals[j] + pair.plane.centre, counts[j] + 1
            least[j] = np.minimum(least[j], pair.plane.centre)
            greatest[j] = np.maximum(greatest[j], pair.plane.centre)
            deviation[j] = np.maximum(deviation[j], scale)
        low, high = least - 4 * deviation, greatest + 4 * deviation
        class_range = np.array([least - deviation, greatest + deviation])
        return cls(totals / counts, deviation, low, high, None, class_range)

    def novelty(self, values: Array, called: Array, scale: Scale | None = None) -> Array:
        """Of rows that were called these classes. Here and below, `scale` is the rows' own
        squashed one, if they come from the training batches.
        """
        if (classes := self.classes) is None:
            z = (values - self.mean) / (self.deviation + 1e-300)
            return Typical.assumed(1).novelty(unlikeness(z, 0 * z), 0 * called)
        measures = classes.unlikeness((scale or classes.squashed.scale).unclipped(values), called)
        return (classes.typical or Typical.assumed(len(classes.counts))).novelty(measures, called)

    def neutral(self, scale: Scale | None = None) -> Array:
        """Values that speak for no class: midway between the classes' means."""
        if self.classes is None:
            return self.mean
        squashed = self.classes.squashed
        return (scale or squashed.scale).inverse(squashed.means.mean(axis=0))

    def shift(
        self, values: Array, scale: Scale | None = None, n_aligned_by: float = math.inf
    ) -> float:
        """How far the rows' mean is from that of any mix of the classes; beyond 1 is a shift.

        It is the root mean square over the features, in deviations within the classes, over the
        most that chance gives: a quantile of chi-square, times sqrt(1 / n_new + 1 / n_training).
        """
        n, classes = len(values), self.classes
        if classes is None:
            assert self.class_range is not None
            fences = Scale.plain(self.low, self.high)
            mean = values.clip(fences.low, fences.high).mean(axis=0)
            off = (mean - mean.clip(*self.class_range)) / (self.deviation + 1e-300)
            return _root_mean_square(off) / _limit(n, _ROWS_OF_A_GUESS, 2)
        view, effective = classes.squashed, classes.clustering.effective
        mean = (scale or view.scale).apply(values).mean(axis=0)
        gains = self._may_show_a_shift(values) / classes.unit

        def from_mix(mix: Array) -> float:
            n_training = min(1 / (mix**2 @ (1 / classes.counts)), n_aligned_by)
            limit = _limit(effective(n), effective(n_training), classes.freedom)
            return _root_mean_square((mean - mix @ view.means) * gains) / limit

        shift = from_mix(classes.mix)
        return shift if shift <= 1 else from_mix(view.nearest_mix(mean, classes.mix))

    def _may_show_a_shift(self, values: Array) -> Array:
        """Not a covariate within its training range: a cohort may be all women, or all old."""
        counted = np.ones(values.shape[1], bool)
        if self.completeness is not None and len(self.completeness.panel) < len(counted):
            counted = ((values < self.low) | (values > self.high)).mean(axis=0) > 0.5
            counted[self.completeness.panel] = True
        return counted

    @np.errstate(all="ignore")
    def mismatch(
        self, values: Array, scale: Scale | None = None, n_aligned_by: float = math.inf
    ) -> Advice | None:
        """What to warn of, if these rows as a whole are unlike the training rows."""
        shift_of = partial(self.shift, scale=scale, n_aligned_by=n_aligned_by)
        if values.size == 0 or not shift_of(values) > 1:
            return None
        problem = "the new data lie far outside the training data"
        if slip := self._likely_slip(values, shift_of):
            remedy = "prepare them as the training data were, or align the model to them with "
            return Advice(f"{problem}, and look {slip}", remedy, ADAPT)
        problem += ", as if in other units or from another cohort"
        return Advice(problem, "distrust the predictions, or align the model with ", ADAPT)

    def _likely_slip(self, values: Array, shift_of: Callable[[Array], float]) -> str | None:
        """The slip in preparing the data whose undoing removes most of the shift, if one does."""
        bases, were_logged = np.log([2, math.e, 10]), np.median(self.high) < 30
        again = "logged twice" if were_logged else "logged, as those were not"
        undone = [("not logged", np.log1p(values) / base) for base in bases]
        undone += [(again, np.expm1(values * base)) for base in bases]
        undone.append(("standardized", self.mean + self.deviation * values))
        if len(values) > 1 and np.median(np.hypot(self.mean, self.deviation - 1)) < 0.3:
            standardized = (values - values.mean(axis=0)) / values.std(axis=0)
            undone.append(("not standardized, as those were", standardized))
        shifts = np.nan_to_num([shift_of(each) for _, each in undone], nan=np.inf)
        return undone[shifts.argmin()][0] if shifts.min() < max(1, shift_of(values) / 3) else None

    def encode(self, shared: dict[str, Scale]) -> dict[str, Any]:
        fields = {key: getattr(self, key).tolist() for key in _RANGES}
        fields["completeness"] = self.completeness and self.completeness.encode()
        if self.class_range is not None:
            return fields | {"class_range": self.class_range.tolist()}
        assert self.classes is not None
        identity = in_own_units(Scale.plain(self.low, self.high))
        if self.classes.plain.scale.encode() == identity.encode():
            shared = {"plain": identity} | shared
        return fields | {"classes": self.classes.encode(shared)}

    @classmethod
    def decode(cls, fields: Any, size: int, n_classes: int, shared: dict[str, Scale]) -> Profile:
        mean, deviation, low, high = (read.numbers(fields, key, size) for key in _RANGES)
        given = fields.get("completeness")
        completeness = None if given is None else Completeness.decode(given, size)
        if "class_range" in fields:
            class_range = read.numbers(fields, "class_range", 2, size)
            return cls(mean, deviation, low, high, None, class_range, completeness)
        shared = {"plain": in_own_units(Scale.plain(low, high))} | shared
        classes = Classes.decode(fields["classes"], size, n_classes, shared)
        return cls(mean, deviation, low, high, classes, None, completeness)


def in_own_units(plain: Scale) -> Scale:
    """The paper's rule takes values in the units of X, so that is where adapting brings them."""
    return Scale.of(plain.low, plain.high, plain.origin, plain.unit, plain.unit, plain.origin)


def _root_mean_square(values: Array) -> float:
    return math.sqrt(float(values @ values) / len(values))


def _limit(n_new: float, n_training: float, freedom: float) -> float:
    """The quantile is Wilson and Hilferty's (1931) approximation."""
    variance = 2 / (9 * freedom)
    by_chance = max((1 - variance + _RARELY * math.sqrt(variance)) ** 1.5, SHIFTED)
    return max(by_chance * math.sqrt(1 / n_new + 1 / n_training), LEAST_SHIFT)


def ranges(X: Any) -> tuple[Array, Array, Array, Array]:
    """The first four fields of the profile of a finite X, dense or sparse."""
    rows, columns = (np.arange(count, dtype=np.intp) for count in X.shape)
    if len(columns) == 0:
        return np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0)
    mean, deviation, low, high = column_profiles(matrix_of(X), columns, rows)[0]
    return mean, deviation * (high > low), low, high


def profiled_rows(by_class: Sequence[Array], n_features: int) -> list[Array]:
    """Enough of each class for its means: every k-th row of a large class stands for it."""
    most = max(_MOST_VALUES // (len(by_class) * max(n_features, 1)), 100)
    return [thinned(rows, most) for rows in by_class]
