"""What `fit` and `evaluate` share: reading labelled data, and the nested error estimate."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

import dap
from dap._blend.depth import count_totals
from dap._cli.arguments import label_options, reading_options
from dap._inputs import defaults
from dap._inputs.preprocessing import transformed
from dap._inputs.tables import Named, is_sparse
from dap._support.errors import flag, for_command_line, listing
from dap.io import Dataset, read
from dap.io._meaning.matching import match

LEAST_PER_CLASS = 3  # so that every fold trains on two


def method_of(arguments: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """Which fit, and the options that it takes from the flags."""
    name = "paper" if arguments.paper else "auto" if arguments.auto else "best"
    options = {"folds": arguments.folds, "priors": arguments.priors}
    options["impute"] = arguments.missing == "impute"
    if name == "best":
        options["max_features"] = arguments.max_features or defaults.MAX_FEATURES
        return name, options | {"transform": arguments.transform, "linear": arguments.linear}
    for option in (
        "max_features",
        "include",
        "linear",
        *["batches"] * (arguments.command == "fit"),
    ):
        if getattr(arguments, option):
            raise ValueError(f"{flag(option)} does not go with {flag(name)}")
    return name, options


def paper_transform(arguments: argparse.Namespace) -> str | None:
    """That which the command must apply, as the paper's fits take none."""
    return (
        arguments.transform
        if method_of(arguments)[0] != "best" and arguments.transform != "none"
        else None
    )


def included_names(data: Dataset, arguments: argparse.Namespace) -> list[str]:
    """As the table spells them."""
    places = match(arguments.include, data.features)
    if lost := [name for name, j in zip(arguments.include, places, strict=True) if j is None]:
        raise ValueError(f"--include names {listing(lost)}, which another flag leaves out")
    return [data.features[j] for j in places if j is not None]


def read_training(arguments: argparse.Namespace) -> tuple[Dataset, Named]:
    """The data, and the X to fit: transformed, unless `fit_best` will do that itself."""
    data = read(
        arguments.data,
        arguments.labels,
        arguments.label,
        keep_case=arguments.keep_case,
        batches=arguments.batches,
        covariates=arguments.include,
        missing="keep" if arguments.missing == "impute" else arguments.missing,
        exclude=arguments.exclude,
        keep=arguments.keep,
        **label_options(arguments),
        **reading_options(arguments),
    )
    _check_classes(data.class_counts)
    if arguments.missing == "impute" and is_sparse(data.X) and np.isnan(data.X.data).any():
        raise ValueError("a sparse matrix cannot be imputed; use --missing drop-features")
    if arguments.positive is not None and arguments.positive not in data.class_counts:
        classes = listing(map(repr, data.class_counts), 12)
        raise ValueError(f"there is no class {arguments.positive!r}; --positive can be {classes}")
    if arguments.threshold and arguments.positive is None and len(data.class_counts) > 2:
        raise ValueError("--threshold needs one of the classes; name it with --positive")
    is_raw = method_of(arguments)[0] != "best" and arguments.transform is None
    if is_raw and count_totals(data.X, np.arange(0)) is not None:
        data.notes.append("hint: the values look like raw counts; try --transform logcpm")
    data = replace(data, notes=list(map(for_command_line, data.notes)))
    X = transformed(data.X, paper_transform(arguments), data.samples)
    return data, Named(X, data.samples, data.features)


@contextmanager
def naming_found_groups(data: Dataset, arguments: argparse.Namespace) -> Iterator[None]:
    """An error about groups must say where they came from, if nobody asked for them."""
    try:
        yield
    except ValueError as error:
        if data.groups is None or arguments.groups or "group" not in str(error):
            raise
        found = "the groups are a column that looks like subjects, which --no-groups ignores"
        raise ValueError(f"{for_command_line(error)} ({found})") from None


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
    with naming_found_groups(data, arguments):
        return dap.evaluate(
            X,
            data.y,
            arguments.splits,
            groups=data.groups,
            method=method,
            seed=arguments.seed,
            n_jobs=arguments.jobs or -1,
            batches=data.batches,
            positive=arguments.positive,
            threshold=arguments.threshold,
            **options,
        )
