"""The one runner under all resampling: joblib's threads, or a Dask cluster."""

from __future__ import annotations

import importlib.util
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from dap._inputs.parameters import generator, worker_count
from dap._path.diagnostics import Diagnostics
from dap._support.extras import needs_extra
from dap._support.threads import stoppable_by

T = TypeVar("T")
PROGRESS_DELAY = 1.0  # seconds before a bar appears


def root_seed(seed: Any) -> int:
    """One whole number from which every task derives its stream, wherever it runs."""
    rng = generator(seed)
    return int(seed) if isinstance(seed, (int, np.integer)) else int(rng.integers(2**63))


@dataclass(frozen=True)
class Runner:
    n_jobs: int | None
    client: Any
    progress: bool | None

    def run(
        self, job: Callable[[int], tuple[T, Diagnostics]], count: int, unit: str, tol: float
    ) -> list[T]:
        """`job(0)`, `job(1)`, ... in order, warning once for all. The job holds X."""
        with closing(self._outcomes(job, count)) as outcomes:
            results, diagnostics = zip(*self._watched(outcomes, count, unit), strict=True)
        Diagnostics.merged(diagnostics).report(tol)
        return list(results)

    def _outcomes(self, job: Callable[[int], Any], count: int) -> Any:
        # A joblib context can be active only if joblib has been imported.
        if worker_count(self.n_jobs) == 1 and self.client is None and "joblib" not in sys.modules:
            yield from map(job, range(count))
            return
        with needs_extra("parallel"):
            import joblib
        client = self.client or getattr(joblib.parallel.get_active_backend()[0], "client", None)
        if client is not None:
            from dap._resampling.cluster import run_on_cluster

            yield from run_on_cluster(client, job, count)
            return
        parallel = joblib.Parallel(self.n_jobs, prefer="threads", return_as="generator")
        stoppable = _Stoppable(job)
        try:
            yield from parallel(joblib.delayed(stoppable)(index) for index in range(count))
        finally:
            stoppable.stop.set()

    def _watched(self, outcomes: Iterator[T], count: int, unit: str) -> Iterable[T]:
        if self.progress is None:
            in_notebook = hasattr(sys.modules.get("ipykernel"), "kernelapp")
            on_terminal = sys.stderr is not None and sys.stderr.isatty()
            if not (in_notebook or on_terminal) or importlib.util.find_spec("tqdm") is None:
                return outcomes
        elif not self.progress:
            return outcomes
        with needs_extra("parallel"):
            from tqdm import tqdm
        delay = 0 if self.progress else PROGRESS_DELAY
        return tqdm(outcomes, total=count, unit=unit, delay=delay, leave=False)


class _Stoppable:
    """Lets Ctrl-C in the main thread end the fits under way in the others."""

    def __init__(self, job: Callable[[int], Any]) -> None:
        self.job, self.stop = job, threading.Event()

    def __call__(self, index: int) -> Any:
        with stoppable_by(self.stop):
            return self.job(index)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Stoppable, (self.job,)
