"""What `fit` and `evaluate` share: reading labelled data, and the nested error estimate."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

import dap
from dap._cli.arguments import reading_options
from dap._inputs import defaults
from dap._inputs.preprocessing import looks_like_counts, transformed
from dap._inputs.tables import Named, is_sparse
from dap._support.errors import flag, for_command_line, listing
from dap.io import Dataset, read
from dap.io._meaning.matching import match

LEAST_PER_CLASS = 3  # so that every fold trains on two


def method_of(arguments: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """Which fit, and the keywords that it takes from the flags."""
    options = {"folds": arguments.folds, "priors": arguments.priors, "seed": arguments.seed}
    options["n_jobs"] = arguments.jobs or -1
    for name in ("max_features", "include", *["batches"] * (arguments.command == "fit")):
        if getattr(arguments, name) and not arguments.best:
            raise ValueError(f"{flag(name)} needs --best")
    if not arguments.best:
        return "auto" if arguments.auto else "paper", options
    options["max_features"] = arguments.max_features or defaults.MAX_FEATURES
    return "best", options | {"transform": arguments.transform}


def included_names(data: Dataset, arguments: argparse.Namespace) -> list[str]:
    """As the table spells them."""
    places = match(arguments.include, data.features)
    if lost := [name for name, j in zip(arguments.include, places, strict=True) if j is None]:
        raise ValueError(f"--include names {listing(lost)}, which another flag leaves out")
    return [data.features[j] for j in places if j is not None]


def read_training(arguments: argparse.Namespace) -> tuple[Dataset, Named]:
    """The data, and the X to fit: transformed, unless `fit_best` will do that itself."""
    if arguments.label is None and arguments.labels is None:
        raise ValueError(
            "name the classes: --label for a column, row or characteristic of the table, or "
            "--labels for a sheet or CLS file"
        )
    classes = arguments.classes
    if classes and len(classes) == 1:  # one class is of no use, so this is a list with commas
        classes = classes[0].split(",")
    data = read(
        arguments.data,
        arguments.labels,
        arguments.label,
        labels_sheet=arguments.labels_sheet,
        labels_id_column=arguments.labels_id_column,
        classes=classes,
        keep_case=arguments.keep_case,
        groups=arguments.groups,
        batches=arguments.batches,
        covariates=arguments.include,
        missing="keep" if arguments.missing == "impute" else arguments.missing,
        exclude=arguments.exclude,
        keep=arguments.keep,
        **reading_options(arguments),
    )
    _check_classes(data.class_counts)
    if arguments.missing == "impute" and is_sparse(data.X) and np.isnan(data.X.data).any():
        raise ValueError("a sparse matrix cannot be imputed; use --missing drop-features")
    if arguments.positive is not None and arguments.positive not in data.class_counts:
        classes = listing(map(repr, data.class_counts), 12)
        raise ValueError(f"there is no class {arguments.positive!r}; --positive can be {classes}")
    if arguments.transform is None and not arguments.best and looks_like_counts(data.X):
        usual = "logcp10k --best" if is_sparse(data.X) else "logcpm --auto"
        data.notes.append(f"hint: the values look like raw counts; try --transform {usual}")
    data = replace(data, notes=list(map(for_command_line, data.notes)))
    X = data.X if arguments.best else transformed(data.X, arguments.transform, data.samples)
    return data, Named(X, data.samples, data.features)


def _check_classes(counts: dict[str, int]) -> None:
    small = [f"{name!r} has {n}" for name, n in counts.items() if n < LEAST_PER_CLASS]
    if len(counts) < 2:
        raise ValueError(f"every sample is of class {next(iter(counts))!r}; two classes are needed")
    if len(small) > max(len(counts) / 2, 5):
        raise ValueError(
            f"the labels have {len(counts)} different values; is --label the right one?"
        )
    if small:
        raise ValueError(
            f"each class needs at least {LEAST_PER_CLASS} samples, but {listing(small)}; "
            "name those to keep with --classes"
        )


def estimate_error(data: Dataset, X: Any, arguments: argparse.Namespace) -> dap.Evaluation:
    name, count = min(data.class_counts.items(), key=lambda item: item[1])
    if count <= LEAST_PER_CLASS:
        raise ValueError(
            f"estimating the error needs {LEAST_PER_CLASS + 1} samples in each class, but {name!r} "
            f"has {count}; name those to keep with --classes"
        )
    method, options = method_of(arguments)
    if arguments.include:
        options["include"] = included_names(data, arguments)
    return dap.evaluate(
        X,
        data.y,
        arguments.splits,
        groups=data.groups,
        method=method,
        impute=arguments.missing == "impute",
        batches=data.batches,
        positive=arguments.positive,
        **options,
    )
