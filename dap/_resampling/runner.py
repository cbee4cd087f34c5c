"""The one runner under all resampling: threads, joblib's back ends, or a Dask cluster."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np

from dap._inputs.parameters import generator, worker_count
from dap._support.blas import one_blas_thread
from dap._support.progress import Advance, progress_bar
from dap._support.threads import run_all
from dap._tuning.diagnostics import Diagnostics

T = TypeVar("T")

WORTH_PROCESSES = 2.0  # seconds of work left: twice what a process takes to import its libraries
TRIAL_SECONDS = 0.2
BATCH_SECONDS = 2.0  # of work that is sent at once, so that sending X costs little beside it


def root_seed(seed: Any) -> int:
    """One whole number from which every task derives its stream, wherever it runs."""
    rng = generator(seed)
    return int(seed) if isinstance(seed, (int, np.integer)) else int(rng.integers(2**63))


def run(
    job: Callable[[int], tuple[T, Diagnostics]],
    count: int,
    unit: str,
    n_jobs: int | None,
    client: Any,
    progress: bool | None,
) -> tuple[list[T], Diagnostics]:
    """`job(0)`, `job(1)`, ... in order, and what to warn of once for all. The job holds X."""
    job = partial(_on_one_blas_thread, job)
    workers, backend = _configuration(n_jobs)
    client = getattr(backend, "client", None) if client is None else client
    with progress_bar(count, unit, progress) as advance, one_blas_thread():
        if client is not None:
            from dap._resampling.cluster import run_on_cluster

            outcomes = run_on_cluster(client, job, count, advance)
        elif workers == 1 or getattr(backend, "uses_threads", False) or _in_a_child_process():
            outcomes = _on_threads(job, range(count), workers, advance)
        else:
            outcomes = _on_processes_if_long(job, count, workers, backend, advance)
    results, diagnostics = zip(*outcomes, strict=True)
    return list(results), Diagnostics.merged(diagnostics)


def _on_one_blas_thread(job: Callable[[int], T], index: int) -> T:
    """Again for each task, since it may run in another process."""
    with one_blas_thread():
        return job(index)


def _configuration(n_jobs: int | None) -> tuple[int, Any]:
    """The workers and joblib's back end, as `n_jobs` and any `joblib.parallel_config` say."""
    if worker_count(n_jobs) == 1 and "joblib" not in sys.modules:  # spares its import
        return 1, None
    from joblib.parallel import get_active_backend

    backend, configured = get_active_backend()
    return worker_count(configured if n_jobs is None else n_jobs), backend


def _in_a_child_process() -> bool:
    """It could not exit until joblib's idle workers had."""
    import multiprocessing

    return multiprocessing.parent_process() is not None


def _on_threads(job: Callable[[int], T], indices: range, workers: int, advance: Advance) -> list[T]:
    def task(index: int) -> T:
        outcome = job(index)
        advance(1)
        return outcome

    return run_all([partial(task, index) for index in indices], workers)


def _on_processes_if_long(
    job: Callable[[int], T], count: int, workers: int, backend: Any, advance: Advance
) -> list[T]:
    """Small fits mostly hold the interpreter lock, but a short run must not wait for processes.

    So a few growing rounds run on threads. The last shows how long the rest would take: the first
    also pays for imports.
    """
    outcomes: list[T] = []
    rest, size, first_start = range(count), workers, time.perf_counter()
    while not outcomes or (rest and time.perf_counter() - first_start < TRIAL_SECONDS):
        start, trial, rest = time.perf_counter(), rest[:size], rest[size:]
        outcomes += _on_threads(job, trial, workers, advance)
        seconds_each, size = (time.perf_counter() - start) / len(trial), 2 * size
    if seconds_each * len(rest) <= WORTH_PROCESSES:
        return outcomes + _on_threads(job, rest, workers, advance)
    batch_size = math.ceil(min(BATCH_SECONDS / seconds_each, len(rest) / (8 * workers)))
    for outcome in _on_joblib(job, rest, workers, backend, batch_size):
        outcomes.append(outcome)
        advance(1)
    return outcomes


def _on_joblib(
    job: Callable[[int], T], indices: range, workers: int, backend: Any, batch_size: int
) -> Iterator[T]:
    import joblib

    return_as = "generator" if backend.supports_return_generator else "list"
    parallel = joblib.Parallel(workers, return_as=return_as, batch_size=batch_size)
    yield from parallel(joblib.delayed(job)(index) for index in indices)
