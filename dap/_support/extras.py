"""Optional dependencies."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Around imports: turn a missing package into advice that names the extra."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this needs the package {error.name}, from sparse-dap's '{extra}' extra; "
            f'in a clone of sparse-dap, run: pip install ".[{extra}]"',
            name=error.name,
        ) from error


def pandas() -> Any:
    with needs_extra("cli"):
        import pandas
    return pandas


def data_frame(columns: dict[str, Any], index: str) -> Any:
    return pandas().DataFrame(columns).set_index(index)
