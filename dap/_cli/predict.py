"""`dap predict`."""

from __future__ import annotations

import argparse
import csv
import io
import sys

import numpy as np

import dap
from dap._cli.arguments import reading_options
from dap._cli.output import as_text_cell, check_outputs, printable
from dap._inputs.preprocessing import Preprocessing, transformed
from dap._inputs.tables import dense_columns
from dap._support.atomic import write_atomically
from dap._support.errors import for_command_line
from dap.io import read


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.out], [arguments.model, arguments.data])
    model = dap.load(arguments.model)
    steps = model.preprocessing or Preprocessing()
    policy = arguments.missing or ("error" if steps.fill is None else "impute")
    named = model._names is not None  # a model fitted on a bare array takes columns by position
    data = read(
        arguments.data,
        features=model.required_names if named else None,
        missing="keep" if policy == "impute" else policy,
        **reading_options(arguments),
    )
    values = transformed(data.X, steps.transform, data.samples)
    if steps.library or not named:
        model._check_width(values.shape[1], len(data.samples))
        values = values[:, model.support]
    values = dense_columns(values, np.arange(len(model.support)))
    fill = model._centre if steps.fill is None else steps.fill
    values = np.where(np.isnan(values), fill, values)
    probabilities = model._probabilities(values, calibrated=True)
    predicted = model.classes[probabilities.argmax(axis=1)]

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["sample", "class", *(f"p_{label}" for label in model.classes.tolist())])
    for sample, label, row in zip(data.samples, predicted.tolist(), probabilities, strict=True):
        writer.writerow(
            [as_text_cell(sample), as_text_cell(str(label)), *np.char.mod("%.10g", row)]
        )
    if arguments.out:
        write_atomically(arguments.out, text.getvalue())
    else:
        sys.stdout.write(printable(text.getvalue()) if sys.stdout.isatty() else text.getvalue())
    notes = data.notes + ([] if named else ["the model has no feature names: matched by position"])
    for note in notes:
        print(f"dap: note: {printable(for_command_line(note))}", file=sys.stderr)
