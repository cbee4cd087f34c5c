"""The data of a resampling run, and the ways to split, fit and score it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs.design import Design, Features
from dap._inputs.labels import Grouping, Labels, check_grouping, check_labels
from dap._models.batches import batch_texts
from dap._models.classifier import Answers
from dap._resampling.runner import root_seed
from dap._support.types import Array
from dap._tuning.diagnostics import Diagnostics
from dap._tuning.method import Method
from dap._tuning.splits import Split, check_classes_span_groups, random_split, rows_by_class


@dataclass(frozen=True)
class Study:
    data: Features
    labels: Labels
    grouping: Grouping
    seed: int
    method: Method[Any]

    @classmethod
    def checked(
        cls, X: Any, y: Any, groups: Any, batches: Any, seed: Any, names: Any, method: Method[Any]
    ) -> Study:
        data = method.data(X, names)
        labels = check_labels(y, data.shape)
        grouping = check_grouping(X, data.shape, groups, batches, y=y)
        if grouping.groups is not None:
            check_classes_span_groups(labels, grouping.groups)
        return cls(data, labels, grouping, root_seed(seed), method)

    def stream(self, index: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(index,)))

    def random_split(self, test_share: float, rng: np.random.Generator) -> Split:
        return random_split(self.labels.codes, self.grouping.groups, test_share, rng)

    def fit(
        self, labels: Labels, rows: Array, rng: np.random.Generator, place: str
    ) -> tuple[Any, Diagnostics]:
        """The model, tuned and fitted with the labels of all other rows removed."""
        rows_by_class(rows, labels, place, least=3)
        training = labels.restricted_to(rows)
        if (groups := self.grouping.groups) is not None:
            check_classes_span_groups(training, groups, f" in the training part of {place}")
        result, diagnostics = self.method.fit(self.data, training, self.grouping, rng)
        return result.model, diagnostics

    def answers(self, model: Any, rows: Array) -> Answers:
        """Rows of a batch that the model knows are aligned as that batch."""
        if isinstance(self.data, Design) and model.stored_profile is None:  # no step comes first
            values = self.data.columns(model.support, rows).T
            return Answers(model.decision.log_odds(values), np.zeros(len(rows), bool))
        batches, names = None, self.grouping.batch_names
        if model.batches is not None and names is not None and self.grouping.batches is not None:
            texts = np.array(batch_texts(names), object)[self.grouping.batches[rows]]
            batches = np.where(np.isin(texts, model.batches.names), texts, np.array(None))
        return model.answers(self.data.rows(rows), batches, check=False)


def error_rates_by(cells: Array, wrong: Array, n_cells: int) -> Array:
    """The share of each cell's predictions that are wrong; NaN for a cell with none."""
    counts = np.bincount(cells, minlength=n_cells)
    return np.bincount(cells, wrong, n_cells) / np.where(counts, counts, np.nan)
