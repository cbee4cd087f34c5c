"""`read`: a file, or a file and its labels, as arrays ready to fit."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs import defaults
from dap._inputs.parameters import one_of, positive
from dap._inputs.preprocessing import TRANSFORMS, transformed
from dap._support.errors import listing, option, prefixed, refusal
from dap._support.types import Array, FilePath
from dap.io._formats import decode
from dap.io._formats.format import Fields
from dap.io._meaning.columns import chosen_columns, with_covariates, with_zeros
from dap.io._meaning.join import Sheet, as_sheet
from dap.io._meaning.labels import Spellings, own_labels
from dap.io._meaning.layout import interpret
from dap.io._meaning.matching import find
from dap.io._meaning.missing import MISSING_POLICIES, complete
from dap.io._meaning.samples import unlike_samples
from dap.io._meaning.subjects import (
    named_groups,
    no_such_groups,
    note_on_subjects,
    repeated_subjects,
)
from dap.io._meaning.table import Hints, Table
from dap.io._meaning.words import checked_meanings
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
        groups: Each sample's group as text, or None if no groups were asked for.
        copies: For each feature whose name was blank or repeated, how many shared that name.
        batches: Each sample's batch as text, or None if no batches were asked for.
        reading: How the file was read. Give it as `like` to read another file the same way.
    """

    X: Any
    y: Array | None
    samples: list[str]
    features: list[str]
    samples_in: str
    annotations: dict[str, list[str]]
    notes: list[str]
    groups: Array | None = None
    copies: dict[str, int] | None = None
    batches: Array | None = None
    reading: dict[str, Any] | None = None

    @property
    def class_counts(self) -> dict[str, int]:
        """How many samples each class has."""
        return dict(
            sorted(Counter(filter(None, [] if self.y is None else self.y.tolist())).items())
        )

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
    groups: str | bool | None = None,
    labels_id_column: str | None = None,
    keep_case: bool = False,
    layer: str | None = None,
    transform: str | None = None,
    dispensable: Sequence[str | int] = (),
    batches: str | None = None,
    covariates: Sequence[str] = (),
    unlabelled: str = "drop",
    absent: str = "error",
    feature_type: str | None = None,
    sample_prefix: str | None = None,
    long: Sequence[str] | None = None,
    read_as: Mapping[str, float | str | None] | None = None,
    like: Mapping[str, Any] | None = None,
) -> Dataset:
    """Read delimited text, xlsx, Parquet, GCT, ADAT, GEO's matrix, h5ad or Cell Ranger's output.

    Args:
        file: The table, gzipped or not, or a Cell Ranger folder. Its content tells its format.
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
        groups: The column, row or characteristic that names each sample's subject, in either file.
            True takes any that looks like repeated subjects; by default, that only gets a note.
        labels_id_column: The column of sample names in `labels`.
        keep_case: Keep labels apart that differ only by case.
        layer: The layer of an h5ad file, or "raw".
        transform: "log2", "logcpm" or "logcp10k". Totals are over all of the file's features.
        dispensable: Those of `features` that are left out, and no error, if the file lacks them.
        batches: The column, row or characteristic that names each sample's batch, in either file.
        covariates: Numbers or two words about the samples, in either file, to take as features.
            `transform` leaves them as they are.
        unlabelled: "drop" the samples that have no label, or "keep" them, with None in `y`.
        absent: "zero" takes those of `features` that the file lacks as 0; the default is an error.
        feature_type: Of Cell Ranger's or an h5ad's features, such as "Antibody Capture", or "all".
        sample_prefix: What starts the headings of the samples' columns, such as "LFQ intensity".
            A "*" marks the sample's name where something follows it, as in "*.AVG_Signal".
        long: The columns of samples, features and values, in a table with a row for each value.
        read_as: What cells stand for, as {"Undetermined": 40, "<*": "missing", "blank": 0,
            999: None}.
        like: The `reading` of another file or of a model, to follow where it applies.
    """
    one_of("missing", missing, MISSING_POLICIES)
    one_of("unlabelled", unlabelled, ("drop", "keep"))
    one_of("absent", absent, ("error", "zero"))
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
        layer,
        feature_type,
        sample_prefix,
        None if long is None else _three_names(long),
        checked_meanings({} if read_as is None else read_as),
        like or {},
        shared=("encoding",) if labels is not None else (),
        reads_all=features is None,
    )
    for name, value in {"labels_sheet": labels_sheet, "labels_id_column": labels_id_column}.items():
        if value is not None and labels is None:
            raise refusal("no sheet of labels was given", "leave out ", option(name))
    if labels is None and label is None and (classes is not None or keep_case):
        raise refusal(
            "no labels were named", "leave out ", option("keep_case" if keep_case else "classes")
        )
    notes, wanted = options.notes, None if features is None else _texts(features)
    spare = set(_texts(dispensable))
    given = (
        None if labels is None else _read_labels(labels, labels_sheet, labels_id_column, options)
    )
    hints = Hints(
        label if given is None else None,
        given.cells() if isinstance(given, Sheet) else (),
        len(given) if isinstance(given, list) else None,
        wanted or (),
    )
    with _about(file):
        table = interpret(decode(file, options), hints, options)
    spellings = Spellings(keep_case)
    with _about(file if labels is None else labels):
        raw, label_column, fields = _raw_labels(table, given, label, spellings, notes, unlabelled)
    samples = table.samples or [str(i + 1) for i in range(table.X.shape[0])]
    fields = [*fields, *table.annotations, (table.sample_heading, samples)]
    y = None if raw is None else spellings.tidy(raw, notes)
    with _about(file):
        named_subjects = groups if isinstance(groups, str) else None
        subjects, group_column = _sample_field(table, "groups", named_subjects, fields)
        if batches is None and (heading := options.remembered.get("batches")):
            batches = (
                heading if find(heading, [*dict(fields), *table.features]) is not None else None
            )
        sites, batch_column = _sample_field(table, "batches", batches, fields)
        rows = np.arange(len(samples))
        if y is not None and unlabelled == "drop":
            kept = None if classes is None else spellings.chosen(_texts(classes), y)
            rows = _labelled_rows(y, samples, kept, notes)
            labelled = np.flatnonzero([each is not None for each in y])
            options.taken["not_samples"] = unlike_samples(table, labelled)
        given_columns = with_covariates(table, _texts(covariates), fields, spellings, options)
        if absent == "zero":
            with_zeros(table, [name for name in wanted or () if name not in spare], notes)
        columns, names = chosen_columns(table, wanted, _texts(exclude), spare, notes)
        reserved = [j for j in (label_column, group_column, batch_column) if j is not None]
        columns = columns[~np.isin(columns, reserved)]
        if transform is not None:
            exempt = np.array([*reserved, *given_columns], np.intp)
            how = one_of("transform", transform, TRANSFORMS)
            table.X = transformed(table.X, how, samples, exempt, refuse_empty=like is None)
        X, rows, columns = complete(table, samples, rows, columns, missing, notes)
        for heading, unit, cells in (
            (groups, "group", subjects),
            (batches, "batch", like is None and sites),
        ):
            if cells and (blank := [samples[i] for i in rows if spellings.is_absent(cells[i])]):
                raise ValueError(f"{heading!r} gives no {unit} for sample {listing(blank)}")
    if repeated := [name for name, count in Counter(samples[i] for i in rows).items() if count > 1]:
        notes.append(f"sample names that occur more than once: {listing(repeated)}")
    row_groups = _at(rows, subjects)
    # A model finds the likeliest batch of a new sample that has none.
    row_batches = _at(rows, sites and [None if spellings.is_absent(c) else c for c in sites])
    if y is not None and groups in (None, True) and unlabelled == "drop":
        others = [(h, [cells[i] for i in rows]) for h, cells in fields if cells not in (raw, sites)]
        if found := repeated_subjects(others, [str(y[i]) for i in rows]):
            notes.append(note_on_subjects(*found, grouped=bool(groups)))
            row_groups = np.array(found[1]) if groups else None
    kept_names = [names.get(j) or table.features[j] for j in columns.tolist()]
    copies = (
        (name, table.copies.get(table.features[j]))
        for name, j in zip(kept_names, columns, strict=True)
    )
    reading = {"samples_in": table.samples_in, "read_as": options.meanings, "batches": batches}
    reading |= options.taken
    return Dataset(
        X,
        _at(rows, y),
        [samples[i] for i in rows],
        kept_names,
        table.samples_in,
        {heading: [cells[i] for i in rows] for heading, cells in table.annotations},
        list(dict.fromkeys(notes)),
        row_groups,
        {name: count for name, count in copies if count} if table.copies else {},
        row_batches,
        {name: value for name, value in reading.items() if value},
    )


def _at(rows: Array, cells: Sequence[str | None] | None) -> Array | None:
    return None if cells is None else np.array([cells[i] for i in rows])


def _three_names(long: Any) -> tuple[str, ...]:
    if len(set(names := _texts(long))) != 3 or len(names) != 3:
        raise ValueError(
            f"long must name the columns of samples, features and values, not {long!r}"
        )
    return tuple(names)


def _texts(names: Any) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]


@contextmanager
def _about(file: FilePath) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(prefixed(os.fspath(file), error)) from None


def _read_labels(
    labels: FilePath, sheet: str | None, id_column: str | None, options: Options
) -> Sheet | list[str]:
    sheet_options = Options(
        sheet=sheet,
        sheet_option="labels_sheet",
        encoding=options.encoding,
        max_mb=options.max_mb,
        decimal=".",
        shared=("encoding", "decimal"),
    )
    with _about(labels):
        given = as_sheet(
            decode(labels, sheet_options, as_labels=True), id_column, sheet_options.notes
        )
        if id_column is not None and not isinstance(given, Sheet):
            raise refusal("a CLS file names no samples", "leave out ", option("labels_id_column"))
    options.notes.extend(prefixed("label sheet", note) for note in sheet_options.notes)
    return given


def _raw_labels(
    table: Table,
    given: Sheet | list[str] | None,
    label: str | None,
    spellings: Spellings,
    notes: list[str],
    unlabelled: str,
) -> tuple[list[str] | None, int | None, Fields]:
    """The labels; the feature that they were, if any; and what else a sheet says of the samples."""
    if isinstance(given, Sheet) and label is None and unlabelled == "keep":
        return None, None, given.fields(table, notes)
    if isinstance(given, Sheet):
        labels, fields = given.join(table, label, spellings, notes)
        if label not in table.features:
            return labels, None, fields
        # A numeric copy of the outcome must not predict itself; a gene of the same name may.
        coded, column = own_labels(table, str(label))
        if column is None or len(set(coded) - {""}) > len(set(labels)):
            return labels, None, fields
        notes.append(f"left out the feature {label}, which looks like the label in numbers")
        return labels, column, fields
    if given is None:
        return (None, None, []) if label is None else (*own_labels(table, label), [])
    if len(given) != table.X.shape[0]:
        raise ValueError(f"it labels {len(given)} samples, but the table has {table.X.shape[0]}")
    if label is not None:
        raise refusal("a CLS file has one set of labels", "leave out ", option("label"))
    return given, None, []


def _sample_field(
    table: Table, argument: str, name: str | None, fields: Fields
) -> tuple[list[str] | None, int | None]:
    """Each sample's group or batch, and the feature that they were, if any."""
    if name is None:
        return None, None
    cells = named_groups(name, fields)
    column = find(name, table.features) if cells is None or name in table.features else None
    if cells is not None:
        return cells, column
    if column is None:
        raise no_such_groups(argument, name, fields)
    return table.texts_of(column), column


def _labelled_rows(
    y: list[str | None], samples: list[str], classes: set[str] | None, notes: list[str]
) -> Array:
    if unlabelled := [name for name, label in zip(samples, y, strict=True) if label is None]:
        notes.append(f"left out {len(unlabelled):,} sample(s) with no label: {listing(unlabelled)}")
    kept = set(y) - {None} if classes is None else classes
    if others := Counter(label for label in y if label is not None and label not in kept):
        notes.append(f"left out other classes: {listing(f'{k} {n}' for k, n in others.items())}")
    if not kept:
        raise ValueError("no sample has a label")
    return np.flatnonzero([label in kept for label in y])
