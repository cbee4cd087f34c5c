"""What every model has: the one way from new data to answers."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from dap._inputs.labels import positive_code
from dap._inputs.parameters import checked_threshold
from dap._inputs.preprocessing import Preprocessing
from dap._models.adaptation import adapted
from dap._models.batches import Batches
from dap._models.new_data import Block, NewData
from dap._models.profile import Profile
from dap._rules.calibration import log_softmax, tempered
from dap._rules.scale import Scale
from dap._support.errors import (
    DataWarning,
    NoEvidenceWarning,
    listing,
    shortened,
    warn,
)
from dap._support.types import Array, FilePath, Frozen, Name, read_only

_ROWS_COMPARED = 499  # with the training data, at most


class Decision(Protocol):
    """The rules of a model, on the values (row, feature) of the features in `support`."""

    @property
    def support(self) -> Array: ...
    @property
    def names(self) -> tuple[Name, ...] | None: ...
    @property
    def importances(self) -> Array: ...
    @property
    def priors(self) -> Array: ...
    def log_odds(self, values: Array, calibrated: bool = True) -> Array:
        """(class, row), against any reference."""


D = TypeVar("D", bound=Decision, covariant=True)
C = TypeVar("C", bound="Classifier[Any]")


class Answers(NamedTuple):
    log_odds: Array  # class, row
    blank: Array  # the rows that got the priors, for lack of data

    @property
    def probabilities(self) -> Array:
        """(class, row)"""
        return np.exp(log_softmax(self.log_odds))

    @property
    def scores(self) -> Array:
        """(class, row), for ranking: unlike probabilities, those of two classes never saturate."""
        log_odds = self.log_odds
        return log_odds - log_odds[::-1] if len(log_odds) == 2 else log_softmax(log_odds)


@dataclass(frozen=True, eq=False, repr=False)
class Classifier(Frozen, Generic[D]):
    """
    Attributes:
        classes: The labels, sorted.
        n_features: The number of columns in training.
        method: What fitted it: "paper", "auto" or "best".
        preprocessing: The transform and the filling that it applies to new data, or None.
        threshold: The probability from which it calls `positive`, or None for the likeliest class.
        positive: That class, or None.
    """

    classes: Array
    n_features: int
    decision: D
    method: str = "paper"
    preprocessing: Preprocessing | None = None
    stored_profile: Profile | Callable[[], Profile] | None = None  # a function: on first use
    repeated_names: tuple[Name, ...] = ()  # selected, and shared with another column in training
    batches: Batches | None = None
    alignment: Scale | None = None  # maps a cohort's values onto those that the paper's rule knows
    tempering: float = 1.0  # of an adapted model: the factor on a call's lead in log-odds
    no_evidence: str | None = None  # the fit's warning, which predicting repeats
    threshold: float | None = None
    positive: Any = None
    file_reading: dict[str, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A profile that is still to be made holds training values, which a pickle must not."""
        return super().__getstate__() | {"stored_profile": self.stored_profile and self.profile}

    @cached_property
    def profile(self) -> Profile:
        if callable(stored := self.stored_profile):
            object.__setattr__(self, "stored_profile", stored := stored())
        return stored or Profile.guessed(self.support, getattr(self.decision, "pairs", ()))

    @property
    def support(self) -> Array:
        """The selected columns, ascending."""
        return read_only(self.decision.support)

    @property
    def selected_names(self) -> list[Name]:
        """The names of the features in `support`; "x0", "x1", ... if X had none."""
        names = self.decision.names
        return [f"x{j}" for j in self.support] if names is None else list(names)

    @property
    def required_names(self) -> list[Name]:
        """The features that prediction reads: the selected ones, or all if a transform does."""
        library = self.preprocessing and self.preprocessing.library
        return list(library) if library else self.selected_names

    @property
    def importances(self) -> Array:
        """How much each selected feature weighs, in units that do not depend on X's."""
        return self.decision.importances

    @property
    def priors(self) -> Array:
        """The class probabilities that the model assumes."""
        return self.decision.priors

    @property
    def reading(self) -> dict[str, Any] | None:
        """How `dap fit` read the training file; `dap.io.read` takes it as `like`."""
        return copy.deepcopy(self.file_reading)

    def predict(self, X: Any, batches: Any = None) -> Array:
        """The most probable label for each row, or that which the `threshold` gives.

        A row with hardly any data gets the priors, and a `DataWarning` that names it.

        Args:
            batches: For a model that was fitted with batches: the rows' batch, or each row's.
                Where it is not given, a row is aligned as its likeliest batch was.
        """
        return self.classes[self.calls(self.answers(X, batches))]

    def predict_proba(self, X: Any, calibrated: bool = True, batches: Any = None) -> Array:
        """Rows by `classes`. With `calibrated=False`, the paper's own, overconfident, posterior."""
        return self.answers(X, batches, calibrated).probabilities.T

    def decision_function(self, X: Any, calibrated: bool = True, batches: Any = None) -> Array:
        """The log-odds of `classes[1]`; with more classes, the logarithm of `predict_proba`."""
        scores = self.answers(X, batches, calibrated).scores
        return scores[1] if len(scores) == 2 else scores.T

    def novelty(self, X: Any, batches: Any = None) -> Array:
        """For each row, how unlike the training rows of its likeliest class it is, in deviations.

        About one in twenty rows like the training ones is above 2.8. A row with no data is NaN.
        """
        data, found = NewData(self, X, batches), []
        if len(self.support) == 0:
            return np.zeros(data.n_rows)
        for block in data:
            called = self._log_odds(block, True).argmax(axis=0)
            values = block.values if self.stored_profile else self.aligned(block.values)
            novelty = self.profile.novelty(values, called, data.squashed_scale(block.batches))
            found.append(np.where(block.blank, np.nan, novelty))
        return np.concatenate(found)

    def adapt(self: C, X: Any, y: Any = None, priors: Any = None) -> C:
        """A new model for the cohort that X comes from, with each feature centred and scaled anew.

        It can be saved, and classifies single samples. Its probabilities are tempered, as a model
        does less well on another cohort. Where a cohort's mean should lie depends on its mix of
        classes, so one of these is needed:

        Args:
            y: Some known labels, such as those of ten controls, with None or NaN for the rest.
            priors: The cohort's mix of classes, as in `fit_path`, where shares of 0 are allowed; or
                "training". It guides the alignment only: the model's own priors stay.
        """
        return adapted(self, X, y, priors)

    def with_threshold(self: C, threshold: float | None, positive: Any = None) -> C:
        """A new model that calls `positive` from this probability up. None takes a threshold off.

        Other rows get the likeliest of the other classes. Probabilities do not change.

        Args:
            positive: Of two classes, by default the second, unless that is named like a control.
        """
        if threshold is None:
            return replace(self, threshold=None, positive=None)
        code = positive_code(self.positive if positive is None else positive, self.classes)
        threshold = checked_threshold(threshold, code)
        return replace(self, threshold=threshold, positive=self.classes.tolist()[code])

    def save(self, file: FilePath) -> None:
        """Write the model as JSON, atomically. `dap.load` reads it."""
        from dap._models.storage import save  # only now, to keep `import dap` quick

        save(self, file)

    # The rest is for the package's own use.

    def answers(
        self, X: Any, batches: Any = None, calibrated: bool = True, check: bool = True
    ) -> Answers:
        """With `check`, it warns of rows without data, of a shift, and of its own weakness."""
        if not isinstance(calibrated, (bool, np.bool_)):
            raise ValueError("calibrated must be True or False; give batches= by name")
        data, log_odds, blank, compared = NewData(self, X, batches), [], [], []
        for block in data:
            log_odds.append(self._log_odds(block, calibrated))
            blank.append(block.blank)
            rows = np.flatnonzero(~block.blank)[:: data.n_rows // _ROWS_COMPARED + 1]
            compared.append(block.take(rows))
        answers = Answers(np.concatenate(log_odds, axis=1), np.concatenate(blank))
        if check:
            data.warn_of_blank_rows(answers.blank)
            data.warn_of_unmeasured_features()
            self._warn_of_a_shift(data, compared)
            if self.no_evidence:
                warn(NoEvidenceWarning(self.no_evidence))
        return answers

    def calls(self, answers: Answers) -> Array:
        """Each row's class, as a number."""
        if self.threshold is None:
            return answers.log_odds.argmax(axis=0)
        code, others = self.classes.tolist().index(self.positive), answers.log_odds.copy()
        others[code] = -np.inf
        return np.where(answers.probabilities[code] >= self.threshold, code, others.argmax(axis=0))

    def aligned(self, values: Array) -> Array:
        return values if self.alignment is None else self.alignment.unclipped(values)

    def _untempered_log_odds(self, block: Block, calibrated: bool) -> Array:
        return self.decision.log_odds(self.aligned(block.values), calibrated)

    def _tempered(self, log_odds: Array) -> Array:
        return tempered(log_odds, self.priors, self.tempering)

    def _log_odds(self, block: Block, calibrated: bool) -> Array:
        log_odds = self._untempered_log_odds(block, calibrated)
        if calibrated and self.tempering != 1:
            log_odds = self._tempered(log_odds)
        if block.blank.any():
            log_odds[:, block.blank] = np.log(self.priors)[:, None]
        return log_odds

    def _warn_of_a_shift(self, data: NewData, blocks: list[Block]) -> None:
        values = np.concatenate([block.values for block in blocks])
        if self.batches is None or len(values) == 0:
            advice = self.profile.mismatch(values if self.stored_profile else self.aligned(values))
        else:
            batches = np.concatenate([block.batches for block in blocks])
            n_aligned_by = self.batches.n_aligned_by(batches)
            advice = self.profile.mismatch(values, data.squashed_scale(batches), n_aligned_by)
        if advice is not None:
            warn(DataWarning(advice))

    def _described(self) -> list[str]:
        """The lines that every printout has. The features are the weightiest, by short names."""
        names, order = self.selected_names, np.argsort(-self.importances, kind="stable")
        features = f"{len(names):,} of {self.n_features:,} features"
        lines = [
            f"{features}: {listing((shortened(str(names[k]), 36) for k in order), 10)}"
            if names
            else features
        ]
        if self.batches is not None:
            lines.append(f"aligns the batches {listing(self.batches.names)}")
        if self.threshold is not None:
            lines.append(f"calls {self.positive!r} from a probability of {self.threshold:g}")
        return lines
