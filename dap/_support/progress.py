"""Progress bars for long runs."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Advance: TypeAlias = Callable[[int], object]

DELAY = 2.0  # seconds before a bar appears unasked


def unwatched(count: int) -> None:
    """The `Advance` of a run that shows no bar."""


def _is_watched() -> bool:
    in_notebook = hasattr(sys.modules.get("ipykernel"), "kernelapp")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(total: int, unit: str, wanted: bool | None = None) -> Iterator[Advance]:
    """With `wanted` None, it shows on a terminal or in a notebook."""
    if not (_is_watched() if wanted is None else wanted):
        yield unwatched
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, leave=False, delay=0 if wanted else DELAY) as bar:
        yield bar.update
