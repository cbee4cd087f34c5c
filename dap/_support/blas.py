"""One BLAS thread while we work.

Our matrices are small, and NumPy and SciPy each bring a pool of threads that spin against the
other's. `n_jobs` is how a fit uses more cores.
"""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@cache
def _libraries(with_scipy: bool) -> list[Any]:
    """Looking for them takes milliseconds, so it is done again only once SciPy's has loaded."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


class _Limit:
    """The setting is the process's: the first call in lowers it, and the last out restores it."""

    def __init__(self) -> None:
        self.lock, self.calls = threading.Lock(), 0
        self.original: dict[str, tuple[Any, int]] = {}

    def enter(self) -> None:
        with self.lock:
            self.calls += 1
            for library in _libraries("scipy.linalg" in sys.modules):
                if library.filepath not in self.original and (threads := library.num_threads) > 1:
                    self.original[library.filepath] = library, threads
                    library.set_num_threads(1)

    def leave(self) -> None:
        with self.lock:
            self.calls -= 1
            while self.calls == 0 and self.original:
                library, threads = self.original.popitem()[1]
                library.set_num_threads(threads)

    def after_fork(self) -> None:
        self.lock = threading.Lock()  # another thread of the parent may have held it


_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.after_fork)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    try:
        _limit.enter()
        yield
    finally:
        _limit.leave()
