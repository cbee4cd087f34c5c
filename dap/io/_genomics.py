"""Formats that say what their parts are: GCT, CLS, GEO series matrices and h5ad."""

from __future__ import annotations

import csv
import re
import warnings
from typing import Any

import numpy as np

from dap._inputs.tables import as_numbers, is_sparse
from dap._support.errors import listing, option, refusal
from dap._support.extras import needs_extra
from dap.io._cells import BLANK, Grid
from dap.io._delimited import read_delimited
from dap.io._names import tidy_features
from dap.io._options import Options
from dap.io._sheets import spelled
from dap.io._table import Table

GCT_START = re.compile(rb'\s*"?#1[.,]([23])"?[\t ,;]*\n\s*')
CLS_START = re.compile(rb"\s*\d+[ \t]+\d+[ \t]+1\s*\n\s*#")
GEO_START = re.compile(rb'^\s*"?!(Series_|Sample_|series_matrix_table_begin)', re.MULTILINE)


def _genes_by_samples(
    grid: Grid, first_row: int, first_column: int, options: Options
) -> tuple[Table, Grid]:
    """Row 0 names the samples and column 0 the genes. Also returns the samples' own columns."""
    samples = grid.part(columns=slice(first_column, None))
    body = samples.part(slice(first_row, None)).transposed()
    table = Table(
        body.values,
        tidy_features(grid.column(0)[first_row:], options.notes),
        samples.row(0),
        [],
        "columns",
        body,
    )
    return table, samples


def _without_blanks(grid: Grid) -> Grid:
    filled = grid.kinds != BLANK
    return grid.part(
        filled.any(axis=1), slice(np.flatnonzero(filled.any(axis=0)).max(initial=0) + 1)
    )


def read_gct(data: bytes, options: Options) -> Table:
    start = GCT_START.match(data)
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
    grid = _without_blanks(read_delimited(rest, options, "\t" if b"\t" in rest[:4000] else None))
    found = len(grid.kinds) - 1 - sample_fields, grid.kinds.shape[1] - 1 - gene_fields
    if found != (n_genes, n_samples):
        raise ValueError(
            f"the GCT header promises {n_genes:,} genes by {n_samples:,} samples, but the table "
            f"has {found[0]:,} by {found[1]:,}"
        )
    table, samples = _genes_by_samples(grid, 1 + sample_fields, 1 + gene_fields, options)
    fields = grid.column(0)[: 1 + sample_fields]
    table.annotations = [(fields[i], samples.row(i)) for i in range(1, len(fields))]
    return table


def read_cls(data: bytes) -> list[str]:
    """A label for each sample, by position."""
    first, second, *rest = [line for line in data.decode().splitlines() if line.strip()]
    n_samples, n_classes = map(int, first.split()[:2])
    names, labels = second.strip().lstrip("#").split(), " ".join(rest).split()
    if len(names) != n_classes and "\t" in second:  # names with spaces, between tabs
        names = [name.strip() for name in second.strip().lstrip("#").split("\t") if name.strip()]
        labels = "\t".join(rest).strip().split("\t") if len(labels) != n_samples else labels
    codes = list(dict.fromkeys(labels))
    if len(labels) != n_samples or len(names) != n_classes or len(codes) > n_classes:
        raise ValueError(
            f"the CLS header promises {n_samples} samples in {n_classes} classes, but there are "
            f"{len(labels)} labels of {len(codes)} kinds, and {len(names)} class names"
        )
    by_folded_name = {name.casefold(): name for name in names}
    if set(codes) <= set(names):
        return labels
    if all(code.casefold() in by_folded_name for code in codes):
        return [by_folded_name[label.casefold()] for label in labels]
    if set(codes) <= set(map(str, range(n_classes))):
        return [names[int(label)] for label in labels]
    return [names[codes.index(label)] for label in labels]  # the format's rule: by first appearance


def read_geo(data: bytes, options: Options) -> Table:
    head, begins, rest = data.partition(b"!series_matrix_table_begin")
    body, ends, _ = rest.partition(b"\n")[2].partition(b"!series_matrix_table_end")
    if not (begins and ends):
        raise ValueError("the series matrix is cut short: its table has no beginning or no end")
    body = body.rstrip(b'"').strip()
    if b"\n" not in body:
        raise refusal(
            "the series matrix has an empty table, as is usual for sequencing studies: GEO keeps "
            "their values in the series' supplementary files",
            "read one of those, and give this file as ",
            option("labels"),
        )
    table, _ = _genes_by_samples(
        _without_blanks(read_delimited(body, options, "\t")), 1, 1, options
    )
    table.annotations = geo_annotations(head)
    if any(len(values) != len(table.X) for _, values in table.annotations):
        raise ValueError(f"the !Sample lines do not describe the table's {len(table.X)} samples")
    return table


def geo_annotations(data: bytes) -> list[tuple[str, list[str]]]:
    """The characteristics by key (a key's line can differ between samples), then other fields."""
    lines = [line.decode() for line in re.findall(rb'(?m)^ *("?!Sample_.*?)\s*$', data)]
    rows = list(csv.reader(lines, delimiter="\t"))
    count = max(map(len, rows), default=1) - 1
    characteristics: dict[str, list[str]] = {}
    fields: dict[str, list[str]] = {}
    for name, *cells in rows:
        if not name.startswith("!Sample_characteristics"):
            fields.setdefault(name.removeprefix("!Sample_"), cells + [""] * (count - len(cells)))
            continue
        for i, cell in enumerate(cells):
            key, colon, value = cell.partition(":")
            key, value = (key.strip(), value) if colon else (name.removeprefix("!Sample_"), cell)
            if cell.strip():
                key = next(
                    (old for old in characteristics if old.casefold() == key.casefold()), key
                )
                characteristics.setdefault(key, [""] * count)[i] = value.strip()
    return [*characteristics.items(), *fields.items()]


def read_h5ad(file: Any, options: Options) -> Table:
    with needs_extra("cli"):
        import h5py
        from anndata.io import read_elem
    try:
        with h5py.File(file, "r") as store, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the age of the file
            if absent := [key for key in ("X", "obs", "var") if key not in store]:
                raise ValueError(
                    f"this HDF5 file lacks {listing(absent)}, which an h5ad file needs"
                )
            size = sum(_stored_size(store[key]) for key in ("X", "obs", "var"))
            options.check_size(
                size + 8 * sum(map(int, store["X"].attrs.get("shape", ()))), "its arrays"
            )
            X, obs, var = (read_elem(store[key]) for key in ("X", "obs", "var"))
        if X.shape != (len(obs), len(var)):
            raise ValueError(
                f"X has shape {X.shape}, but {len(obs)} samples and {len(var)} features are named"
            )
        obs = obs.astype(object).where(obs.notna(), None)
    except (OSError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"the h5ad file is damaged or of an early layout ({error})") from None
    return Table(
        as_numbers(X.tocsr() if is_sparse(X) else X),
        tidy_features([spelled(name) for name in var.index], options.notes),
        [spelled(name) for name in obs.index],
        [(str(name), [spelled(value) for value in obs[name]]) for name in obs],
        "rows",
    )


def _stored_size(node: Any) -> int:
    if hasattr(node, "values"):
        return sum(map(_stored_size, node.values()))
    return int(np.prod(node.shape or (), dtype=object)) * node.dtype.itemsize
