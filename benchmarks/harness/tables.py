"""Markdown tables, for the terminal and the manual alike."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def number(value: float) -> str:
    """Three significant digits, never in exponent form."""
    return (
        f"{value:,.0f}" if value >= 100 else np.format_float_positional(value, 3, False, False, "-")
    )


def duration(seconds: float) -> str:
    return f"{number(seconds)} s" if seconds >= 1 else f"{number(1000 * seconds)} ms"


def standard_error(values: np.ndarray) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan


def percent(values: np.ndarray, sign: str = "") -> str:
    """The mean of some rates and its standard error."""
    if len(values) == 0:
        return ""
    spread = f" ± {100 * standard_error(values):.1f}" if len(values) > 1 else ""
    return f"{100 * values.mean():{sign}.1f}{spread}"


def median(values: np.ndarray) -> str:
    return number(np.median(values)) if len(values) else ""


def show(sections: dict[str, str]) -> None:
    for title, text in sections.items():
        print(f"\n## {title}\n\n{text}")
