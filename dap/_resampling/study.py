"""The data of a resampling run, and the ways to split and score it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dap._inputs.design import Design
from dap._inputs.labels import Labels, check_groups, check_labels, check_row_order
from dap._inputs.preprocessing import imputed
from dap._inputs.tables import as_numbers, column_names, is_sparse
from dap._models.classifier import predictor_of
from dap._path.diagnostics import Diagnostics
from dap._resampling.runner import root_seed
from dap._rules.calibration import sigmoid
from dap._support.types import Array
from dap._tuning.fitting import Fit
from dap._tuning.folds import Split, random_split, rows_by_class


class HeldOut(NamedTuple):
    scores: Array  # class by test row; the highest is the prediction
    probabilities: Array  # likewise
    support: Array


@dataclass(frozen=True)
class Study:
    design: Design
    labels: Labels
    groups: Array | None
    seed: int
    incomplete: Array | None = None  # X with its missing values, where each split must impute

    @classmethod
    def checked(
        cls, X: Any, y: Any, groups: Any, seed: Any, feature_names: Any, impute: bool = False
    ) -> Study:
        check_row_order(X, y=y, groups=groups)
        incomplete = None
        if impute:
            feature_names = column_names(X) if feature_names is None else feature_names
            X = as_numbers(X)
            if not is_sparse(X) and np.isnan(X).any():
                incomplete, X = X, np.where(np.isnan(X), 0, X)
        design = Design(X, feature_names)
        labels = check_labels(y, design.shape)
        groups = check_groups(groups, design.shape)
        return cls(design, labels, groups, root_seed(seed), incomplete)

    def stream(self, index: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(index,)))

    def random_split(self, test_share: float, rng: np.random.Generator) -> Split:
        return random_split(self.labels.codes, self.groups, test_share, rng)

    def hold_out(
        self, labels: Labels, split: Split, fit: Fit[Any], rng: np.random.Generator, place: str
    ) -> tuple[HeldOut, Diagnostics]:
        """Tune and fit with the test rows' labels removed; then score those rows."""
        rows_by_class(split.train, labels, place, least=3)
        design = self.design
        if self.incomplete is not None:
            design = Design(imputed(self.incomplete, split.train)[0], design.names)
        training = labels.restricted_to(split.train)
        result, diagnostics = fit(design, training, rng, 1, self.groups)
        decision = predictor_of(result.model).decision
        values = design.columns(decision.support, split.test).T
        scores = decision.scores(values).T
        two = scores.ndim == 1
        scores = np.array([-scores, scores]) if two else scores
        return HeldOut(
            scores, sigmoid(scores) if two else np.exp(scores), decision.support
        ), diagnostics


def balanced_error(predicted: Array, truth: Array) -> float:
    return float(np.mean([np.mean(predicted[truth == code] != code) for code in np.unique(truth)]))
