"""The result of `fit_cv` and `fit_auto`."""

from __future__ import annotations

import math
from dataclasses import dataclass

from dap._models.model import Model
from dap._models.pairwise import PairwiseModel
from dap._paper.path import PairwisePath, Path
from dap._support.errors import with_cautions
from dap._support.types import Array, Frozen

_SELECTED_BY = {
    "min": "the best",
    "1se": "the largest within one standard error of the best",
    "sparse": "the sparsest level with the best",
}


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Frozen):
    """A tuned model and the evidence for it. Immutable.

    Where several shrinkages or rules were tried, the path and the scores are the chosen one's.
    Having chosen the model, they flatter it: `dap.evaluate` gives an honest estimate.

    Attributes:
        model: Fitted on all rows, with calibrated probabilities.
        path: The models at every lambda, with rule (4) and no calibration.
        index: The position of `model` on the path.
        lambda_min: The largest lambda with the best mean score.
        lambda_1se: The largest lambda within one standard error of that.
        errors: Error rates, folds by lambdas.
        scores: The measure `scoring`, folds by lambdas.
        scoring: The measure that chose the model.
        select: The rule that chose it.
        guessing_error: The error of always naming the largest class.
    """

    model: Model | PairwiseModel
    path: Path | PairwisePath
    index: int
    lambda_min: float
    lambda_1se: float
    errors: Array
    scores: Array
    scoring: str
    select: str
    guessing_error: float = math.nan
    _cautions: tuple[str, ...] = ()
    _notes: tuple[str, ...] = ()
    _weighted_errors: tuple[float, float] | None = None  # the model's and guessing's, by the priors

    @property
    def method(self) -> str:
        """Either "paper" or "auto"."""
        return self.model.method

    @property
    def lambdas(self) -> Array:
        """Descending. With over two classes and no values given: shares of each pair's largest."""
        return self.path.lambdas

    @property
    def shrinkage(self) -> float:
        """The shrinkage chosen."""
        return self.model.shrinkage

    @property
    def rule(self) -> str:
        """The rule chosen: "projection" or "features"."""
        return self.model.rule

    @property
    def cv_error(self) -> float:
        """The mean of the folds' error rates for `model`."""
        return float(self.errors[:, self.index].mean())

    def __repr__(self) -> str:
        summary = f"error {self.cv_error:.1%}"
        guessing = (
            "" if math.isnan(self.guessing_error) else f"; guessing has {self.guessing_error:.1%}"
        )
        if self._weighted_errors is not None:
            summary = f"error, weighted by the priors, {self._weighted_errors[0]:.1%}"
            guessing = f"; guessing has {self._weighted_errors[1]:.1%}"
        if self.scoring != "error":
            summary += f", {self.scoring} {self.scores[:, self.index].mean():.4f}"
        return with_cautions(
            f"Method {self.method!r}, {len(self.errors)}-fold cross-validation over "
            f"{len(self.path)} lambdas: {summary} (optimistic){guessing}\n"
            f"  chose lambda {self.model.lam:.4g}, {_SELECTED_BY[self.select]}\n"
            f"{self.model!r}",
            self._cautions,
            self._notes,
        )
