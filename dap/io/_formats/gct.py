"""GSEA's GCT files, versions 1.2 and 1.3."""

from __future__ import annotations

import re

import numpy as np

from dap.io._formats.delimited import read_delimited
from dap.io._formats.format import TEXT_OPTIONS, Format, Framed, genes_by_samples
from dap.io._formats.source import Source
from dap.io._options import Options

_NO_VALUE = -666  # as the Connectivity Map's tools write it
_START = re.compile(rb'\s*"?#1[.,]([23])"?[\t ,;]*\n\s*')


def _read(source: Source, options: Options) -> Framed:
    data = source.text
    start = _START.match(data)
    assert start is not None
    line, _, rest = data[start.end() :].partition(b"\n")
    sizes = re.findall(rb'[^\s,;"]+', line)
    needed = 2 if start[1] == b"2" else 4
    if len(sizes) not in (2, needed) or not all(size.isdigit() for size in sizes):
        raise ValueError(
            f"line 2 of a GCT 1.{start[1].decode()} file must give {needed} dimensions"
        )
    n_genes, n_samples, gene_fields, sample_fields = [*map(int, sizes), 1, 0][:4]
    options.check_shape(n_genes + sample_fields, n_samples + gene_fields)
    grid = read_delimited(rest, options, "\t" if b"\t" in rest[:4000] else None).without_blanks()
    found = len(grid.kinds) - 1 - sample_fields, grid.kinds.shape[1] - 1 - gene_fields
    if found != (n_genes, n_samples):
        raise ValueError(
            f"the GCT header promises {n_genes:,} genes by {n_samples:,} samples, but the table "
            f"has {found[0]:,} by {found[1]:,}"
        )
    coded = grid.values == _NO_VALUE
    measured = np.s_[1 + sample_fields :, 1 + gene_fields :]
    if (grid.values[measured][~coded[measured]] < _NO_VALUE / 2).any():
        coded[measured] = False  # intensities less a background reach that value too
    grid = grid.blanked(coded)
    return genes_by_samples(grid, 1 + sample_fields, 1 + gene_fields)


FORMAT = Format(
    "a GCT file", lambda source: bool(_START.match(source.text)), _read, takes=TEXT_OPTIONS
)
