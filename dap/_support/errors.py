"""The package's own warnings and errors."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable
from typing import Any


class ConvergenceWarning(UserWarning):
    """A fit stopped at `max_iter` with its duality gap above `tol`."""


class DegenerateFeatureWarning(UserWarning):
    """A selected feature is constant within a class, which the paper's method overrates."""


class ModelFileError(ValueError):
    """A file is not a model, is damaged, or comes from a newer release."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "dap":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Iterable[Any], most: int = 5) -> str:
    """'a, b, c and 4 more', for messages."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
