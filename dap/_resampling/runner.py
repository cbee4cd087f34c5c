"""The one runner under all resampling: local workers, joblib's back ends, or a Dask cluster."""

from __future__ import annotations

import sys
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from dap._inputs.parameters import generator, worker_count
from dap._path.diagnostics import Diagnostics
from dap._resampling.processes import run_on_processes
from dap._support.blas import one_blas_thread
from dap._support.extras import needs_extra
from dap._support.memory import keep_small_arrays
from dap._support.progress import Progress
from dap._support.threads import run_all

T = TypeVar("T")


def root_seed(seed: Any) -> int:
    """One whole number from which every task derives its stream, wherever it runs."""
    rng = generator(seed)
    return int(seed) if isinstance(seed, (int, np.integer)) else int(rng.integers(2**63))


def _on_one_thread(job: Callable[[int], T], index: int) -> T:
    """Again for each task, since it may run in another process."""
    keep_small_arrays()
    with one_blas_thread():
        return job(index)


def _threads_were_asked_for() -> bool:
    joblib = sys.modules.get("joblib")
    return joblib is not None and isinstance(
        joblib.parallel.get_active_backend()[0], joblib.parallel.ThreadingBackend
    )


@dataclass(frozen=True)
class Runner:
    n_jobs: int | None
    client: Any
    progress: bool | None

    def run(
        self, job: Callable[[int], tuple[T, Diagnostics]], count: int, unit: str
    ) -> tuple[list[T], Diagnostics]:
        """`job(0)`, `job(1)`, ... in order, and what to warn of once for all. The job holds X."""
        with Progress(count, unit, self.progress) as progress, one_blas_thread():
            outcomes = self._outcomes(partial(_on_one_thread, job), count, progress)
            results, diagnostics = zip(*outcomes, strict=True)
        return list(results), Diagnostics.merged(diagnostics)

    def _outcomes(self, job: Callable[[int], T], count: int, progress: Progress) -> list[T]:
        def counted(outcome: T) -> T:
            progress.advance()
            return outcome

        workers = self._own_threads()
        if workers is not None and workers > 1 and not _threads_were_asked_for():
            return run_on_processes(job, count, workers, progress)
        if workers is not None:
            return run_all([partial(lambda k: counted(job(k)), k) for k in range(count)], workers)
        with closing(self._elsewhere(job, count)) as outcomes:
            return list(map(counted, outcomes))

    def _own_threads(self) -> int | None:
        """How many; None if a client or `joblib.parallel_config` asks for another back end."""
        workers = worker_count(self.n_jobs)
        if self.client is not None:
            return None
        if (joblib := sys.modules.get("joblib")) is None:  # then no context of its can be active
            return workers
        backend, configured = joblib.parallel.get_active_backend(prefer="threads")
        if not isinstance(backend, joblib.parallel.ThreadingBackend):
            return None
        return worker_count(configured) if self.n_jobs is None else workers

    def _elsewhere(self, job: Callable[[int], T], count: int) -> Generator[T, None, None]:
        with needs_extra("parallel"):
            import joblib
        client = self.client or getattr(joblib.parallel.get_active_backend()[0], "client", None)
        if client is not None:
            from dap._resampling.cluster import run_on_cluster

            yield from run_on_cluster(client, job, count)
        else:
            parallel = joblib.Parallel(self.n_jobs, return_as="generator")
            yield from parallel(joblib.delayed(job)(index) for index in range(count))
