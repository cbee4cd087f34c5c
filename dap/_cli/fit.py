"""`dap fit`."""

from __future__ import annotations

import argparse
import json
import shlex
from dataclasses import replace

import dap
from dap._cli.arguments import READING
from dap._cli.output import check_outputs, printable
from dap._cli.training import estimate_error, read_training
from dap._inputs.preprocessing import Preprocessing, imputed
from dap._inputs.tables import is_sparse
from dap._models.classifier import predictor_of
from dap._models.loading import as_model
from dap._report import summaries
from dap._support.atomic import write_atomically
from dap._support.errors import flag, listing

_SETTINGS = (
    "labels",
    "labels_sheet",
    "label",
    "classes",
    "auto",
    "transform",
    "missing",
    "exclude",
    "keep",
)
_MOST_LISTED = 30


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.out, arguments.report], [arguments.data, arguments.labels])
    data, X = read_training(arguments)
    complete, means = X, None
    if arguments.missing == "impute" and not is_sparse(X):
        complete, means = imputed(X, slice(None))
    tune = dap.fit_auto if arguments.auto else dap.fit_cv
    cv = tune(
        complete,
        data.y,
        folds=arguments.folds,
        seed=arguments.seed,
        n_jobs=arguments.jobs or -1,
        feature_names=data.features,
    )
    model = cv.model
    if arguments.transform or means is not None:
        library = tuple(data.features) if arguments.transform == "logcpm" else None
        fill = None if means is None else means[model.support]
        model = as_model(
            replace(
                predictor_of(model), preprocessing=Preprocessing(arguments.transform, library, fill)
            )
        )

    summary = {"data": summaries.of_data(data), "model": summaries.of_fit(cv, arguments.transform)}
    if arguments.report:
        from dap._report.page import render

        evaluation = estimate_error(data, X, arguments)
        summary["evaluation"] = summaries.of_evaluation(evaluation)
        page = render(arguments.data, data, complete, cv, evaluation, _command(arguments))
    if arguments.out:
        model.save(arguments.out)
    if arguments.report:
        write_atomically(arguments.report, page)

    if arguments.json:
        print(json.dumps(summary, indent=1))
        return
    names = listing(summary["model"]["selected"], _MOST_LISTED) or "none"
    lines = [
        f"Read {arguments.data}: {data!r}",
        f"{cv!r}",
        f"Selected, most important first: {names}",
    ]
    lines += [repr(evaluation)] if arguments.report else []
    lines += [f"Wrote {name}" for name in (arguments.out, arguments.report) if name]
    print(printable("\n".join(lines)))


def _command(arguments: argparse.Namespace) -> str:
    """The command that repeats this fit, with its defaults spelled out."""
    words = ["dap", "fit", arguments.data]
    for name in (*_SETTINGS, *READING, "folds", "splits", "seed", "out", "report"):
        value = getattr(arguments, name)
        if value is True:
            words.append(flag(name))
        elif value is not None and value is not False and value != []:
            words += [flag(name), *map(str, value if isinstance(value, list) else [value])]
    return shlex.join(words)
