"""`dap fit`."""

from __future__ import annotations

import argparse
import json
import shlex
from dataclasses import replace
from typing import Any

import numpy as np

import dap
from dap._cli.arguments import READING
from dap._cli.output import Cautions, check_outputs, printable
from dap._cli.training import estimate_error, method_of, read_training
from dap._inputs.preprocessing import LIBRARY_SIZES, Preprocessing, imputed
from dap._inputs.tables import is_sparse
from dap._models.classifier import predictor_of
from dap._models.loading import as_model
from dap._report import summaries
from dap._support.atomic import write_atomically
from dap._support.errors import flag, listing
from dap.io import Dataset

_LABELS = ("labels", "labels_sheet", "labels_id_column", "label", "classes", "keep_case", "groups")
_MODEL = ("auto", "best", "max_features", "priors", "transform", "missing", "exclude", "keep")
_MOST_LISTED = 30


def run(arguments: argparse.Namespace, cautions: Cautions) -> None:
    check_outputs([arguments.out, arguments.report], [arguments.data, arguments.labels])
    method, options = method_of(arguments)
    data, X = read_training(arguments)
    complete, means = X, None
    if arguments.missing == "impute" and not is_sparse(X):
        complete, means = imputed(X, slice(None))
    tune: Any = {"paper": dap.fit_cv, "auto": dap.fit_auto, "best": dap.fit_best}[method]
    fit = tune(complete, data.y, groups=data.groups, feature_names=data.features, **options)
    steps = _preprocessing(data, arguments.transform, means, fit.model)
    model = as_model(replace(predictor_of(fit.model), preprocessing=steps))

    summary = {"data": summaries.of_data(data), "model": summaries.of_fit(fit, arguments.transform)}
    if arguments.report:
        from dap._report.page import render

        evaluation = estimate_error(data, X, arguments)
        summary["evaluation"] = summaries.of_evaluation(evaluation)
        page = render(
            arguments.data, data, complete, fit, evaluation, _command(arguments), cautions.texts()
        )
    if arguments.out:
        model.save(arguments.out)
    if arguments.report:
        write_atomically(arguments.report, page)

    if arguments.json:
        print(json.dumps({**summary, "warnings": cautions.texts()}, indent=1))
        return
    names = listing(summary["model"]["selected"], _MOST_LISTED) or "none"
    lines = [
        f"Read {arguments.data}: {data!r}",
        f"{fit!r}",
        f"Selected, most important first: {names}",
    ]
    lines += [repr(evaluation)] if arguments.report else []
    lines += [f"Wrote {name}" for name in (arguments.out, arguments.report) if name]
    print(printable("\n".join(lines)))


def _preprocessing(
    data: Dataset, transform: str | None, means: Any, model: Any
) -> Preprocessing | None:
    """What `dap predict` must repeat or check."""
    known = data.copies or {}
    copies = {name: known[name] for name in model.selected_names if name in known} or None
    if not (transform or copies or means is not None):
        return None
    steps = Preprocessing(
        transform, fill=None if means is None else means[model.support], copies=copies
    )
    if transform not in LIBRARY_SIZES:
        return steps
    totals = np.ravel(
        data.X.sum(axis=0, dtype=float) if is_sparse(data.X) else np.nansum(data.X, axis=0)
    )
    return replace(steps, library=tuple(data.features), shares=totals / totals.sum())


def _command(arguments: argparse.Namespace) -> str:
    """The command that repeats this fit, with its defaults spelled out."""
    words = ["dap", "fit", arguments.data]
    for name in (*_LABELS, *_MODEL, *READING, "folds", "splits", "seed", "out", "report"):
        value = getattr(arguments, name)
        if value is True:
            words.append(flag(name))
        elif value is not None and value is not False and value != []:
            words += [flag(name), *map(str, value if isinstance(value, list) else [value])]
    return shlex.join(words)
