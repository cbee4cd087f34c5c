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
from dap._models.ensemble import ROLES
from dap._report import summaries
from dap._support.extras import needs_extra
from dap.io import Dataset

with needs_extra("cli"):
    import jinja2
    from matplotlib.figure import Figure

MOST_PAIRS = 4
MOST_SAMPLES = 30
FEATURES_IN_VIEW = 25


def render(
    title: str,
    data: Dataset,
    X: Any,
    fit: Any,
    evaluation: dap.Evaluation,
    command: str,
    cautions: list[str],
) -> str:
    """`X` is what `fit` was fitted on: the data after any transform and imputation."""
    template = resources.files("dap._report").joinpath("page.html").read_text("utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    mistaken = _mistaken(data, evaluation)
    return environment.from_string(template).render(
        title=title,
        data=summaries.of_data(data),
        n_groups=None if data.groups is None else len(set(data.groups.tolist())),
        cv_error=fit.cv_error,
        evaluation=summaries.of_evaluation(evaluation),
        cautions=cautions,
        features=_features(fit.model, X, data, evaluation),
        in_view=FEATURES_IN_VIEW,
        n_mistaken=len(mistaken),
        mistaken=mistaken[:MOST_SAMPLES],
        roc=_picture(partial(plot.roc_curves, evaluation, data.y)),
        frequencies=_picture(partial(plot.selection_frequencies, evaluation, top=15)),
        **(_of_best(fit) if isinstance(fit, dap.BestFit) else _of_paths(fit, X, data)),
        command=command,
        versions=f"sparse-dap {dap.__version__}, NumPy {np.__version__}, "
        f"Python {platform.python_version()}",
    )


def _of_best(fit: dap.BestFit) -> dict[str, Any]:
    how = [
        f"One part uses {len(member.places):,} feature(s), and looks for {ROLES[member.role]}. "
        + member.rule.explain()
        for member in predictor_of(fit.model).decision.members
    ]
    return {
        "how": how,
        "curve": _picture(partial(plot.size_curve, fit)),
        "projections": [],
        "n_pairs": 0,
    }


def _of_paths(fit: dap.CrossValidation, X: Any, data: Dataset) -> dict[str, Any]:
    model: Any = fit.model
    pairs = list(model.pairs) if isinstance(model, dap.PairwiseModel) else [None]
    decision: Any = predictor_of(model).decision
    how = [decision.rule.explain()] if len(model.support) else []
    if len(pairs) > 1:
        how.append("It does so for each pair of classes, and combines their answers.")
    return {
        "how": how,
        "curve": _picture(partial(plot.cv_curve, fit)),
        "projections": [
            _picture(partial(plot.projection, model, X, data.y, pair=pair))
            for pair in pairs[:MOST_PAIRS]
        ],
        "n_pairs": len(pairs),
    }


def _features(
    model: Any, X: Any, data: Dataset, evaluation: dap.Evaluation
) -> list[dict[str, Any]]:
    values = dense_columns(X, model.support)
    means = np.array([values[data.y == label].mean(axis=0) for label in model.classes]).T
    shares, importances, names = (
        evaluation.frequencies[model.support],
        model.importances,
        model.selected_names,
    )
    reasons = getattr(model, "reasons", [None] * len(names))
    return [
        {
            "name": names[k],
            "importance": importances[k],
            "share": shares[k],
            "means": means[k],
            "reason": reasons[k],
        }
        for k in np.argsort(-importances, kind="stable")
    ]


def _mistaken(data: Dataset, evaluation: dap.Evaluation) -> list[dict[str, Any]]:
    """The samples that most of their splits got wrong, the surest mistakes first."""
    assert data.y is not None
    rows = np.flatnonzero(evaluation.error_rates > 0.5)
    own = evaluation.classes == data.y[rows, None]
    probabilities = evaluation.probabilities[rows]
    taken_for, of_own = np.where(own, -1, probabilities).argmax(axis=1), probabilities[own]
    return [
        {
            "name": data.samples[rows[k]],
            "label": data.y[rows[k]],
            "taken_for": evaluation.classes[taken_for[k]],
            "rate": evaluation.error_rates[rows[k]],
            "probability": of_own[k],
        }
        for k in np.argsort(of_own, kind="stable")
    ]


def _picture(draw: Callable[..., Any]) -> str:
    figure, png = Figure(figsize=(5.4, 4), layout="constrained"), io.BytesIO()
    draw(ax=figure.add_subplot())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the tables show what the font cannot
        figure.savefig(png, format="png", dpi=150, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
