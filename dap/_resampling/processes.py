"""Sharing a long run with helper processes, since small fits mostly hold the interpreter lock.

Work starts at once on threads, and moves to the processes when they have started. Short runs never
wait for them. They are joblib's (loky), which need no main guard; without joblib, threads do all.
"""

from __future__ import annotations

import importlib.util
import os
import threading
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any, Generic, TypeVar

from dap._support.progress import Progress
from dap._support.threads import poll, run_all

T = TypeVar("T")

WORTH_STARTING = 1.0  # seconds of work left: about what a process takes to import NumPy and SciPy
CHUNK_SECONDS = 0.3  # of work sent at once, so that sending costs little beside it
MOST_BYTES = 2**26  # of a job; fits on more data than this spend their time outside the lock
IDLE_SECONDS = 60  # after which a process ends


@cache
def _executor(processes: int, parent: int) -> Any:
    """Kept between runs. A fork gets its own."""
    from joblib.externals.loky import ProcessPoolExecutor

    return ProcessPoolExecutor(processes, timeout=IDLE_SECONDS, env={"OPENBLAS_NUM_THREADS": "1"})


_held: dict[bytes, Callable[[int], Any]] = {}  # in a helper process: its latest job, by name


def _run_chunk(name: bytes, indices: range, pickled_job: bytes | None = None) -> list[Any] | None:
    """None if this process has not been sent the job, which may hold a large X."""
    import pickle

    if name not in _held:
        if pickled_job is None:
            return None
        _held.clear()
        _held[name] = pickle.loads(pickled_job)
    return [_held[name](index) for index in indices]


def run_on_processes(
    job: Callable[[int], T], count: int, workers: int, progress: Progress
) -> list[T]:
    """`job(0)`, `job(1)`, ... on this thread and `workers - 1` helpers."""
    run, helpers = _Run(job, count, workers, progress), min(workers, count) - 1
    # Each process has two feeders, so that its next chunk is waiting when it ends one.
    tasks: list[Callable[[], None]] = [run.work_here]
    tasks += [run.help] * helpers
    tasks += [partial(run.help, True)] * helpers
    run_all(tasks, len(tasks))
    return [run.results[index] for index in range(count)]


class _Run(Generic[T]):
    def __init__(
        self, job: Callable[[int], T], count: int, workers: int, progress: Progress
    ) -> None:
        self.results: dict[int, T] = {}
        self._job, self._count, self._workers, self._progress = job, count, workers, progress
        self._lock, self._next, self._start = threading.Lock(), 0, time.perf_counter()
        self._asked, self._ready = importlib.util.find_spec("joblib") is None, threading.Event()
        self._send: Callable[..., Any]
        self._pickled = b""

    def work_here(self) -> None:
        while indices := self._take(1):
            self._record(indices, [self._job(indices[0])])

    def help(self, only_by_process: bool = False) -> None:
        while self._next < self._count:
            poll()
            if self._ready.is_set():
                self._send_chunk()
            elif only_by_process:
                self._ready.wait(0.005)
            elif indices := self._take(1):
                self._record(indices, [self._job(indices[0])])
                self._start_processes()

    def _take(self, most: int) -> range:
        poll()
        with self._lock:
            first, self._next = self._next, min(self._next + most, self._count)
            return range(first, self._next)

    def _record(self, indices: range, results: list[T]) -> None:
        self.results.update(zip(indices, results, strict=True))
        self._progress.advance(len(indices))

    def _seconds_each(self) -> float:
        return (time.perf_counter() - self._start) / max(len(self.results), 1)

    def _start_processes(self) -> None:
        with self._lock:
            if self._asked or self._seconds_each() * (self._count - self._next) < WORTH_STARTING:
                return
            self._asked = True
        try:
            import pickle

            if len(pickled := pickle.dumps(self._job, 5)) <= MOST_BYTES:
                submit, name = _executor(self._workers - 1, os.getpid()).submit, os.urandom(16)
                self._send, self._pickled = partial(submit, _run_chunk, name), pickled
                self._send(range(0), pickled).add_done_callback(self._note_start)
        except Exception:  # the job does not pickle, or this process may have no children
            _executor.cache_clear()

    def _note_start(self, trial: Any) -> None:
        if trial.exception() is None:  # else it cannot load the job, as with a class of __main__
            self._ready.set()

    def _send_chunk(self) -> None:
        fair_share = (self._count - self._next) // (3 * self._workers)
        if fair_share == 0 and self._count - self._next < self._workers:  # it would only queue
            time.sleep(0.005)
            return
        size = min(CHUNK_SECONDS / (self._seconds_each() * self._workers), fair_share)
        if not (indices := self._take(max(int(size), 1))):
            return
        try:
            results = _awaited(self._send(indices)) or _awaited(self._send(indices, self._pickled))
        except Exception:  # a dead process is no loss; the job's own error is raised again here
            self._ready.clear()
            _executor.cache_clear()
            results = [self._job(index) for index in indices]
        self._record(indices, results)


def _awaited(future: Any) -> Any:
    from concurrent.futures import wait

    while not wait([future], 0.1).done:
        poll()
    return future.result()
