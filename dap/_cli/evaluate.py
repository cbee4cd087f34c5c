"""`dap evaluate`."""

from __future__ import annotations

import argparse
import json

from dap._cli.output import Cautions, described, printable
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
        print(printable(f"Read {arguments.data}: {data!r}\n{described(evaluation)}"))
