"""A table's final columns: those wanted, those added to it, and their transform."""

from __future__ import annotations

from collections import Counter

import numpy as np

from dap._inputs.covariates import as_codes, two_words
from dap._inputs.tables import is_sparse
from dap._support.errors import listing, option, refusal
from dap._support.types import Array
from dap.io._formats.format import Fields
from dap.io._meaning.labels import Spellings
from dap.io._meaning.matching import find, match
from dap.io._meaning.table import Table
from dap.io._options import Options


def chosen_columns(
    table: Table,
    wanted: list[str] | None,
    exclude: list[str],
    dispensable: set[str],
    notes: list[str],
) -> tuple[Array, dict[int, str]]:
    """The columns to keep, and the names that they were wanted by."""
    described = {heading for heading, _ in table.annotations}
    excluded = match(exclude, table.features)
    if absent := [
        n for n, j in zip(exclude, excluded, strict=True) if j is None and n not in described
    ]:
        raise refusal(
            f"it lacks {len(absent):,} feature(s) to leave out: {listing(absent)}",
            "check ",
            option("exclude"),
        )
    if wanted is None:
        return np.delete(np.arange(len(table.features)), [j for j in excluded if j is not None]), {}
    if twice := [name for name, count in Counter(wanted).items() if count > 1]:
        raise ValueError(
            f"the model has several features named {twice[0]!r}, which a file cannot tell apart"
        )
    found = dict(zip(wanted, match(wanted, table.features, notes), strict=True))
    if absent := [name for name, j in found.items() if j is None and name not in dispensable]:
        raise refusal(
            f"it lacks {len(absent):,} feature(s) that the model needs: {listing(absent)}",
            "if they were left out because no sample has any, give ",
            option("absent", "zero"),
        )
    names = {j: name for name, j in found.items() if j is not None and j not in excluded}
    return np.array(list(names), int), names


def with_zeros(table: Table, wanted: list[str], notes: list[str]) -> None:
    """Add a column of zeros for each wanted feature that is absent."""
    places = match(wanted, table.features)
    if absent := [name for name, j in zip(wanted, places, strict=True) if j is None]:
        share = f"{len(absent):,} of the {len(wanted):,}"
        notes.append(f"took {share} feature(s) as zero, being absent: {listing(absent)}")
        _append(table, absent, np.zeros((table.X.shape[0], len(absent))))


def with_covariates(
    table: Table, names: list[str], fields: Fields, spellings: Spellings, options: Options
) -> list[int]:
    """Their columns, after adding those that are not features yet. Two words become 0 and 1."""
    headings = [heading for heading, _ in fields]
    for name in names:
        if find(name, table.features) is not None:
            continue
        if (k := find(name, headings)) is None:
            raise refusal(
                f"neither the table nor a sheet has {name!r}",
                "a sheet that has it can be given with ",
                option("labels"),
            )
        cells = [None if spellings.is_absent(cell) else cell for cell in fields[k][1]]
        if words := options.remembered.get("words", {}).get(name) or two_words(cells, name):
            options.taken.setdefault("words", {})[name] = words
            options.column_notes.append(f"read {name!r} as 0 for {words[0]} and 1 for {words[1]}")
        values = np.array(as_codes(cells, words) if words else cells, float)
        _append(table, [name], values[:, None])
    return [j for j in match(names, table.features) if j is not None]


def _append(table: Table, names: list[str], values: Array) -> None:
    if is_sparse(table.X):
        from scipy import sparse

        table.X = sparse.hstack([table.X, values], "csr")
    else:
        table.X = np.hstack([table.X, values])
    table.features = [*table.features, *names]
