"""What a format provides, and what it may return."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from dap.io._formats.grid import Grid
from dap.io._formats.source import Source
from dap.io._options import Options

DECODING = ("sheet", "layer", "feature_type", "delimiter", "decimal", "encoding")
TEXT_OPTIONS = ("delimiter", "decimal", "encoding")
FEATURE_TYPE = "feature_types"  # the heading of that field, as scanpy has it
GENES = "Gene Expression"
Fields: TypeAlias = "list[tuple[str, list[str]]]"  # headings, each with a text for every item


class Framed(NamedTuple):
    """From a format that says what its parts are. The first field of each kind is the names."""

    X: Any  # samples by features
    feature_fields: Fields
    sample_fields: Fields
    samples_in: str
    cells: Grid | None = None  # of X, where it was read from cells


class Described(NamedTuple):
    """Samples without their values."""

    sample_fields: Fields


class Ordered(NamedTuple):
    """A label for each sample, by position."""

    labels: list[str]


Content: TypeAlias = "Grid | Framed | Described | Ordered"


class Format(NamedTuple):
    name: str
    recognizes: Callable[[Source], bool]
    read: Callable[[Source, Options], Content]
    read_labels: Callable[[Source, Options], Content] | None = None  # where that differs
    takes: tuple[str, ...] = ()  # of DECODING; it refuses the others


def genes_by_samples(grid: Grid, first_row: int, first_column: int) -> Framed:
    """The rows above the values describe the samples, and the columns before them the genes."""
    samples = grid.part(columns=slice(first_column, None))
    body, corner = samples.part(slice(first_row, None)).transposed(), grid.column(0)[:first_row]
    genes = [(cells[0], cells[first_row:]) for cells in map(grid.column, range(first_column))]
    fields = [(heading if i else "", samples.row(i)) for i, heading in enumerate(corner)]
    return Framed(body.values, genes, fields, "columns", body)
