"""A progress bar that costs nothing until a run turns out to be long."""

from __future__ import annotations

import importlib.util
import sys
import threading
import time
from typing import Any

from dap._support.extras import needs_extra

DELAY = 2.0  # seconds before a bar appears


def _is_watched() -> bool:
    in_notebook = hasattr(sys.modules.get("ipykernel"), "kernelapp")
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    return (in_notebook or on_terminal) and importlib.util.find_spec("tqdm") is not None


class Progress:
    """A context. With `wanted` None, it shows on a terminal or in a notebook."""

    def __init__(self, total: int, unit: str, wanted: bool | None = None) -> None:
        self._total, self._unit, self._wanted = total, unit, wanted
        self._due = time.monotonic() + (0 if wanted else DELAY)
        self._done, self._lock = 0, threading.Lock()
        self._bar: Any = None

    def advance(self, count: int = 1) -> None:
        with self._lock:
            if self._bar is None and self._wanted is not False and time.monotonic() >= self._due:
                self._wanted = self._wanted or _is_watched()
                self._bar = self._open() if self._wanted else None
            self._done += count
            if self._bar is not None:
                self._bar.update(count)

    def _open(self) -> Any:
        with needs_extra("parallel"):
            from tqdm import tqdm
        return tqdm(total=self._total, initial=self._done, unit=self._unit, leave=False)

    def __enter__(self) -> Progress:
        self.advance(0)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
