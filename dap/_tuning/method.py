"""What every tuned fit offers to its public call, and to resampling."""

from __future__ import annotations

from typing import Any, Protocol, TypeVar

import numpy as np

from dap._inputs.labels import Grouping, Labels, check_grouping, check_labels
from dap._inputs.parameters import generator, worker_count
from dap._support.blas import one_blas_thread
from dap._tuning.diagnostics import Diagnostics

T = TypeVar("T", covariant=True)


class Method(Protocol[T]):
    """A tuned fit with its options set."""

    @property
    def name(self) -> str: ...
    @property
    def priors(self) -> Any: ...

    def data(self, X: Any, feature_names: Any, workers: int = 1) -> Any:
        """X, checked and in the form that `fit` takes."""

    def fit(
        self,
        data: Any,
        labels: Labels,
        grouping: Grouping,
        rng: np.random.Generator,
        workers: int = 1,
        watched: bool = False,
    ) -> tuple[T, Diagnostics]:
        """On the labelled rows; no other is read. If `watched`, a long run shows its progress."""


def tune(
    X: Any,
    y: Any,
    method: Method[T],
    groups: Any,
    seed: Any,
    n_jobs: Any,
    feature_names: Any,
    batches: Any = None,
) -> T:
    """Check a public call's arguments, fit, and warn."""
    rng, workers = generator(seed), worker_count(n_jobs)
    data = method.data(X, feature_names, workers)
    labels = check_labels(y, data.shape)
    grouping = check_grouping(X, data.shape, groups, batches, y=y)
    with one_blas_thread():
        result, diagnostics = method.fit(data, labels, grouping, rng, workers, watched=True)
    diagnostics.report()
    return result
