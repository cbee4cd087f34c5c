"""`dap validate`."""

from __future__ import annotations

import argparse
import json
from dataclasses import replace

import dap
from dap._cli.arguments import label_options
from dap._cli.new_data import class_named, known_labels, load_and_read
from dap._cli.output import Cautions, check_outputs, described, file_name, printable
from dap._inputs.tables import Named
from dap._report import summaries
from dap._support.atomic import write_atomically
from dap._support.errors import for_command_line


def run(arguments: argparse.Namespace, cautions: Cautions) -> None:
    check_outputs([arguments.report], [arguments.model, arguments.data, arguments.labels])
    model, data = load_and_read(arguments, **label_options(arguments))
    data = replace(data, notes=list(map(for_command_line, data.notes)))
    labels = known_labels(model, data)
    validation = dap.validate(
        model,
        Named(data.X, data.samples, data.features),
        labels,
        groups=data.groups,
        positive=class_named(model, arguments.positive),
        prevalence=arguments.prevalence,
        batches=data.batches,
    )
    lines = [f"Read {arguments.data}: {data!r}", described(validation)]
    if arguments.report:
        from dap._report.validation_page import render

        files = file_name(arguments.model), file_name(arguments.data)
        page = render(*files, data, labels, model, validation, cautions.texts())
        write_atomically(arguments.report, page)
        lines.append(f"Wrote {arguments.report}")
    if arguments.json:
        summary = {
            "data": summaries.of_data(data),
            "validation": summaries.of_validation(validation),
        }
        print(json.dumps({**summary, "warnings": cautions.texts()}, indent=1, default=str))
    else:
        print(printable("\n".join(lines)))
