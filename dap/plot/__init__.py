"""Plots on Matplotlib. Each function draws on `ax`, or on a new figure, and returns the axes."""

from dap._support.extras import needs_extra

with needs_extra("plot"):
    from dap.plot._curves import (
        calibration_curve,
        coefficient_path,
        cv_curve,
        roc_curves,
        selection_frequencies,
        size_curve,
    )
    from dap.plot._projection import projection
    from dap.plot._samples import heat_map, samples, top_features
    from dap.plot._style import COLOURS as COLOURS
    from dap.plot._style import GREY as GREY
    from dap.plot._style import MARKERS as MARKERS

__all__ = [
    "calibration_curve",
    "coefficient_path",
    "cv_curve",
    "heat_map",
    "projection",
    "roc_curves",
    "samples",
    "selection_frequencies",
    "size_curve",
    "top_features",
]
