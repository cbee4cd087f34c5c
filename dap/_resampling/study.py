"""The data of a resampling run, and the ways to split and score it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dap._inputs.design import Design, Features
from dap._inputs.gaps import fill_values, filled, has_gaps
from dap._inputs.labels import Labels, check_grouping, check_labels
from dap._inputs.preprocessing import Preprocessing
from dap._inputs.tables import Named, is_sparse
from dap._models.classifier import predictor_of
from dap._models.predictor import Predictor
from dap._resampling.runner import root_seed
from dap._rules.calibration import sigmoid
from dap._support.types import Array
from dap._tuning.diagnostics import Diagnostics
from dap._tuning.folds import Split, check_classes_span_groups, random_split, rows_by_class
from dap._tuning.method import Method


class HeldOut(NamedTuple):
    scores: Array  # class by test row; the highest is the prediction
    probabilities: Array  # likewise

    @property
    def predicted(self) -> Array:
        return self.scores.argmax(axis=0)


@dataclass(frozen=True)
class Study:
    data: Features
    labels: Labels
    groups: Array | None
    batches: Array | None
    seed: int
    method: Method[Any]

    @classmethod
    def checked(
        cls, X: Any, y: Any, groups: Any, batches: Any, seed: Any, names: Any, method: Method[Any]
    ) -> Study:
        data = method.data(X, names)
        labels = check_labels(y, data.shape)
        group_codes, batch_codes = check_grouping(X, data.shape, groups, batches, y=y)
        if group_codes is not None:
            check_classes_span_groups(labels, group_codes)
        return cls(data, labels, group_codes, batch_codes, root_seed(seed), method)

    def stream(self, index: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(index,)))

    def random_split(self, test_share: float, rng: np.random.Generator) -> Split:
        return random_split(self.labels.codes, self.groups, test_share, rng)

    def fit(
        self, labels: Labels, rows: Array, rng: np.random.Generator, place: str
    ) -> tuple[Predictor[Any], Diagnostics]:
        """Tune and fit with the labels of all other rows removed."""
        rows_by_class(rows, labels, place, least=3)
        training = labels.restricted_to(rows)
        if self.groups is not None:
            check_classes_span_groups(training, self.groups, f" in the training part of {place}")
        result, diagnostics = self.method.fit(
            self.data, training, rng, groups=self.groups, batches=self.batches
        )
        return predictor_of(result.model), diagnostics

    def score(self, model: Predictor[Any], rows: Array) -> HeldOut:
        if isinstance(self.data, Design) and model.alignment is None:  # no step comes first
            scores = model.decision.scores(self.data.columns(model.decision.support, rows).T).T
        else:
            scores = model.apply(model.decision.scores, self.data.rows(rows), check=False).T
        if scores.ndim == 2:
            return HeldOut(scores, np.exp(scores))
        both = np.array([-scores, scores])
        return HeldOut(both, sigmoid(both))


class MeanFilling(NamedTuple):
    """The paper's fits cannot impute, so this fills X with the training rows' means for them."""

    method: Method[Any]

    @property
    def priors(self) -> Any:
        return self.method.priors

    def data(self, X: Any, feature_names: Any, workers: int = 1) -> Features:
        features = Features(X, feature_names)
        if is_sparse(features.X) or not has_gaps(features.X):
            return self.method.data(X, feature_names, workers)
        return features.checked(gaps=True)

    def fit(self, data: Features, labels: Labels, *arguments: Any, **options: Any) -> Any:
        if isinstance(data, Design):
            return self.method.fit(data, labels, *arguments, **options)
        means = fill_values(data.X[labels.codes >= 0], "mean")
        design = Design(Named(filled(data.X, means), data.samples, data.names))
        result, diagnostics = self.method.fit(design, labels, *arguments, **options)
        steps = Preprocessing(fill=means[result.model.support])
        model = type(result.model)(replace(predictor_of(result.model), preprocessing=steps))
        return replace(result, model=model), diagnostics


def error_rates_by(cells: Array, wrong: Array, n_cells: int) -> Array:
    """The share of each cell's predictions that are wrong; NaN for a cell with none."""
    counts = np.bincount(cells, minlength=n_cells)
    return np.bincount(cells, wrong, n_cells) / np.where(counts, counts, np.nan)
