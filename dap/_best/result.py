"""The result of `fit_best`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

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
        cv_error: Its cross-validated error.
        guessing_error: The error of always naming the largest class.
        sizes: Numbers of features, ascending. They end where more would mostly be noise.
        errors: The cross-validated error of the best rule that has no more features than that.
        curves: The sizes and errors of each member that ran on all folds, kept or not.
    """

    model: BestModel
    cv_error: float
    guessing_error: float
    sizes: Array
    errors: Array
    curves: dict[str, tuple[Array, Array]]
    _cautions: tuple[str, ...] = ()

    def feature_frame(self) -> Any:
        """A data frame of the selected features and why each is there, the weightiest first."""
        model = self.model
        columns = {
            "column": model.support,
            "importance": model.importances,
            "reason": model.reasons,
        }
        frame = data_frame({"feature": model.selected_names, **columns}, "feature")
        return frame.sort_values("importance", ascending=False, kind="stable")

    def __repr__(self) -> str:
        return with_cautions(
            f"Cross-validated error {self.cv_error:.1%} (optimistic); "
            f"guessing has {self.guessing_error:.1%}\n{self.model!r}",
            self._cautions,
        )
