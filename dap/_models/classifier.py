"""What every public model has. The work is its `Predictor`'s."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from dap._inputs.preprocessing import Preprocessing
from dap._models.adaptation import adapted
from dap._models.predictor import Decision, Predictor
from dap._support.errors import listing
from dap._support.types import Array, FilePath, Frozen, Name, read_only

D = TypeVar("D", bound=Decision, covariant=True)
C = TypeVar("C", bound="Classifier[Any]")


@dataclass(frozen=True, eq=False, repr=False)
class Classifier(Frozen, Generic[D]):
    _predictor: Predictor[D]

    def __predictor__(self) -> Predictor[D]:
        return self._predictor

    @property
    def classes(self) -> Array:
        """The labels, sorted."""
        return self._predictor.classes

    @property
    def n_features(self) -> int:
        """The number of columns in training."""
        return self._predictor.n_features

    @property
    def support(self) -> Array:
        """The selected columns, ascending."""
        return read_only(self._predictor.decision.support)

    @property
    def selected_names(self) -> list[Name]:
        """The names of the features in `support`; "x0", "x1", ... if X had none."""
        return self._predictor.selected_names

    @property
    def required_names(self) -> list[Name]:
        """The features that prediction reads: the selected ones, or all if a transform does."""
        return self._predictor.required_names

    @property
    def importances(self) -> Array:
        """How much each selected feature weighs, in units that do not depend on X's."""
        return self._predictor.decision.importances

    @property
    def preprocessing(self) -> Preprocessing | None:
        """The transform and the filling that the model applies to new data, if any."""
        return self._predictor.preprocessing

    @property
    def reading(self) -> dict[str, Any] | None:
        """How `dap fit` read the training file; `dap.io.read` takes it as `like`."""
        return copy.deepcopy(self._predictor.reading)

    def adapt(self: C, X: Any, y: Any = None, priors: Any = None) -> C:
        """A new model for the cohort that X comes from, with each feature centred and scaled anew.

        It can be saved, and classifies single samples. A few samples that lie far outside the rest
        play no part in the scales. **The cohort is taken to have about the training mix of
        classes, so a cohort of cases alone would be ruined**, unless you give:

        Args:
            y: Some known labels, such as those of ten controls, with None or NaN for the rest.
            priors: The cohort's mix of classes, as in `fit_path`; shares of 0 are allowed. It
                guides the alignment only: the model's own priors stay.
        """
        return type(self)(adapted(self._predictor, X, y, priors))

    def predict(self, X: Any) -> Array:
        """The most probable label for each row."""
        return self.classes[self._predictor.apply(self._predictor.decision.codes, X)]

    def predict_proba(self, X: Any, calibrated: bool = True) -> Array:
        """Rows by `classes`. With `calibrated=False`, the rule's own, overconfident, posterior."""
        probabilities = self._predictor.decision.probabilities
        return self._predictor.apply(partial(probabilities, calibrated=calibrated), X)

    def decision_function(self, X: Any, calibrated: bool = True) -> Array:
        """The log-odds of `classes[1]`; with more classes, the logarithm of `predict_proba`."""
        scores = self._predictor.decision.scores
        return self._predictor.apply(partial(scores, calibrated=calibrated), X)

    def save(self, file: FilePath) -> None:
        """Write the model as JSON, atomically. `dap.load` reads it."""
        from dap._models.storage import save  # only now, to keep `import dap` quick

        save(self._predictor, file)

    def _describe_features(self) -> str:
        names = f": {listing(self.selected_names, 10)}" if len(self.support) else ""
        return f"{len(self.support):,} of {self.n_features:,} features{names}"


def predictor_of(model: Classifier[D]) -> Predictor[D]:
    """The package's way into a model, as `os.fspath` is into a path."""
    return model.__predictor__()
