"""Each sample's label: from the table itself, or from a sheet joined by name."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dap._inputs.tables import dense_columns
from dap._support.errors import listing, option, refusal
from dap.io._formats.format import Content, Ordered
from dap.io._formats.grid import Grid
from dap.io._formats.typed import spelled
from dap.io._meaning.header import trim
from dap.io._meaning.identifiers import names_a_position
from dap.io._meaning.names import find, match
from dap.io._meaning.orientation import no_such_label
from dap.io._meaning.table import Table

# "None" and "-" are not here: they are often a class. TCGA writes "[Not Evaluated]" and the like.
_NO_LABEL = re.compile(r"|na|n/a|nan|null|<na>|#n/a|\?|--|\[(not .*|unknown|discrepancy)\]")


def _label_key(label: str) -> str:
    key = " ".join(unicodedata.normalize("NFKC", label).split()).casefold().removesuffix(".")
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", key)


def tidy_labels(labels: Sequence[str], notes: list[str]) -> list[str | None]:
    """Labels that differ by case or spaces get their commonest spelling; absent ones, None."""
    spellings: dict[str, list[str]] = {}
    for label, _ in sorted(Counter(labels).items(), key=lambda item: (-item[1], item[0])):
        spellings.setdefault(_label_key(label), []).append(label)
    tidy: dict[str, str | None] = {}
    for key, forms in spellings.items():
        usual = key if key.lstrip("-").isdigit() else " ".join(forms[0].split())
        tidy |= dict.fromkeys(forms, None if _NO_LABEL.fullmatch(key) else usual)
        if len(forms) > 1 and tidy[forms[0]] is not None:
            notes.append(f"read the labels {listing(map(repr, forms))} as one class")
    return [tidy[label] for label in labels]


def chosen_classes(wanted: Sequence[str], labels: Sequence[str | None]) -> set[str]:
    present = {_label_key(label): label for label in labels if label is not None}
    if absent := [name for name in wanted if _label_key(name) not in present]:
        raise refusal(
            f"there is no class {absent[0]!r}",
            option("classes"),
            f" can name {listing(sorted(present.values()), 10)}",
        )
    return {present[_label_key(name)] for name in wanted}


def own_labels(table: Table, label: str) -> tuple[list[str], int | None]:
    """The labels, and the feature that they were, if any."""
    headings = [heading for heading, _ in table.annotations]
    if (k := find(label, headings)) is not None:
        return table.annotations[k][1], None
    if (j := find(label, table.features)) is None:
        raise no_such_label(label, headings)
    return [spelled(value) for value in dense_columns(table.X, np.array([j]))[:, 0].tolist()], j


@dataclass(frozen=True)
class Sheet:
    """A label sheet as lines of cells, each starting with its heading."""

    columns: list[list[str]]

    def cells(self) -> list[str]:
        return list({cell for column in self.columns for cell in column})

    def join(self, table: Table, label: str | None, notes: list[str]) -> list[str]:
        """Each sample's label; blank if the sheet does not have the sample."""
        lines, key, samples = self._key(table, label)
        positions = match(samples, lines[key])
        headless = label is None and 0 in positions
        others = [line for k, line in enumerate(lines) if k != key and not _is_row_numbers(line)]
        headings = [line[0] for line in others]
        chosen = 0 if label is None and len(others) == 1 else find(label, headings)
        if chosen is None:
            raise no_such_label(label, [] if headless else headings)

        said: dict[str, dict[str, str]] = {}
        for name, value in list(zip(lines[key], others[chosen], strict=True))[not headless :]:
            if not _NO_LABEL.fullmatch(_label_key(value)):
                said.setdefault(name, {})[_label_key(value)] = value
        labels = []
        for sample, position in zip(samples, positions, strict=True):
            values = [] if position is None else list(said.get(lines[key][position], {}).values())
            if len(values) > 1:
                raise ValueError(
                    f"the sheet gives sample {sample!r} different labels: {listing(values)}"
                )
            labels.append(values[0] if values else "")
        if absent := [
            s for s, position in zip(samples, positions, strict=True) if position is None
        ]:
            notes.append(f"not in the label sheet: {listing(absent)}")
        return labels

    def _key(self, table: Table, label: str | None) -> tuple[list[list[str]], int, list[str]]:
        """The sheet the right way round, its line of sample names, and the table's names."""
        own = [] if table.samples is None or table.numbered else [table.samples]
        own += [
            cells
            for heading, cells in table.annotations
            if len(set(cells)) == len(cells) and not _is_positions([heading, *cells])
        ]
        if not own:
            raise refusal(
                "the table has no sample names, and a sheet is never joined by position",
                "name its column of samples with ",
                option("id_column"),
                ", or put the labels in the table",
            )
        turned = [list(row) for row in zip(*self.columns, strict=True)]
        options = [
            (len(set(match(samples, line)) - {None}), way, k, samples)
            for way, lines in enumerate((self.columns, turned[:5]))
            for k, line in enumerate(lines)
            if (label is None or line[0] != label) and not _is_positions(line)
            for samples in own
        ]
        hits, way, key, samples = max(
            options, key=lambda option: option[0], default=(0, 0, 0, own[0])
        )
        if hits < min(2, len(samples)):
            raise ValueError(
                f"the table's samples ({listing(own[0], 3)}) are not in the label sheet "
                f"({listing(self.columns[0][1:], 3)}), and a sheet is never joined by position"
            )
        return turned if way else self.columns, key, samples


def as_sheet(content: Content, notes: list[str]) -> Sheet | list[str]:
    """A sheet, or labels by position."""
    if isinstance(content, Ordered):
        return content.labels
    if not isinstance(content, Grid):
        return Sheet([[heading, *cells] for heading, cells in content.sample_fields])
    grid = trim(content, notes)
    return Sheet([grid.column(j) for j in range(grid.kinds.shape[1])])


def _is_row_numbers(line: list[str]) -> bool:
    return len(line) > 3 and any(
        line[1:] == [str(k + s) for k in range(len(line) - 1)] for s in (0, 1)
    )


def _is_positions(line: list[str]) -> bool:
    """Row numbers that are not headed as the samples' own."""
    return names_a_position(line[0]) and _is_row_numbers(line)
