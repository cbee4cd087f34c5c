"""`dap fit`."""

from __future__ import annotations

import argparse
import json
import shlex
from dataclasses import replace
from typing import Any

import dap
from dap._cli.arguments import READING
from dap._cli.output import Cautions, check_outputs, printable
from dap._cli.training import estimate_error, included_names, method_of, read_training
from dap._inputs.gaps import fill_values, filled
from dap._inputs.preprocessing import Preprocessing, with_library
from dap._inputs.tables import Named, is_sparse
from dap._models.classifier import predictor_of
from dap._models.loading import as_model
from dap._report import summaries
from dap._support.atomic import write_atomically
from dap._support.errors import flag, for_command_line, listing
from dap.io import Dataset

_LABELS = ("labels", "labels_sheet", "labels_id_column", "label", "classes", "keep_case", "groups")
_MODEL = ("auto", "best", "max_features", "priors", "transform", "missing", "exclude", "keep")
_STUDY = ("batches", "positive", "include")
_MOST_LISTED = 30


def run(arguments: argparse.Namespace, cautions: Cautions) -> None:
    check_outputs([arguments.out, arguments.report], [arguments.data, arguments.labels])
    method, options = method_of(arguments)
    data, X = read_training(arguments)
    included = included_names(data, arguments)
    if method == "best":
        impute = arguments.missing == "impute"
        options |= {"batches": data.batches, "include": included, "impute": impute}
        fit: Any = dap.fit_best(X, data.y, groups=data.groups, **options)
    else:
        fit = _fit_paths(method, data, X, arguments, options)
    fit = replace(fit, model=_remembering(fit.model, data, included))

    summary = {"data": summaries.of_data(data), "model": summaries.of_fit(fit, arguments.transform)}
    if arguments.report:
        from dap._report.methods import Settings
        from dap._report.page import render

        evaluation = estimate_error(data, X, arguments)
        summary["evaluation"] = summaries.of_evaluation(evaluation)
        balanced = arguments.priors is not None
        settings = Settings(
            _command(arguments), arguments.seed, arguments.folds, balanced, tuple(included)
        )
        page = render(arguments.data, data, fit, evaluation, settings, cautions.texts())
    if arguments.out:
        fit.model.save(arguments.out)
    if arguments.report:
        write_atomically(arguments.report, page)

    if arguments.json:
        print(json.dumps({**summary, "warnings": cautions.texts()}, indent=1))
        return
    names = listing(summary["model"]["selected"], _MOST_LISTED) or "none"
    described = repr(replace(fit, _cautions=()))  # warnings come once, at the end
    for hint in getattr(fit, "hints", ()):
        described = described.replace(hint, for_command_line(hint))
    lines = [
        f"Read {arguments.data}: {data!r}",
        described,
        f"Selected, most important first: {names}",
    ]
    lines += [repr(replace(evaluation, _cautions=()))] if arguments.report else []
    lines += [f"Wrote {name}" for name in (arguments.out, arguments.report) if name]
    print(printable("\n".join(lines)))


def _fit_paths(
    method: str, data: Dataset, X: Named, arguments: argparse.Namespace, options: dict[str, Any]
) -> dap.CrossValidation:
    """`fit_cv` or `fit_auto`, with the transform and the filling stored in the model."""
    means = None
    if arguments.missing == "impute" and not is_sparse(X.X):
        means = fill_values(X.X, "mean")
        X = X._replace(X=filled(X.X, means))
    tune: Any = dap.fit_auto if method == "auto" else dap.fit_cv
    fit = tune(X, data.y, groups=data.groups, **options)
    if means is None and arguments.transform is None:
        return fit
    fill = None if means is None else means[fit.model.support]
    steps = with_library(Preprocessing(arguments.transform, fill=fill), data.X, data.features)
    return replace(fit, model=as_model(replace(predictor_of(fit.model), preprocessing=steps)))


def _remembering(model: Any, data: Dataset, included: list[str]) -> Any:
    """With what `dap predict` must repeat or check in reading."""
    steps, known = model.preprocessing, data.copies or {}
    if copies := {name: known[name] for name in model.selected_names if name in known}:
        steps = replace(steps or Preprocessing(), copies=copies)
    reading = {**(data.reading or {}), **({"covariates": included} if included else {})}
    return as_model(replace(predictor_of(model), preprocessing=steps, reading=reading))


def _command(arguments: argparse.Namespace) -> str:
    """The command that repeats this fit, with its defaults spelled out."""
    words = ["dap", "fit", arguments.data]
    for name in (*_LABELS, *_STUDY, *_MODEL, *READING, "folds", "splits", "seed", "out", "report"):
        value = getattr(arguments, name)
        if value is True:
            words.append(flag(name))
        elif name == "read_as":
            words += [f"{flag(name)}={each}" for each in value or ()]
        elif value is not None and value is not False and value != []:
            words += [flag(name), *map(str, value if isinstance(value, list) else [value])]
    return shlex.join(words)
