"""`dap evaluate`."""

from __future__ import annotations

import argparse
import json
from dataclasses import replace

from dap._cli.output import Cautions, printable
from dap._cli.training import estimate_error, read_training
from dap._report import summaries


def run(arguments: argparse.Namespace, cautions: Cautions) -> None:
    data, X = read_training(arguments)
    evaluation = estimate_error(data, X, arguments)
    if arguments.json:
        summary = {
            "data": summaries.of_data(data),
            "evaluation": summaries.of_evaluation(evaluation),
            "warnings": cautions.texts(),
        }
        print(json.dumps(summary, indent=1))
    else:
        quiet = replace(evaluation, _cautions=())  # warnings come once, at the end
        print(printable(f"Read {arguments.data}: {data!r}\n{quiet!r}"))
