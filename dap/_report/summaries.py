"""Results as JSON values. The page and `--json` both show these."""

from __future__ import annotations

from typing import Any

import numpy as np

from dap._resampling.evaluation import Evaluation, measures_of
from dap._tuning.result import CrossValidation
from dap.io import Dataset


def of_data(data: Dataset) -> dict[str, Any]:
    return {
        "samples": len(data.samples),
        "features": len(data.features),
        "samples_in": data.samples_in,
        "classes": data.class_counts,
        "notes": data.notes,
    }


def of_fit(cv: CrossValidation, transform: str | None) -> dict[str, Any]:
    model = cv.model
    order, names = np.argsort(-model.importances, kind="stable"), model.selected_names
    return {
        "transform": transform,
        "lambda": model.lam,
        "shrinkage": cv.shrinkage,
        "rule": cv.rule,
        "gap": model.gap,
        "cv_error": float(cv.errors[:, cv.index].mean()),
        "selected": [names[k] for k in order],
        "importances": model.importances[order].tolist(),
    }


def of_evaluation(evaluation: Evaluation) -> dict[str, Any]:
    return {
        "splits": len(evaluation.errors),
        **{
            name: {"mean": float(values.mean()), "sd": float(values.std())}
            for name, values in measures_of(evaluation).items()
        },
        "median_selected": float(np.median(evaluation.n_selected)),
        "most_selected": dict(evaluation.top(20)),
    }
