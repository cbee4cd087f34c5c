"""What the plots share."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from dap._support import errors

# Okabe and Ito's palette; markers and dashes repeat what the colours say.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "o^sDvP*X"
GREY = "#B0B0B0"


def style_of(code: int) -> dict[str, Any]:
    """Of a class's points. Colours and markers cycle at different lengths."""
    return {"c": COLOURS[code % len(COLOURS)], "marker": MARKERS[code % len(MARKERS)], "lw": 0}


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def shortened(name: Any) -> str:
    return errors.shortened(str(name), 32)


def legend_of(ax: Axes, handles: Any, names: Any, beside: bool = False) -> None:
    """Names are set afterwards, so that "_" hides none and "$" starts no formula."""
    if handles:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {}
        legend = ax.legend(handles, ["name"] * len(handles), fontsize="small", **place)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=shortened(name), parse_math=False)
