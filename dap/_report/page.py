"""The HTML report: one file, with no scripts and nothing to fetch."""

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
from dap._inputs.gaps import fill_values
from dap._inputs.tables import dense_columns, is_sparse
from dap._models.classifier import predictor_of
from dap._models.ensemble import ROLES
from dap._report import methods, summaries
from dap._support.errors import for_command_line
from dap._support.extras import needs_extra
from dap.io import Dataset

with needs_extra("cli"):
    import jinja2
    from matplotlib.figure import Figure

WANTED = 0.9  # sensitivity and specificity, for which thresholds are shown
MOST_SAMPLES = 15
FEATURES_IN_VIEW = 20


def render(
    title: str,
    data: Dataset,
    fit: Any,
    evaluation: dap.Evaluation,
    settings: methods.Settings,
    cautions: list[str],
) -> str:
    """`fit.model` takes `data.X` as it is, and applies any transform and filling itself."""
    template = resources.files("dap._report").joinpath("page.html").read_text("utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    n_missing = 0 if is_sparse(data.X) else int(np.isnan(data.X).sum())
    prepared = methods.preparation(data, fit.model.preprocessing, n_missing)
    mistaken = _mistaken(data, evaluation)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dap.DataWarning)  # of new data, which these are not
        pictures = _pictures(fit, data, evaluation)
    return environment.from_string(template).render(
        title=title,
        data=summaries.of_data(data),
        n_groups=None if data.groups is None else len(set(data.groups.tolist())),
        prepared=prepared,
        cv_error=fit.cv_error,
        is_blend=isinstance(fit, dap.BestFit),
        is_sparsest=getattr(fit, "select", None) == "sparse",
        hints=list(map(for_command_line, getattr(fit, "hints", ()))),
        evaluation=summaries.of_evaluation(evaluation),
        balanced=settings.balanced,
        classes=_classes(data, evaluation),
        thresholds=_thresholds(evaluation),
        cautions=cautions,
        features=_features(fit, data, evaluation),
        in_view=FEATURES_IN_VIEW,
        n_mistaken=len(mistaken),
        mistaken=mistaken[:MOST_SAMPLES],
        how=_how(fit.model),
        pictures=pictures,
        methods=methods.paragraph(data, fit, evaluation, settings, prepared),
        command=settings.command,
    )


def _pictures(fit: Any, data: Dataset, evaluation: dap.Evaluation) -> dict[str, str]:
    curve: Any = plot.size_curve if isinstance(fit, dap.BestFit) else plot.cv_curve
    pictures = {
        "roc": _picture(partial(plot.roc_curves, evaluation, data.y)),
        "calibration": _picture(partial(plot.calibration_curve, evaluation, data.y)),
        "curve": _picture(partial(curve, fit)),
    }
    if len(fit.model.support):
        samples: Any = plot.projection if isinstance(fit.model, dap.Model) else plot.samples
        training, top = (fit.model, data.X, data.y), 6 if len(fit.model.classes) < 5 else 3
        pictures["samples"] = _picture(partial(samples, *training))
        pictures["top"] = _picture(partial(plot.top_features, *training, top=top))
        height = min(2.2 + 0.1 * len(fit.model.support), 5.2)
        pictures["heat"] = _picture(partial(plot.heat_map, *training), (10, height))
    return pictures


def _how(model: Any) -> list[str]:
    decision = predictor_of(model).decision
    if len(model.support) == 0:
        return []
    if isinstance(model, dap.BestModel):
        by_size = sorted(decision.members, key=lambda member: len(member.places))
        return [
            f"One part uses {len(member.places):,} feature(s), and looks for {ROLES[role]}. "
            + member.rule.explain()
            for role, member in {member.role: member for member in by_size}.items()
        ]
    coupled = ["It does so for each pair of classes, and combines their answers."]
    return [decision.rule.explain(), *(coupled if len(model.classes) > 2 else [])]


def _classes(data: Dataset, evaluation: dap.Evaluation) -> list[dict[str, Any]]:
    """A row of the confusion matrix for each, as shares: a sample is tested many times."""
    shares = evaluation.confusion / np.maximum(evaluation.confusion.sum(axis=1, keepdims=True), 1)
    return [
        {"name": name, "count": data.class_counts[name], "called": row.tolist()}
        for name, row in zip(evaluation.classes.tolist(), shares, strict=True)
    ]


def _thresholds(evaluation: dap.Evaluation) -> list[tuple[str, dap.OperatingPoint]]:
    if evaluation.positive is None:
        return []
    return [
        ("The model's own call", evaluation.operating_point()),
        (f"For {WANTED:.0%} specificity", evaluation.operating_point(specificity=WANTED)),
        (f"For {WANTED:.0%} sensitivity", evaluation.operating_point(sensitivity=WANTED)),
    ]


def _features(fit: Any, data: Dataset, evaluation: dap.Evaluation) -> list[dict[str, Any]]:
    """The weightiest first."""
    model = fit.model
    if isinstance(fit, dap.BestFit):
        frame = fit.feature_frame()
        means = frame[[f"mean_in_{label}" for label in model.classes]].to_numpy()
        rows = frame.reset_index().to_dict("records")
    else:
        order = np.argsort(-model.importances, kind="stable")
        values, names = dense_columns(data.X, model.support[order]), model.selected_names
        means = np.array(
            [fill_values(values[data.y == k], "mean", np.nan) for k in model.classes]
        ).T
        rows = [
            {
                "feature": names[k],
                "column": model.support[k],
                "importance": model.importances[k],
                "higher_in": model.classes[np.nan_to_num(each, nan=-np.inf).argmax()],
            }
            for k, each in zip(order, means, strict=True)
        ]
    return [
        {**row, "means": each, "share": evaluation.frequencies[row["column"]]}
        for row, each in zip(rows, means, strict=True)
    ]


def _mistaken(data: Dataset, evaluation: dap.Evaluation) -> list[dict[str, Any]]:
    """The samples that most of their splits got wrong, the surest mistakes first."""
    assert data.y is not None
    rows = np.flatnonzero(evaluation.error_rates > 0.5)
    is_true_class = evaluation.classes == data.y[rows, None]
    probabilities = evaluation.probabilities[rows]
    taken_for, of_true_class = (
        np.where(is_true_class, -1, probabilities).argmax(axis=1),
        probabilities[is_true_class],
    )
    return [
        {
            "name": data.samples[rows[k]],
            "label": data.y[rows[k]],
            "taken_for": evaluation.classes[taken_for[k]],
            "rate": evaluation.error_rates[rows[k]],
            "probability": of_true_class[k],
        }
        for k in np.argsort(of_true_class, kind="stable")
    ]


def _picture(draw: Callable[..., Any], inches: tuple[float, float] = (5.4, 4)) -> str:
    figure, png = Figure(figsize=inches, layout="constrained"), io.BytesIO()
    draw(ax=figure.add_subplot())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the tables show what the font cannot
        figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
