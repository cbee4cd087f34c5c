"""The HTML report: one file, with no scripts and nothing to fetch."""

from __future__ import annotations

import base64
import io
import platform
import warnings
from collections.abc import Callable
from functools import partial
from importlib import resources
from typing import Any

import numpy as np

import dap
from dap import plot
from dap._inputs.tables import dense_columns
from dap._models.classifier import predictor_of
from dap._report import summaries
from dap._support.extras import needs_extra
from dap.io import Dataset

with needs_extra("cli"):
    import jinja2
    from matplotlib.figure import Figure

MOST_PAIRS = 10


def render(
    title: str,
    data: Dataset,
    X: Any,
    cv: dap.CrossValidation,
    evaluation: dap.Evaluation,
    command: str,
) -> str:
    """`X` is what `cv` was fitted on: the data after any transform and imputation."""
    model: Any = cv.model
    names = model.selected_names
    values = dense_columns(X, model.support)
    means = np.array([values[data.y == label].mean(axis=0) for label in model.classes]).T
    shares, importances = evaluation.frequencies[model.support], model.importances
    features = [
        {"name": names[k], "importance": importances[k], "share": shares[k], "means": means[k]}
        for k in np.argsort(-importances, kind="stable")
    ]
    pairs = list(model.pairs) if isinstance(model, dap.PairwiseModel) else [None]
    template = resources.files("dap._report").joinpath("page.html").read_text("utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(template).render(
        title=title,
        data=summaries.of_data(data),
        fit=summaries.of_fit(cv, None),
        rule=predictor_of(model).decision.rule.describe(),
        evaluation=summaries.of_evaluation(evaluation),
        features=features,
        curve=_picture(partial(plot.cv_curve, cv)),
        frequencies=_picture(partial(plot.selection_frequencies, evaluation, top=15)),
        projections=[
            _picture(partial(plot.projection, model, X, data.y, pair=pair))
            for pair in pairs[:MOST_PAIRS]
        ],
        n_pairs=len(pairs),
        command=command,
        versions=f"sparse-dap {dap.__version__}, NumPy {np.__version__}, "
        f"Python {platform.python_version()}",
    )


def _picture(draw: Callable[..., Any]) -> str:
    figure, png = Figure(figsize=(5.4, 4), layout="constrained"), io.BytesIO()
    draw(ax=figure.add_subplot())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the tables show what the font cannot
        figure.savefig(png, format="png", dpi=150, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
