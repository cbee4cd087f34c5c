"""What `fit` and `evaluate` share: reading labelled data, and the nested error estimate."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

import dap
from dap._cli.arguments import reading_options
from dap._inputs.preprocessing import transformed
from dap._inputs.tables import is_sparse
from dap._support.errors import for_command_line, listing
from dap.io import Dataset, read

LEAST_PER_CLASS = 3  # so that every fold trains on two


def method_of(arguments: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """Which fit, and the keywords that it takes from the flags."""
    options = {"folds": arguments.folds, "priors": arguments.priors, "seed": arguments.seed}
    options["n_jobs"] = arguments.jobs or -1
    if arguments.max_features is not None:
        if not arguments.best:
            raise ValueError("--max-features needs --best")
        options["max_features"] = arguments.max_features
    return "best" if arguments.best else "auto" if arguments.auto else "paper", options


def read_training(arguments: argparse.Namespace) -> tuple[Dataset, Any]:
    """The data, and its X after the transform."""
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
        missing="keep" if arguments.missing == "impute" else arguments.missing,
        exclude=arguments.exclude,
        keep=arguments.keep,
        **reading_options(arguments),
    )
    _check_classes(data.class_counts)
    if arguments.missing == "impute" and is_sparse(data.X) and np.isnan(data.X.data).any():
        raise ValueError("a sparse matrix cannot be imputed; use --missing drop-features")
    if arguments.transform is None and _looks_like_counts(data.X):
        usual = "logcp10k --best" if is_sparse(data.X) else "logcpm --auto"
        data.notes.append(f"hint: the values look like raw counts; try --transform {usual}")
    data = replace(data, notes=list(map(for_command_line, data.notes)))
    return data, transformed(data.X, arguments.transform, data.samples)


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


def _looks_like_counts(X: Any) -> bool:
    """Whole numbers, none negative, with a long upper tail."""
    values = X.data if is_sparse(X) else X[:: len(X) // 50 + 1]
    values = values[values == values]
    if values.size == 0 or values.min() < 0 or (values % 1).any():
        return False
    return bool(values.max() > 20 and values.max() > 10 * np.median(values))


def estimate_error(data: Dataset, X: Any, arguments: argparse.Namespace) -> dap.Evaluation:
    name, count = min(data.class_counts.items(), key=lambda item: item[1])
    if count <= LEAST_PER_CLASS:
        raise ValueError(
            f"estimating the error needs {LEAST_PER_CLASS + 1} samples in each class, but {name!r} "
            f"has {count}; name those to keep with --classes"
        )
    method, options = method_of(arguments)
    return dap.evaluate(
        X,
        data.y,
        arguments.splits,
        groups=data.groups,
        method=method,
        impute=arguments.missing == "impute",
        feature_names=data.features,
        **options,
    )
