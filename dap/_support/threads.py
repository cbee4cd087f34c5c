"""Threads for the parts of one fit. The kernel releases the GIL."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar

from dap._support.blas import one_blas_thread

T = TypeVar("T")
_this_thread = threading.local()


class Cancelled(BaseException):
    """Unwinds a thread whose result is no longer wanted."""


def poll() -> None:
    """Called by the kernel now and then. In the main thread, the call itself delivers Ctrl-C."""
    for stop in getattr(_this_thread, "stops", ()):
        if stop.is_set():
            raise Cancelled


@contextmanager
def stoppable_by(*stops: threading.Event) -> Iterator[None]:
    """Let each of these cancel any fit that this thread runs meanwhile."""
    outer = getattr(_this_thread, "stops", ())
    _this_thread.stops = (*outer, *stops)
    try:
        yield
    finally:
        _this_thread.stops = outer


def run_all(tasks: Sequence[Callable[[], T]], workers: int) -> list[T]:
    """The tasks' results. They are started in order, and an error or Ctrl-C stops them all."""
    if workers == 1 or len(tasks) <= 1:
        return [task() for task in tasks]
    from concurrent.futures import ThreadPoolExecutor

    stop = threading.Event()
    stops = (*getattr(_this_thread, "stops", ()), stop)

    def run(task: Callable[[], T]) -> T:
        with stoppable_by(*stops), one_blas_thread():
            return task()

    with ThreadPoolExecutor(workers, "dap") as pool:
        try:
            return list(pool.map(run, tasks))
        finally:
            stop.set()


def once(method: Callable[..., T]) -> Callable[..., T]:
    """Keeps a method's results on its object, for each argument, whichever thread asks first."""

    @wraps(method)
    def cached(self: Any, *arguments: Any) -> T:
        kept = vars(self).setdefault("_once", {})
        lock, results = kept.setdefault((method, *arguments), (threading.Lock(), []))
        with lock:
            if not results:
                results.append(method(self, *arguments))
        return results[0]

    return cached
