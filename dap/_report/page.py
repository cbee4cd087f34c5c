"""What the HTML reports share. Each is one file, with no scripts and nothing to fetch."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from functools import partial
from importlib import resources
from typing import Any

import numpy as np

import dap
from dap import plot
from dap._support.extras import needs_extra

with needs_extra("cli"):
    import jinja2
    from matplotlib.figure import Figure

WANTED = 0.9  # sensitivity and specificity, for which thresholds are shown


def filled_in(template: str, **values: Any) -> str:
    folder = resources.files("dap._report")
    loader = jinja2.FunctionLoader(lambda name: folder.joinpath(name).read_text("utf-8"))
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template(template).render(**values)


def held_out_sections(result: Any, y: Any, counts: list[int]) -> dict[str, Any]:
    """Of an evaluation or a validation, whose classes have so many samples."""
    shares = result.confusion / np.maximum(result.confusion.sum(axis=1, keepdims=True), 1)
    classes = zip(result.classes.tolist(), counts, shares.tolist(), strict=True)
    return {
        "classes": [{"name": name, "count": n, "called": called} for name, n, called in classes],
        "positive": result.positive,
        "thresholds": _thresholds(result) if all(counts) else [],
        "roc": picture(partial(plot.roc_curves, result, y)),
        "calibration": picture(partial(plot.calibration_curve, result, y)),
    }


def _thresholds(result: Any) -> list[tuple[str, float | None, dap.OperatingPoint]]:
    if result.positive is None:
        return []
    points = {
        f"For {WANTED:.0%} specificity": result.operating_point(specificity=WANTED),
        f"For {WANTED:.0%} sensitivity": result.operating_point(sensitivity=WANTED),
    }
    own = "The model's own call", result.threshold, result.operating_point()
    return [own, *((purpose, point.threshold, point) for purpose, point in points.items())]


def picture(draw: Callable[..., Any], inches: tuple[float, float] = (5.4, 4)) -> str:
    figure, png = Figure(figsize=inches, layout="constrained"), io.BytesIO()
    draw(ax=figure.add_subplot())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the tables show what the font cannot
        figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
