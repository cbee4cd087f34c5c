"""`read`: a file, or a file and its labels, as arrays ready to fit."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs import defaults
from dap._inputs.parameters import one_of, positive
from dap._support.errors import listing, option, prefixed, refusal
from dap._support.types import Array, FilePath
from dap.io._formats import decode
from dap.io._meaning.labels import Sheet, as_sheet, chosen_classes, own_labels, tidy_labels
from dap.io._meaning.layout import interpret
from dap.io._meaning.missing import MISSING_POLICIES, complete
from dap.io._meaning.names import match
from dap.io._meaning.table import Hints, Table
from dap.io._options import Options


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """What `read` found.

    Attributes:
        X: Samples by features; sparse if the file was.
        y: Each sample's label as text, or None if no labels were asked for.
        samples: The samples' names; "1", "2", ... if the file has none.
        features: The features' names, all different.
        samples_in: Whether the file had its samples in "rows" or "columns".
        annotations: The file's other text about each sample, by heading.
        notes: What was left out or decided, and why.
    """

    X: Any
    y: Array | None
    samples: list[str]
    features: list[str]
    samples_in: str
    annotations: dict[str, list[str]]
    notes: list[str]

    @property
    def class_counts(self) -> dict[str, int]:
        """How many samples each class has."""
        return dict(sorted(Counter([] if self.y is None else self.y.tolist()).items()))

    def __repr__(self) -> str:
        lines = [
            f"{len(self.samples):,} samples (in {self.samples_in}) "
            f"and {len(self.features):,} features"
        ]
        if counts := [f"{name} {count}" for name, count in self.class_counts.items()]:
            lines.append(f"classes: {listing(counts, 12)}")
        return "\n  ".join(lines + self.notes)


def read(
    file: FilePath,
    labels: FilePath | None = None,
    label: str | None = None,
    *,
    classes: Sequence[str] | None = None,
    features: Sequence[str | int] | None = None,
    missing: str = "error",
    samples_in: str | None = None,
    id_column: str | None = None,
    exclude: Sequence[str] = (),
    keep: Sequence[str] = (),
    sheet: str | None = None,
    labels_sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    max_mb: float = defaults.MAX_MB,
) -> Dataset:
    """Read delimited text (also gzipped), xlsx, Parquet, GCT, a GEO series matrix or h5ad.

    Args:
        file: The table. Its format is told from its content.
        labels: A sheet of labels, joined by sample name; or a CLS file, joined by position.
        label: The column, row or characteristic that holds the labels, in `labels` if given.
        classes: Keep only the samples of these classes.
        features: Keep only these features, in this order: a model's `required_names`, say.
        missing: "error", "drop-features", "drop-samples", or "keep" to leave NaN.
        samples_in: "rows" or "columns", where the file does not show it.
        id_column: The column of names: of samples if they are in rows, else of features.
        exclude: Features to leave out.
        keep: Numeric columns to use as features though they look like identifiers.
        sheet: The sheet of a workbook.
        labels_sheet: The sheet, if `labels` is a workbook.
        delimiter: One character, if it is not found correctly.
        decimal: "." or ",".
        encoding: For text that is not Unicode, if its code page is not found correctly.
        max_mb: Refuse a file that, unpacked or as 8-byte numbers, takes more megabytes.
    """
    one_of("missing", missing, MISSING_POLICIES)
    if delimiter is not None and len(delimiter) != 1:
        raise ValueError(f"the delimiter must be one character, not {delimiter!r}")
    options = Options(
        samples_in and one_of("samples_in", samples_in, ("rows", "columns")),
        id_column,
        tuple(_texts(keep)),
        sheet,
        delimiter,
        decimal and one_of("decimal", decimal, (".", ",")),
        encoding,
        positive("max_mb", max_mb),
    )
    notes, wanted = options.notes, None if features is None else _texts(features)
    given = None if labels is None else _read_labels(labels, labels_sheet, options)
    hints = Hints(
        label if given is None else None,
        given.cells() if isinstance(given, Sheet) else (),
        len(given) if isinstance(given, list) else None,
        wanted or (),
    )
    with _about(file):
        table = interpret(decode(file, options), hints, options)
        columns = _columns(table, wanted, _texts(exclude))
    with _about(file if labels is None else labels):
        raw, label_column = _raw_labels(table, given, label, notes)
    columns = columns[columns != label_column]
    samples = table.samples or [str(i + 1) for i in range(table.X.shape[0])]
    y = None if raw is None else tidy_labels(raw, notes)
    with _about(file):
        rows = np.arange(len(samples)) if y is None else _labelled_rows(y, samples, classes, notes)
        X, rows, columns = complete(table, samples, rows, columns, missing, notes)
    if repeated := [name for name, count in Counter(samples[i] for i in rows).items() if count > 1]:
        notes.append(f"sample names that occur more than once: {listing(repeated)}")
    return Dataset(
        X,
        None if y is None else np.array([y[i] for i in rows]),
        [samples[i] for i in rows],
        wanted if wanted and len(wanted) == len(columns) else [table.features[j] for j in columns],
        table.samples_in,
        {heading: [cells[i] for i in rows] for heading, cells in table.annotations},
        notes,
    )


def _texts(names: Any) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]


@contextmanager
def _about(file: FilePath) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(prefixed(os.fspath(file), error)) from None


def _read_labels(labels: FilePath, sheet: str | None, options: Options) -> Sheet | list[str]:
    own = Options(
        sheet=sheet,
        sheet_option="labels_sheet",
        encoding=options.encoding,
        max_mb=options.max_mb,
        decimal=".",
    )
    with _about(labels):
        given = as_sheet(decode(labels, own, as_labels=True), own.notes)
    options.notes.extend(prefixed("label sheet", note) for note in own.notes)
    return given


def _raw_labels(
    table: Table, given: Sheet | list[str] | None, label: str | None, notes: list[str]
) -> tuple[list[str] | None, int | None]:
    if isinstance(given, Sheet):
        labels = given.join(table, label, notes)
        if label not in table.features:
            return labels, None
        # A numeric copy of the outcome must not predict itself; a gene of the same name may.
        coded, column = own_labels(table, str(label))
        if column is None or len(set(coded) - {""}) > len(set(labels)):
            return labels, None
        notes.append(f"left out the feature {label}, which looks like the label in numbers")
        return labels, column
    if given is None:
        return (None, None) if label is None else own_labels(table, label)
    if len(given) != table.X.shape[0]:
        raise ValueError(f"it labels {len(given)} samples, but the table has {table.X.shape[0]}")
    return given, None


def _columns(table: Table, wanted: list[str] | None, exclude: list[str]) -> Array:
    names = exclude if wanted is None else wanted
    found = match(names, table.features)
    described = {heading for heading, _ in table.annotations} if wanted is None else ()
    if absent := [n for n, j in zip(names, found, strict=True) if j is None and n not in described]:
        role = "to leave out" if wanted is None else "that the model needs"
        remedy = ("check ", option("exclude")) if wanted is None else ()
        raise refusal(f"it lacks {len(absent):,} feature(s) {role}: {listing(absent)}", *remedy)
    columns = np.array([j for j in found if j is not None], int)
    return np.delete(np.arange(len(table.features)), columns) if wanted is None else columns


def _labelled_rows(
    y: list[str | None], samples: list[str], classes: Sequence[str] | None, notes: list[str]
) -> Array:
    if unlabelled := [name for name, label in zip(samples, y, strict=True) if label is None]:
        notes.append(f"left out {len(unlabelled):,} sample(s) with no label: {listing(unlabelled)}")
    kept = set(y) - {None} if classes is None else chosen_classes(_texts(classes), y)
    if others := Counter(label for label in y if label is not None and label not in kept):
        notes.append(f"left out other classes: {listing(f'{k} {n}' for k, n in others.items())}")
    if not kept:
        raise ValueError("no sample has a label")
    return np.flatnonzero([label in kept for label in y])
