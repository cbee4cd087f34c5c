"""Results as JSON values. The page and `--json` both show these."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from dap._blend.result import BestFit
from dap._paper.result import CrossValidation
from dap._resampling.result import Evaluation, mean_error, measures_of
from dap._resampling.validation import Validation
from dap._support.errors import for_command_line
from dap._support.types import Array
from dap.io import Dataset


def of_data(data: Dataset) -> dict[str, Any]:
    return {
        "samples": len(data.samples),
        "features": len(data.features),
        "samples_in": data.samples_in,
        "classes": data.class_counts,
        "notes": data.notes,
    }


def of_fit(fit: CrossValidation | BestFit) -> dict[str, Any]:
    model = fit.model
    order, names = np.argsort(-model.importances, kind="stable"), model.selected_names
    if isinstance(fit, BestFit):
        reasons = fit.model.reasons
        particulars: dict[str, Any] = {
            "members": fit.model.members,
            "reasons": [reasons[k] for k in order],
        }
        particulars["hints"] = list(map(for_command_line, fit.hints))
    else:
        particulars = {
            "lambda": fit.model.lam,
            "shrinkage": fit.shrinkage,
            "rule": fit.rule,
            "gap": fit.model.gap,
        }
    return {
        "method": fit.method,
        "transform": model.preprocessing and model.preprocessing.transform,
        "threshold": model.threshold,
        "cv_error": fit.cv_error,
        "guessing_error": fit.guessing_error,
        "selected": [names[k] for k in order],
        "importances": model.importances[order].tolist(),
        **particulars,
    }


def of_evaluation(evaluation: Evaluation) -> dict[str, Any]:
    return {
        "method": evaluation.method,
        "splits": len(evaluation.errors),
        **{name: _mean_and_sd(values) for name, values in measures_of(evaluation).items()},
        "estimate": evaluation.error,
        "interval": list(evaluation.interval),
        "unadapted_estimate": evaluation.unadapted_error,
        "unadapted_interval": evaluation.unadapted_interval,
        "auc_interval": list(evaluation.auc_interval),
        "included_estimate": None
        if evaluation.included_errors is None
        else mean_error(evaluation, "included_errors"),
        **_of_the_positive_class(evaluation),
        "batches": _of_batches(evaluation),
        "guessing_error": evaluation.guessing_error,
        "classes": evaluation.classes.tolist(),
        "confusion": evaluation.confusion.tolist(),
        "median_selected": float(np.median(evaluation.n_selected)),
        "most_selected": dict(evaluation.top(20)),
    }


def of_validation(validation: Validation) -> dict[str, Any]:
    """A measure that these samples cannot give is None."""
    left_out = ("probabilities", "classes", "confusion", "unknown_classes")
    fields = {k: v for k, v in vars(validation).items() if k[0] != "_" and k not in left_out}
    return {
        **{name: value if value == value else None for name, value in fields.items()},
        **_of_the_positive_class(validation),
        "classes": validation.classes.tolist(),
        "confusion": validation.confusion.tolist(),
        "unknown_classes": validation.unknown_classes,
        "calibration": validation.calibration.reset_index().to_dict("records"),
    }


def _of_the_positive_class(evaluation: Evaluation | Validation) -> dict[str, Any]:
    if evaluation.positive is None:
        return {"positive": None}
    measures = asdict(evaluation.operating_point())
    known = {
        name: value for name, value in measures.items() if value is not None and value == value
    }
    return {"positive": evaluation.positive, **known}


def _of_batches(evaluation: Evaluation) -> list[dict[str, Any]] | None:
    if evaluation.batches is None:
        return None
    return [
        {
            "batch": batch,
            "samples": len(evaluation.test_rows[k]),
            "error": float(evaluation.errors[k]),
            "unadapted_error": float(evaluation.unadapted_errors[k]),
        }
        for k, batch in enumerate(evaluation.batches.tolist())
    ]


def _mean_and_sd(values: Array) -> dict[str, float | None]:
    """A split whose test groups are of one class has no AUC."""
    known = values[~np.isnan(values)]
    return (
        {"mean": float(known.mean()), "sd": float(known.std())}
        if len(known)
        else {"mean": None, "sd": None}
    )
