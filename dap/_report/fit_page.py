"""The report on a fit."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np

import dap
from dap import plot
from dap._inputs.gaps import fill_values
from dap._inputs.tables import dense_columns, is_sparse
from dap._models.ensemble import ROLES
from dap._models.formula import is_linear
from dap._report import methods, summaries
from dap._report.page import filled_in, held_out_sections, picture
from dap._support.errors import for_command_line
from dap.io import Dataset

MOST_SAMPLES = 15
FEATURES_IN_VIEW = 20


def render(
    title: str,
    data: Dataset,
    fit: Any,
    evaluation: dap.Evaluation,
    run: methods.Run,
    cautions: list[str],
) -> str:
    """`fit.model` takes `data.X` as it is, and applies any transform and filling itself."""
    n_missing = 0 if is_sparse(data.X) else int(np.isnan(data.X).sum())
    prepared = methods.preparation(data, fit.model.preprocessing, n_missing)
    mistaken = _mistaken(data, evaluation)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dap.DataWarning)  # of new data, which these are not
        pictures = _pictures(fit, data, evaluation)
    return filled_in(
        "fit.html",
        title=title,
        data=summaries.of_data(data),
        n_groups=None if data.groups is None else len(set(data.groups.tolist())),
        prepared=prepared,
        cv_error=fit.cv_error,
        is_blend=isinstance(fit, dap.BestFit),
        is_sparsest=getattr(fit, "select", None) == "sparse",
        hints=list(
            map(for_command_line, [*getattr(fit, "hints", ()), *getattr(fit, "_notes", ())])
        ),
        evaluation=summaries.of_evaluation(evaluation),
        balanced=run.balanced,
        cautions=cautions,
        features=_features(fit, data, evaluation),
        in_view=FEATURES_IN_VIEW,
        n_mistaken=len(mistaken),
        mistaken=mistaken[:MOST_SAMPLES],
        formula=_formula(fit.model),
        members=_members(fit.model),
        rule=None if isinstance(fit, dap.BestFit) else _rule_in_words(fit.model),
        pictures=pictures,
        methods=methods.paragraph(data, fit, evaluation, run, prepared),
        command=run.command,
        **held_out_sections(evaluation, data.y, [data.class_counts[k] for k in fit.model.classes]),
    )


def _pictures(fit: Any, data: Dataset, evaluation: dap.Evaluation) -> dict[str, str]:
    curve: Any = plot.size_curve if isinstance(fit, dap.BestFit) else plot.cv_curve
    pictures = {
        "curve": picture(partial(curve, fit)),
    }
    if len(fit.model.support):
        samples: Any = partial(plot.samples, positive=evaluation.positive, batches=data.batches)
        samples = plot.projection if isinstance(fit.model, dap.Model) else samples
        training, top = (fit.model, data.X, data.y), 6 if len(fit.model.classes) < 5 else 3
        pictures["samples"] = picture(partial(samples, *training))
        pictures["top"] = picture(
            partial(plot.top_features, *training, top=top, batches=data.batches)
        )
        height = min(2.2 + 0.1 * len(fit.model.support), 5.2)
        pictures["heat"] = picture(
            partial(plot.heat_map, *training, batches=data.batches), (10, height)
        )
    return pictures


def _formula(model: Any) -> dict[str, Any] | None:
    """In words, and as a table if that is one for two classes."""
    is_rule_4 = isinstance(model, dap.Model) and model.rule == "projection"
    if len(model.support) == 0 or not (is_linear(model) or is_rule_4):
        return None
    table = model.coefficients()
    formula = {"words": table.attrs["formula"], "headings": None}
    if len(model.classes) > 2 or model.batches is not None:
        return formula
    table = table.iloc[np.argsort(-model.importances, kind="stable")].reset_index()
    numbers = table.attrs["numbers"] if is_rule_4 else {"intercept": model.intercept}
    return formula | {
        "headings": list(table),
        "rows": table.to_numpy().tolist(),
        "numbers": numbers,
    }


def _members(model: Any) -> list[dict[str, Any]]:
    by_size = sorted(getattr(model.decision, "members", ()), key=lambda member: len(member.places))
    return [
        {"rule": member.rule.describe(), "size": len(member.places), "finds": ROLES[role]}
        for role, member in {member.role: member for member in by_size}.items()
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


def _rule_in_words(model: Any) -> str:
    if model.rule == "projection":
        return "quadratic discriminant analysis on two weighted sums of the features"
    return "quadratic discriminant analysis on the selected features"
