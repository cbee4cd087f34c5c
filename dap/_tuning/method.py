"""What every tuned fit offers to its public call, and to resampling."""

from __future__ import annotations

from typing import Any, Protocol, TypeVar

import numpy as np

from dap._inputs.labels import Labels, check_grouping, check_labels
from dap._inputs.parameters import generator, worker_count
from dap._support.blas import one_blas_thread
from dap._support.types import Array
from dap._tuning.diagnostics import Diagnostics

T = TypeVar("T", covariant=True)


class Method(Protocol[T]):
    """A tuned fit with its options set."""

    @property
    def priors(self) -> Any: ...

    def data(self, X: Any, feature_names: Any, workers: int = 1) -> Any:
        """X, checked and in the form that `fit` takes."""

    def fit(
        self,
        data: Any,
        labels: Labels,
        rng: np.random.Generator,
        workers: int = 1,
        groups: Array | None = None,
        watched: bool = False,
        batches: Array | None = None,
    ) -> tuple[T, Diagnostics]:
        """On the labelled rows. `watched` is whether a long run may show its progress."""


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
    group_codes, batch_codes = check_grouping(X, data.shape, groups, batches, y=y)
    with one_blas_thread():
        result, diagnostics = method.fit(data, labels, rng, workers, group_codes, True, batch_codes)
    diagnostics.report()
    return result
