"""`dap fit`."""

from __future__ import annotations

import argparse
import json
import shlex
from dataclasses import replace
from typing import Any

from dap._cli import training
from dap._cli.arguments import READING
from dap._cli.output import Cautions, check_outputs, described, file_name, printable
from dap._inputs.preprocessing import Preprocessing, with_library
from dap._models.storage import file_text
from dap._report import summaries
from dap._resampling.method import method_of
from dap._support.atomic import write_together
from dap._support.errors import flag
from dap._tuning.method import tune
from dap.io import Dataset

_REPEATED = (
    *("labels", "labels_sheet", "labels_id_column", "label", "classes", "keep_case", "groups"),
    *("no_groups", "batches", "positive", "include", "paper", "auto", "linear", "max_features"),
    *("threshold", "priors", "transform", "missing", "exclude", "keep", *READING),
    *("folds", "splits", "seed", "out", "report"),
)


def run(arguments: argparse.Namespace, cautions: Cautions) -> None:
    check_outputs([arguments.out, arguments.report], [arguments.data, arguments.labels])
    name, options = training.method_of(arguments)
    data, X = training.read_training(arguments)
    included = training.included_names(data, arguments)
    method: Any = method_of(name, options | ({"include": included} if included else {}))
    with training.naming_found_groups(data, arguments):
        workers = arguments.jobs or -1
        fit = tune(X, data.y, method, data.groups, arguments.seed, workers, None, data.batches)
    model = _remembering(fit.model, data, included, training.paper_transform(arguments))
    fit = replace(fit, model=model.with_threshold(arguments.threshold, arguments.positive))

    summary = {"data": summaries.of_data(data), "model": summaries.of_fit(fit)}
    lines = [f"Read {arguments.data}: {data!r}", described(fit)]
    files = {arguments.out: file_text(fit.model)} if arguments.out else {}
    if arguments.report:
        from dap._report.fit_page import render
        from dap._report.methods import Run

        evaluation = training.estimate_error(data, X, arguments)
        summary["evaluation"] = summaries.of_evaluation(evaluation)
        lines.append(described(evaluation))
        balanced = arguments.priors is not None
        details = Run(
            _command(arguments), arguments.seed, arguments.folds, balanced, tuple(included)
        )
        title = file_name(arguments.data)
        files[arguments.report] = render(title, data, fit, evaluation, details, cautions.texts())
    write_together(files)
    if arguments.json:
        print(json.dumps({**summary, "warnings": cautions.texts()}, indent=1))
    else:
        print(printable("\n".join(lines + [f"Wrote {file}" for file in files])))


def _remembering(model: Any, data: Dataset, included: list[str], transform: str | None) -> Any:
    """With what `dap predict` must repeat or check in reading."""
    steps, reading, known = model.preprocessing, dict(data.reading or {}), data.copies or {}
    if transform is not None:
        steps = replace(steps or Preprocessing(), transform=transform)
        steps = with_library(steps, data.X, data.features)
    if copies := {name: known[name] for name in model.selected_names if name in known}:
        steps = replace(steps or Preprocessing(), copies=copies)
    if words := reading.pop("words", None):
        by_column = {data.features.index(name): tuple(pair) for name, pair in words.items()}
        steps = replace(steps or Preprocessing(), words=by_column)
    if included:
        reading["covariates"] = included
    return replace(model, preprocessing=steps, file_reading=reading)


def _command(arguments: argparse.Namespace) -> str:
    """The command that repeats this fit, with its defaults spelled out."""
    words = ["dap", "fit", file_name(arguments.data)]
    for name in _REPEATED:
        value = getattr(arguments, name)
        if value is True:
            words.append(flag(name))
        elif name == "read_as":
            words += [f"{flag(name)}={each}" for each in value or ()]
        elif name in ("labels", "out", "report") and value:
            words += [flag(name), file_name(value)]
        elif value is not None and value is not False and value != []:
            words += [flag(name), *map(str, value if isinstance(value, list) else [value])]
    return shlex.join(words)
