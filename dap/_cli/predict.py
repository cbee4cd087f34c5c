"""`dap predict`."""

from __future__ import annotations

import argparse
import csv
import io
import sys
from typing import Any

import numpy as np

from dap._cli.arguments import reading_options
from dap._cli.output import Cautions, as_text_cell, check_outputs, printable
from dap._inputs.preprocessing import Preprocessing
from dap._inputs.tables import Named
from dap._models import storage
from dap._models.adaptation import adapted
from dap._models.predictor import Predictor
from dap._support.atomic import write_atomically
from dap._support.errors import flag, for_command_line, listing
from dap._support.types import Array
from dap.io import Dataset, read
from dap.io._meaning.labels import Spellings


def run(arguments: argparse.Namespace, cautions: Cautions) -> None:
    outputs = [arguments.out, arguments.save_adapted]
    check_outputs(outputs, [arguments.model, arguments.data, arguments.labels])
    for name in ("cohort_mix", "label", "save_adapted"):
        if getattr(arguments, name) and not arguments.adapt:
            raise ValueError(f"{flag(name)} needs --adapt")
    model = storage.read(arguments.model)
    fills = model.preprocessing is not None and model.preprocessing.fill is not None
    policy = arguments.missing or ("impute" if fills else "error")
    data = _read(model, policy, arguments)
    X = Named(data.X, data.samples, data.features)
    model = model.imputing() if policy == "impute" else model
    if arguments.adapt:
        known, mix = _known_labels(model, data), _cohort_mix(model, arguments.cohort_mix)
        model = adapted(model, X, known, mix)
        assumed = "" if known or mix else ", taking them to have about the training mix of classes"
        data.notes.append(f"adapted the model to these {len(data.samples):,} samples{assumed}")
    probabilities = model.apply(model.decision.probabilities, X)
    outlying = np.concatenate([model.profile.outlying(values) for values in model.blocks(X)])
    if arguments.save_adapted:
        storage.save(model, arguments.save_adapted)
    text = _as_csv(
        model.classes, data.samples, probabilities, outlying if arguments.mark_outlying else None
    )
    if arguments.out:
        write_atomically(arguments.out, text)
    else:
        sys.stdout.write(printable(text) if sys.stdout.isatty() else text)
    for note in data.notes:
        print(f"dap: note: {printable(for_command_line(note))}", file=sys.stderr)
    if outlying.any() and not cautions.texts():
        cautions.add(
            f"{outlying.sum():,} outlying sample(s) lie far outside the training data, so their "
            f"predictions may be wrong: {listing(np.array(data.samples)[outlying], 20)}"
            + ("" if arguments.mark_outlying else "; --mark-outlying adds a column for this")
        )


def _known_labels(model: Predictor[Any], data: Dataset) -> list[Any] | None:
    """A file's labels are text; a model fitted in Python may have others."""
    if data.y is None:
        return None
    key = Spellings(keep_case=False).key
    exact = {str(label): label for label in model.classes.tolist()}
    loose = {key(text): label for text, label in exact.items()}
    return [text and exact.get(text, loose.get(key(text), text)) for text in data.y.tolist()]


def _cohort_mix(model: Predictor[Any], texts: list[str] | None) -> list[float] | None:
    if texts is None:
        return None
    shares = dict.fromkeys(map(str, model.classes.tolist()), 0.0)
    for name, _, share in (text.rpartition("=") for text in texts):
        if name not in shares or not share.replace(".", "", 1).isdigit():
            raise ValueError(
                f"--cohort-mix takes CLASS=SHARE, for the classes {listing(shares, 12)}"
            )
        shares[name] = float(share)
    if abs(sum(shares.values()) - 1) > 0.011:  # thirds may be given as 0.33
        raise ValueError(f"the shares of --cohort-mix must sum to 1, not {sum(shares.values()):g}")
    return [share / sum(shares.values()) for share in shares.values()]


def _read(model: Predictor[Any], policy: str, arguments: argparse.Namespace) -> Dataset:
    steps, named = model.preprocessing or Preprocessing(), model.decision.names is not None
    if arguments.transform and steps.transform not in (None, arguments.transform):
        raise ValueError(f"the model applies {steps.transform} itself; leave out --transform")
    spare = set(steps.library or ()) - set(model.selected_names)
    data = read(
        arguments.data,
        arguments.labels,
        arguments.label,
        unlabelled="keep",
        like=model.reading,
        covariates=(model.reading or {}).get("covariates", ()),
        absent=arguments.absent,
        features=model.required_names if named else None,
        dispensable=list(spare),
        missing="keep" if policy == "impute" else policy,
        transform=None if steps.transform else arguments.transform,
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
    return data


def _as_csv(
    classes: Array, samples: list[str], probabilities: Array, outlying: Array | None
) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    marks = (
        [[]] * len(samples)
        if outlying is None
        else [["yes" if mark else "no"] for mark in outlying]
    )
    headings = ["sample", "class", *(f"p_{label}" for label in classes.tolist())]
    writer.writerow(headings + ["outlying"] * (outlying is not None))
    predicted = classes[probabilities.argmax(axis=1)].tolist()
    for sample, label, row, mark in zip(
        samples, predicted, probabilities.tolist(), marks, strict=True
    ):
        writer.writerow(
            [as_text_cell(sample), as_text_cell(str(label)), *(f"{p:.10g}" for p in row), *mark]
        )
    return text.getvalue()
