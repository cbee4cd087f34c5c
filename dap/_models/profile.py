"""What the selected features looked like in training, and whether new data look so."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs import fields as read
from dap._inputs.design import matrix_of
from dap._kernel import column_profiles
from dap._models.pair import Pair
from dap._models.reference import Classes
from dap._rules.scale import Scale
from dap._support.errors import Advice, Spelling
from dap._support.types import Array, Frozen

# Standard errors of shift that held-out rows of real data reach, as their features are not normal.
SHIFTED = 2.0
LEAST_SHIFT = 0.15  # deviations; a smaller one is harmless, however many rows show it
_RARELY = 3.09  # the normal quantile of one in a thousand
WILD = 20  # training ranges, by which a single value makes its row an outlier
_RANGES = ("mean", "deviation", "low", "high")
_ROWS_OF_A_GUESS = 10  # a profile without classes is trusted as if from this few


@dataclass(frozen=True, eq=False)
class Profile(Frozen):
    """The first four fields are in the units of X. One of the last two is there."""

    mean: Array
    deviation: Array
    low: Array
    high: Array
    classes: Classes | None = None
    class_range: Array | None = None  # the least and greatest class mean

    @classmethod
    def guessed(cls, support: Array, pairs: Sequence[Pair]) -> Profile:
        """A generous one from DAP's own standardization, for a model that stored none."""
        totals, counts, deviation = np.zeros((3, len(support)))
        least, greatest = np.full((2, len(support)), [[np.inf], [-np.inf]])
        for pair in pairs:
            j = support.searchsorted(pair.support)
            scale = pair.importances / np.maximum(np.hypot(*pair.plane.directions.T), 1e-300)
            totals[j], counts[j] = totals[j] + pair.centre, counts[j] + 1
            least[j] = np.minimum(least[j], pair.centre)
            greatest[j] = np.maximum(greatest[j], pair.centre)
            deviation[j] = np.maximum(deviation[j], scale)
        low, high = least - 4 * deviation, greatest + 4 * deviation
        class_range = np.array([least - deviation, greatest + deviation])
        return cls(totals / counts, deviation, low, high, None, class_range)

    def outlying(self, values: Array) -> Array:
        """Whether each row has most features well outside the training range, or one wildly so."""
        span = self.high - self.low
        beyond = np.maximum(values - self.high, self.low - values)
        outside = beyond > max(1.5 / max(len(span), 1), 0.15) * span
        return (2 * outside.sum(axis=1) > len(span)) | (beyond > WILD * span).any(axis=1)

    def shift(self, values: Array) -> float:
        """How far the rows' mean is from that of any mix of the classes; beyond 1 is a shift.

        It is the root mean square over the features, in deviations within the classes, over the
        most that chance gives: a quantile of chi-square, times sqrt(1 / n_new + 1 / n_training).
        """
        n, classes = len(values), self.classes
        if classes is None:
            assert self.class_range is not None
            scale = Scale.plain(self.low, self.high)
            mean = np.minimum(np.maximum(values, scale.low), scale.high).mean(axis=0)
            off = (mean - mean.clip(*self.class_range)) / (self.deviation + 1e-300)
            return _root_mean_square(off) / _limit(n, _ROWS_OF_A_GUESS, 2)
        view, mix = classes.squashed, classes.mix
        mean, unit = view.scale.apply(values).mean(axis=0), view.floored(mix)
        effective = classes.clustering.effective
        limit = _limit(effective(n), effective(int(classes.counts.sum())), classes.freedom)
        if (shift := _root_mean_square((mean - mix @ view.means) / unit) / limit) <= 1:
            return shift
        mix = view.nearest_mix(mean, mix)
        # A rare class's mean is known only from its own few rows.
        limit = _limit(
            effective(n), effective(1 / (mix**2 @ (1 / classes.counts))), classes.freedom
        )
        return _root_mean_square((mean - mix @ view.means) / unit) / limit

    @np.errstate(all="ignore")
    def mismatch(self, values: Array) -> Advice | None:
        """What to warn of, if these rows as a whole are unlike the training rows."""
        if values.size == 0 or not (shift := self.shift(values)) > 1:
            return None
        problem = "the new data lie far outside the training data"
        if slip := self._likely_slip(values, shift):
            remedy = "prepare them as the training data were, or align the model to them with "
            return Advice(f"{problem}, and look {slip}", remedy, _ADAPT, _CAVEAT)
        problem += ", as if in other units or from another cohort"
        return Advice(
            problem, "distrust the predictions, or align the model with ", _ADAPT, _CAVEAT
        )

    def _likely_slip(self, values: Array, shift: float) -> str | None:
        """The slip in preparing the data whose undoing removes most of the shift, if one does."""
        bases, were_logged = np.log([2, math.e, 10]), np.median(self.high) < 30
        again = "logged twice" if were_logged else "logged, as those were not"
        undone = [("not logged", np.log1p(values) / base) for base in bases]
        undone += [(again, np.expm1(values * base)) for base in bases]
        undone.append(("standardized", self.mean + self.deviation * values))
        if len(values) > 1 and np.median(np.hypot(self.mean, self.deviation - 1)) < 0.3:
            standardized = (values - values.mean(axis=0)) / values.std(axis=0)
            undone.append(("not standardized, as those were", standardized))
        shifts = np.nan_to_num([self.shift(each) for _, each in undone], nan=np.inf)
        return undone[shifts.argmin()][0] if shifts.min() < max(1, shift / 3) else None

    def encode(self, shared: dict[str, Scale]) -> dict[str, Any]:
        fields = {key: getattr(self, key).tolist() for key in _RANGES}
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
        if "class_range" in fields:
            class_range = read.numbers(fields, "class_range", 2, size)
            return cls(mean, deviation, low, high, None, class_range)
        shared = {"plain": in_own_units(Scale.plain(low, high))} | shared
        classes = Classes.decode(fields["classes"], size, n_classes, shared)
        return cls(mean, deviation, low, high, classes)


_ADAPT = Spelling("model.adapt(X)", "--adapt")
_CAVEAT = ", which assumes about the training mix of classes"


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
