"""`dap export`."""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

import dap
from dap._cli.output import Cautions, as_csv, check_outputs, print_notes, write_or_print
from dap._models.formula import weight_columns


def run(arguments: argparse.Namespace, cautions: Cautions) -> None:
    """One plain table: a row for each feature, then the other numbers in rows named in brackets."""
    check_outputs([arguments.out], [arguments.model])
    model = dap.load(arguments.model)
    table = model.coefficients()
    rows = table.reset_index().to_dict("records")
    if isinstance(model, dap.BestModel):
        rows += _intercepts(model)
    else:
        rows += [{"feature": f"({k})", "value": v} for k, v in table.attrs["numbers"].items()]
    rows[0]["formula"] = table.attrs["formula"]
    headings = dict.fromkeys([*table.index.names, *table.columns, *rows[-1], "formula"])
    cells = ([row.get(heading, "") for heading in headings] for row in rows)
    write_or_print(arguments.out, as_csv([headings, *cells]))
    print_notes([table.attrs["formula"]])
    if model.no_evidence:
        cautions.add(model.no_evidence)


def _intercepts(model: dap.BestModel) -> list[dict[str, Any]]:
    """They stand where the weights do."""
    headings = weight_columns(model)
    keys = [{}] if model.batches is None else [{"batch": name} for name in model.batches.names]
    intercepts = np.reshape(np.asarray(model.intercept), (len(keys), -1)).tolist()
    return [
        key | {"feature": "(intercept)"} | dict(zip(headings, values, strict=True))
        for key, values in zip(keys, intercepts, strict=True)
    ]
