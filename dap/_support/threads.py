"""Threads for the parts of one fit. The kernel releases the GIL."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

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
def stoppable_by(stop: threading.Event) -> Iterator[None]:
    """Let `stop` cancel any fit that this thread runs meanwhile."""
    outer = getattr(_this_thread, "stops", ())
    _this_thread.stops = (*outer, stop)
    try:
        yield
    finally:
        _this_thread.stops = outer


@cache
def _pool(process: int) -> Any:
    """Helpers are kept, since starting one costs a tenth of a small fit. A fork gets new ones."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(256, "dap")


def run_all(tasks: Sequence[Callable[[], T]], workers: int) -> list[T]:
    """Run the tasks, started in order, on this thread and helpers. An error stops them all."""
    if workers == 1 or len(tasks) == 1:
        return [task() for task in tasks]
    results: dict[int, T] = {}
    errors: list[BaseException] = []
    waiting, stop = list(enumerate(tasks))[::-1], threading.Event()
    taking = threading.Lock()

    def work() -> None:
        try:
            with stoppable_by(stop):
                while not stop.is_set():
                    with taking:
                        if not waiting:
                            return
                        index, task = waiting.pop()
                    results[index] = task()
        except BaseException as error:
            errors.append(error)
            stop.set()

    try:
        pool = _pool(os.getpid())
        helpers = [pool.submit(work) for _ in range(min(workers, len(tasks)) - 1)]
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    finally:
        stop.set()
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(tasks))]
