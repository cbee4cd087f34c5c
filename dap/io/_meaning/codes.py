"""What a program writes for "no value" and "no feature"."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from dap._support.errors import Advice, listing, option
from dap.io._formats.grid import Grid

_FLAG = re.compile(r"reverse|decoy|(potential\W?)?contaminant", re.IGNORECASE)


def without_plink_codes(grid: Grid) -> Grid:
    """Under PLINK's headings, -9 is missing; so is 0, as a sex or a status of 1 or 2."""
    header = [heading.lstrip("#").upper() for heading in grid.row(0)]
    if header[:2] != ["FID", "IID"]:
        return grid
    coded = grid.values == -9
    for j in (j for j, name in enumerate(header) if name == "SEX" or name.startswith("PHENO")):
        if set(grid.values[1:, j].tolist()) - {-9} == {0, 1, 2}:
            coded[:, j] |= grid.values[:, j] == 0
    return grid.blanked(coded)


def without_decoys(grid: Grid, wanted: Sequence[str], notes: list[str]) -> Grid:
    """Less the rows that MaxQuant marks as decoys or contaminants, unless they are `wanted`."""
    flags = [grid.column(j) for j, name in enumerate(grid.row(0)) if _FLAG.fullmatch(name)]
    names, kept = np.array(grid.column(0)), set(wanted)
    marked = np.array([name.startswith(("REV__", "CON__")) for name in names])
    for cells in flags:
        marked |= np.array(cells) == "+"
    marked[marked] = [kept.isdisjoint(grid.row(i)) for i in np.flatnonzero(marked).tolist()]
    if marked.any():
        problem = f"left out {marked.sum():,} decoy(s) or contaminant(s): {listing(names[marked])}"
        notes.append(Advice(problem, option("keep"), " makes one a feature"))
    return grid.part(~marked)
