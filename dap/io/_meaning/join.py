"""Joining a label sheet to a table by the samples' names."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

from dap._support.errors import listing, option, refusal
from dap.io._formats.format import Content, Fields, Ordered
from dap.io._formats.grid import Grid
from dap.io._meaning.codes import without_plink_codes
from dap.io._meaning.header import trim
from dap.io._meaning.identifiers import is_row_numbers, names_a_position
from dap.io._meaning.labels import Spellings
from dap.io._meaning.matching import find, match
from dap.io._meaning.orientation import no_such_label
from dap.io._meaning.table import Table

_SAMPLES_OWN = re.compile(
    r"#?((sample|specimen)s?[\W_]*(id|name|code|barcode|no)?|id|barcode|cell([\W_]*id)?|geo_accession)",
    re.I,
)
_CLOSE = 0.8  # of the most matches, from which another column is a rival


class _Key(NamedTuple):
    """One way to join: a line of the sheet, against one list of the table's names."""

    lines: list[list[str]]
    number: int
    heading: str  # the table's
    samples: list[str]
    positions: list[int | None]
    notes: list[str]

    @property
    def line(self) -> list[str]:
        return self.lines[self.number]

    @property
    def fields(self) -> Fields:
        """The other lines, in the table's order."""
        others = (line for line in self.lines if line is not self.line)
        return [(line[0], [line[at] if at else "" for at in self.positions]) for line in others]

    @property
    def n_matched(self) -> int:
        return len(set(self.positions) - {None})

    @property
    def standing(self) -> int:
        """2 under the heading that the table has too, 1 under one that says "sample", else 0."""
        if self.heading and find(self.heading, self.line[:1]) is not None:
            return 2
        return int(bool(_SAMPLES_OWN.fullmatch(self.line[0])))


class Joined(NamedTuple):
    labels: list[str]  # blank where the sheet does not have the sample
    fields: Fields  # the sheet's other columns, in the table's order


@dataclass(frozen=True)
class Sheet:
    """A label sheet as lines of cells, each starting with its heading."""

    columns: list[list[str]]
    id_column: str | None

    def cells(self) -> list[str]:
        return list({cell for column in self.columns for cell in column})

    def join(
        self, table: Table, label: str | None, spellings: Spellings, notes: list[str]
    ) -> Joined:
        key, labels = _agreed(self._keys(table, label), label, spellings)
        where = "column" if key.lines is self.columns else "row"
        unheaded = 0 in key.positions or not key.line[0]
        name = f"number {key.number + 1}" if unheaded else repr(key.line[0])
        notes += [f"joined the label sheet by its {where} {name}", *key.notes]
        if absent := [s for s, at in zip(key.samples, key.positions, strict=True) if at is None]:
            notes.append(f"not in the label sheet: {listing(absent)}")
        return Joined(labels, key.fields)

    def fields(self, table: Table, notes: list[str]) -> Fields:
        """What the sheet says of each sample, where no label is wanted."""
        key = self._keys(table, None)[0]
        notes += [f"joined the sheet by {key.line[0]!r}", *key.notes]
        return key.fields

    def _keys(self, table: Table, label: str | None) -> list[_Key]:
        """Those for which the evidence is level, best first."""
        candidates = (
            []
            if table.samples is None or table.numbered
            else [(table.sample_heading, table.samples)]
        )
        candidates += [
            (heading, cells)
            for heading, cells in table.annotations
            if len(set(cells)) == len(cells)
            and not _is_positions([heading, *cells])
            and not table.named_by_user
        ]
        if not candidates:
            raise refusal(
                "the table has no sample names, and a sheet is never joined by position",
                "name its column of samples with ",
                option("id_column"),
                ", or put the labels in the table",
            )
        keys = []
        for lines, k in self._candidates(label):
            for heading, samples in candidates:
                notes: list[str] = []
                positions = match(samples, lines[k], notes, paths=True)
                keys.append(_Key(lines, k, heading, samples, positions, notes))
        most = max((key.n_matched for key in keys), default=0)
        if most < min(2, len(candidates[0][1])):
            shown = keys[0].line if self.id_column else self.columns[0]
            raise ValueError(
                f"the table's samples ({listing(candidates[0][1], 3)}) are not in the label sheet "
                f"({listing(shown[1:], 3)}), and a sheet is never joined by position"
            )
        keys = [key for key in keys if key.n_matched >= (0.5 if key.standing else _CLOSE) * most]
        best = max(key.standing for key in keys)
        return sorted((key for key in keys if key.standing == best), key=lambda key: -key.n_matched)

    def _candidates(self, label: str | None) -> list[tuple[list[list[str]], int]]:
        turned = [list(row) for row in zip(*self.columns, strict=True)]
        if self.id_column is None:
            ways = ((self.columns, self.columns), (turned, turned[:5]))
            return [
                (lines, k)
                for lines, some in ways
                for k, line in enumerate(some)
                if (label is None or line[0] != label) and not _is_positions(line)
            ]
        for lines in (self.columns, turned):
            if (k := find(self.id_column, [line[0] for line in lines])) is not None:
                return [(lines, k)]
        raise refusal(
            f"the sheet has no column {self.id_column!r}",
            option("labels_id_column"),
            f" can be {listing(turned[0], 10)}",
        )


def _labels(key: _Key, label: str | None, spellings: Spellings) -> list[str]:
    headless = label is None and 0 in key.positions
    others = [line for line in key.lines if line is not key.line and not is_row_numbers(line[1:])]
    headings = [line[0] for line in others]
    chosen = 0 if label is None and len(others) == 1 else find(label, headings)
    if chosen is None:
        raise no_such_label(label, [] if headless else headings)
    if any(line[0] == headings[chosen] and line != others[chosen] for line in others):
        raise ValueError(f"more than one column of the sheet is named {headings[chosen]!r}")
    said: dict[str, dict[str, str]] = {}
    for name, value in list(zip(key.line, others[chosen], strict=True))[not headless :]:
        if not spellings.is_absent(value):
            said.setdefault(name, {})[spellings.key(value)] = value
    labels = []
    for sample, position in zip(key.samples, key.positions, strict=True):
        values = [] if position is None else list(said.get(key.line[position], {}).values())
        if len(values) > 1:
            raise ValueError(
                f"the sheet gives sample {sample!r} different labels: {listing(values)}"
            )
        labels.append(values[0] if values else "")
    return labels


def _agreed(keys: list[_Key], label: str | None, spellings: Spellings) -> tuple[_Key, list[str]]:
    """The first key and its labels, unless another gives a sample a different one."""
    readings, failures = [], []
    for key in keys:
        try:
            readings.append((key, _labels(key, label, spellings)))
        except ValueError as error:
            failures.append(error)
    if failures and (not readings or readings[0][0] is not keys[0]):
        raise failures[0]
    (first, labels), *rivals = readings
    for key, theirs in rivals:
        if any(
            a and b and spellings.key(a) != spellings.key(b)
            for a, b in zip(labels, theirs, strict=True)
        ):
            in_table = key.line is first.line
            names = " and ".join(
                repr(each.heading if in_table else each.line[0]) for each in (first, key)
            )
            raise refusal(
                f"the samples fit both {names}, which give different labels",
                "choose with ",
                option("id_column" if in_table else "labels_id_column"),
            )
    return first, labels


def _is_positions(line: list[str]) -> bool:
    """Row numbers that are not headed as the samples' each."""
    return names_a_position(line[0]) and is_row_numbers(line[1:])


def as_sheet(content: Content, id_column: str | None, notes: list[str]) -> Sheet | list[str]:
    """A sheet, or labels by position."""
    if isinstance(content, Ordered):
        return content.labels
    if not isinstance(content, Grid):
        return Sheet([[heading, *cells] for heading, cells in content.sample_fields], id_column)
    grid = without_plink_codes(trim(content, notes))
    return Sheet([grid.column(j) for j in range(grid.kinds.shape[1])], id_column)
