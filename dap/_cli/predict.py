"""`dap predict`."""

from __future__ import annotations

import argparse
import csv
import io
import sys

import numpy as np

from dap._cli.arguments import reading_options
from dap._cli.output import as_text_cell, check_outputs, printable
from dap._models import storage
from dap._support.atomic import write_atomically
from dap._support.errors import for_command_line
from dap.io import read


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.out], [arguments.model, arguments.data])
    model = storage.read(arguments.model)
    fills = model.preprocessing is not None and model.preprocessing.fill is not None
    policy = arguments.missing or ("impute" if fills else "error")
    named = model.decision.names is not None  # one fitted on a bare array takes columns by position
    data = read(
        arguments.data,
        features=model.required_names if named else None,
        missing="keep" if policy == "impute" else policy,
        **reading_options(arguments),
    )
    model = model.imputing() if policy == "impute" else model
    probabilities = model.apply(model.decision.probabilities, data.X, data.features, data.samples)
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
