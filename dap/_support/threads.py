"""Threads for the parts of one fit. The kernel releases the GIL."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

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

    helpers = [threading.Thread(target=work) for _ in range(min(workers, len(tasks)) - 1)]
    try:
        for helper in helpers:
            helper.start()
        work()
        for helper in helpers:
            helper.join()
    finally:
        stop.set()
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(tasks))]
