"""Missing and unreadable values, reported by sample and feature."""

from __future__ import annotations

import shlex
from typing import Any

import numpy as np

from dap._inputs.tables import is_sparse
from dap._support.errors import Spelling, listing, option, refusal
from dap._support.types import Array
from dap.io._formats.grid import pick
from dap.io._meaning.table import Table

MISSING_POLICIES = ("error", "drop-features", "drop-samples", "keep")


def complete(
    table: Table, samples: list[str], rows: Array, columns: Array, policy: str, notes: list[str]
) -> tuple[Any, Array, Array]:
    """The chosen part of X and its rows and columns, once missing values are dealt with."""
    X = pick(table.X, rows, columns) if (np.diff(columns) > 0).all() else table.X[rows][:, columns]
    if np.isfinite(X.data if is_sparse(X) else X).all():
        return X, rows, columns
    if is_sparse(X):
        entries = X.tocoo()
        bad = ~np.isfinite(entries.data)
        i, j, values = entries.row[bad], entries.col[bad], entries.data[bad]
    else:
        i, j = np.nonzero(~np.isfinite(X))
        values = X[i, j]

    def place(k: int) -> str:
        return f"sample {samples[rows[i[k]]]!r}, feature {table.features[columns[j[k]]]!r}"

    unreadable = table.first_text(rows[i], columns[j])
    if unreadable is None and np.isinf(values).any() and not policy.startswith("drop"):
        k = int(np.isinf(values).argmax())
        unreadable = k, "-Inf" if values[k] < 0 else "Inf"
    if unreadable is not None:
        k, text = unreadable
        flag = f"--read-as{'=' if text[0] == '-' else ' '}{shlex.quote(text + '=missing')}"
        raise refusal(
            f"{text!r} at {place(k)} is {'infinite' if np.isinf(values[k]) else 'not a number'}",
            "say what it stands for, as with ",
            Spelling(f"read_as={{{text!r}: 'missing'}}", flag),
            " or a number; or check ",
            option("decimal"),
            ", or leave the feature out with ",
            option("exclude"),
        )
    if policy == "error":
        raise refusal(
            f"{len(i):,} value(s) are missing, the first at {place(0)}",
            Spelling("drop or keep them with ", "drop or impute them with "),
            option("missing"),
            ", or say what blanks stand for, as with ",
            Spelling("read_as={'blank': 0}", "--read-as blank=0"),
        )
    kept_rows, kept_columns = np.arange(len(rows)), np.arange(len(columns))
    if policy == "keep":
        notes.append(f"{len(i):,} value(s) are missing, the first at {place(0)}")
    elif policy == "drop-samples":
        kept_rows, gone = np.setdiff1d(kept_rows, i), [samples[k] for k in rows[np.unique(i)]]
        notes.append(f"left out {len(gone):,} sample(s) with missing values: {listing(gone)}")
    else:
        kept_columns, gone = (
            np.setdiff1d(kept_columns, j),
            [table.features[k] for k in columns[np.unique(j)]],
        )
        notes.append(f"left out {len(gone):,} feature(s) with missing values: {listing(gone)}")
    if not (len(kept_rows) and len(kept_columns)):
        raise refusal(
            "dropping what is incomplete leaves nothing",
            "try another choice than ",
            option("missing", policy),
        )
    return pick(X, kept_rows, kept_columns), rows[kept_rows], columns[kept_columns]
