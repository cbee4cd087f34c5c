"""What `predict` and `validate` share: a saved model, and a file read as it needs."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import Any

import dap
from dap._cli.arguments import reading_options
from dap._inputs.preprocessing import Preprocessing
from dap._support.errors import listing
from dap.io import Dataset, read
from dap.io._meaning.labels import Spellings


def load_and_read(arguments: argparse.Namespace, **options: Any) -> tuple[Any, Dataset]:
    """The model with the flags' threshold and filling. `options` are for `dap.io.read`."""
    model: Any = dap.load(arguments.model)
    if arguments.threshold is not None:
        model = model.with_threshold(arguments.threshold, class_named(model, arguments.positive))
    steps, named = model.preprocessing or Preprocessing(), model.decision.names is not None
    if arguments.transform and steps.transform not in (None, arguments.transform):
        raise ValueError(f"the model applies {steps.transform} itself; leave out --transform")
    policy = arguments.missing or ("error" if steps.fill is None else "impute")
    if policy == "impute" and steps.fill is None:
        model = replace(model, preprocessing=replace(steps, fill=model.profile.mean))
    like = model.reading or {}
    if model.batches is None:  # it has been adapted to one cohort, or never had any
        like.pop("batches", None)
    names = dict(zip(model.support.tolist(), map(str, model.selected_names), strict=True))
    like["words"] = {names[column]: pair for column, pair in (steps.words or {}).items()}
    spare = set(steps.library or ()) - set(model.selected_names)
    data = read(
        arguments.data,
        arguments.labels,
        arguments.label,
        like=like,
        covariates=list(dict.fromkeys([*like.get("covariates", ()), *like["words"]])),
        batches=arguments.batches,
        absent=arguments.absent,
        features=model.required_names if named else None,
        dispensable=list(spare),
        missing="keep" if policy == "impute" else policy,
        transform=None if steps.transform else arguments.transform,
        **options,
        **reading_options(arguments),
    )
    if not named:
        data.notes.append("the model has no feature names: matched by position")
    elif absent := sorted(set(map(str, spare)) - set(data.features)):
        if steps.shares is None:
            raise ValueError(
                f"{arguments.data} lacks {len(absent):,} feature(s) that {steps.transform} needs "
                f"for each sample's total: {listing(absent)}; a model fitted anew spares rare ones"
            )
        data.notes.append(
            f"took {len(absent):,} absent feature(s) as zero in the totals: {listing(absent)}"
        )
    for name, count in (steps.copies or {}).items():
        if (here := (data.copies or {}).get(name, 1)) != count:
            raise ValueError(
                f"the model's feature {name!r} was one of {count} with a blank or repeated name, "
                f"and {arguments.data} has {here}; fit again with unique names, by --id-column"
            )
    if (
        model.batches is not None
        and data.batches is None
        and not getattr(arguments, "adapt", False)
    ):
        data.notes.append(
            "no column names the batches, so each sample was aligned as its likeliest"
        )
    return model, data


def class_named(model: Any, text: str | None) -> Any:
    """A file's labels are text; a model fitted in Python may have others. Unknown text stays."""
    if text is None:
        return None
    key = Spellings(keep_case=False).key
    exact = {str(label): label for label in model.classes.tolist()}
    loose = {key(spelled): label for spelled, label in exact.items()}
    return exact.get(text, loose.get(key(text), text))


def known_labels(model: Any, data: Dataset) -> list[Any] | None:
    if data.y is None:
        return None
    labels = {text: class_named(model, text) for text in set(data.y.tolist())}
    return [labels[text] for text in data.y.tolist()]
