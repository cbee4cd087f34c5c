"""The result of `fit_best`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from dap._blend.reasons import FeatureStatistics
from dap._models.best_model import BestModel
from dap._support.errors import with_cautions
from dap._support.extras import data_frame
from dap._support.types import Array, Frozen


@dataclass(frozen=True, eq=False, repr=False)
class BestFit(Frozen):
    """A model from `fit_best` and the evidence for it. Immutable.

    Having chosen the model, these errors flatter it: `dap.evaluate` gives an honest estimate.

    Attributes:
        model: Fitted on all rows.
        cv_error: Its cross-validated error. With `priors`, the classes weigh as those say, here
            and below: for "balanced", it is the balanced error.
        guessing_error: The error of always naming the class of largest prior.
        sizes: Numbers of features, ascending.
        errors: The cross-validated error of the best rule that has no more features than that.
        curves: The sizes and errors of each member, kept or not.
    """

    model: BestModel
    cv_error: float
    guessing_error: float
    sizes: Array
    errors: Array
    curves: dict[str, tuple[Array, Array]]
    _cautions: tuple[str, ...] = ()
    _statistics: FeatureStatistics | None = None
    _hints: tuple[str, ...] = ()
    _weighted: bool = False

    @property
    def method(self) -> str:
        """Always "best"."""
        return self.model.method

    @property
    def hints(self) -> list[str]:
        """What might give a better model, as in the printout."""
        return list(self._hints)

    def feature_frame(self) -> Any:
        """A data frame of the selected features, the weightiest first.

        `higher_in` is the class of highest mean and `effect_size` the range of the class means in
        deviations within them (Cohen's d), both on the squashed scale and after any transform and
        batch shifts. `q_value` is the false-discovery rate of that F test, corrected for skewness
        and unequal spreads, among all features; where `groups` hold several classes, it is taken
        within them. `mean_in_<class>` is in the units of X as it was given. Having been selected,
        effects are somewhat overstated.
        """
        model = self.model
        columns: dict[str, Any] = {
            "column": model.support,
            "importance": model.importances,
            "reason": model.reasons,
        }
        if (statistics := self._statistics) is not None:
            means = zip(model.classes.tolist(), statistics.class_means, strict=True)
            columns["higher_in"] = model.classes[statistics.higher_in]
            columns |= {f"mean_in_{label}": values for label, values in means}
            columns |= {"effect_size": statistics.effect_sizes, "q_value": statistics.q_values}
        frame = data_frame({"feature": model.selected_names, **columns}, "feature")
        return frame.sort_values("importance", ascending=False, kind="stable")

    def __repr__(self) -> str:
        weighted = ", weighted by the priors" if self._weighted else ""
        lines = [
            f"Method {self.method!r}, cross-validated error {self.cv_error:.1%} "
            f"(optimistic{weighted}); guessing has {self.guessing_error:.1%}",
            repr(self.model),
            *(f"Hint: {hint}" for hint in self._hints),
        ]
        return with_cautions("\n".join(lines), self._cautions)
