"""One BLAS thread while we work.

Our matrices are small, and NumPy and SciPy each bring a pool of threads that spin against the
other's. `n_jobs` is how a fit uses more cores.
"""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any


@cache
def _controllers(with_scipy: bool) -> tuple[Any, Any]:
    """Of the libraries whose limit is the process's, and of those where each thread has its own.

    Looking for them takes milliseconds, so it is done again only once SciPy's has loaded.
    """
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    shared, per_thread = list[str](), list[str]()
    for library in blas.info():
        is_own = library["internal_api"] == "mkl" or library.get("threading_layer") == "openmp"
        (per_thread if is_own else shared).append(library["filepath"])
    return blas.select(filepath=shared), blas.select(filepath=per_thread)


def _hand_over(controller: Any) -> None:
    """From threadpoolctl 3.8, only the thread that last limited OpenBLAS may change it."""
    for library in controller.lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread(force=True)


class _SharedLimit:
    """The first call in sets the limit, and the last out restores it, on whichever thread."""

    def __init__(self) -> None:
        self.limiters: dict[Any, Any] = {}  # by controller
        self.forget_calls()

    def forget_calls(self) -> None:
        self.lock, self.calls = threading.Lock(), 0

    def enter(self, controller: Any) -> None:
        with self.lock:
            self.calls += 1
            if controller not in self.limiters:
                _hand_over(controller)
                self.limiters[controller] = controller.limit(limits=1)

    def leave(self) -> None:
        with self.lock:
            self.calls = max(self.calls - 1, 0)
            while self.calls == 0 and self.limiters:
                controller, limiter = self.limiters.popitem()
                _hand_over(controller)
                limiter.restore_original_limits()
                _hand_over(controller)


_shared_limit = _SharedLimit()
if hasattr(os, "register_at_fork"):  # the threads that were in a call do not exist in a child
    os.register_at_fork(after_in_child=_shared_limit.forget_calls)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    shared, per_thread = _controllers("scipy.linalg" in sys.modules)
    try:
        _shared_limit.enter(shared)
        with per_thread.limit(limits=1) if len(per_thread) else nullcontext():
            yield
    finally:
        _shared_limit.leave()
