"""Which columns are samples, where a table has other columns of numbers beside them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from dap._inputs.tables import is_sparse
from dap._support.errors import listing, option, refusal
from dap._support.types import Array
from dap.io._formats.grid import Grid
from dap.io._meaning.matching import is_path, spans_of_words
from dap.io._meaning.table import Table
from dap.io._options import Options

_MOST_COLUMNS = 20_000  # beyond this, the columns are features or cells, and carry no prefixes
_UNLIKE = 3  # times the distance of the farthest labelled sample


def found_prefix(header: list[str], names: Sequence[str]) -> str | None:
    """What stands around the sheet's `names` in the headings, if they never stand alone.

    "*" marks the name's place where something follows it. Raises if several kinds of column fit.
    """
    known = set(names) - {""}
    if len(header) > _MOST_COLUMNS or len(known.intersection(header[1:])) > 1:
        return None
    patterns = Counter(
        heading[:start] + (f"*{heading[end:]}" if heading[end:] else "")
        for heading in set(header)
        for start, end in spans_of_words(heading)
        if heading[start:end] in known and heading != heading[start:end]
    )
    most = max(patterns.values(), default=0)
    fitting = sorted(pattern for pattern, count in patterns.items() if count > max(0.8 * most, 2))
    if len(fitting) > 1:
        likeliest = max(fitting, key=lambda pattern: ("LFQ" in pattern, "ntensity" in pattern))
        raise refusal(
            f"{len(fitting)} columns fit each sample ({listing(map(repr, fitting), 10)})",
            "choose one kind, as with ",
            option("sample_prefix", likeliest),
        )
    return fitting[0] if fitting and not is_path(fitting[0]) else None


def sample_names(header: list[str], prefix: str) -> dict[int, str]:
    """The columns whose headings have the prefix, and the rest of each heading."""
    before, _, after = map(re.escape, prefix.partition("*"))
    matches = (re.fullmatch(rf"{before}[ _.:]*([^ _.:].*){after}", heading) for heading in header)
    return {j: found[1] for j, found in enumerate(matches) if found}


def chosen_samples(header: list[str], samples: Array, options: Options) -> dict[int, str]:
    """Of the columns that might be samples, those that are, each with its name."""
    prefix = options.taken.get("sample_prefix", options.choice("sample_prefix"))
    names = {j: header[j] for j in samples.tolist()}
    if prefix:
        options.taken["sample_prefix"] = prefix
        names = {j: name for j, name in sample_names(header, prefix).items() if j in names}
        if not names:
            origin = "" if options.sample_prefix else ", as the model's training samples did"
            raise refusal(
                f"no column's heading has {prefix!r}{origin}",
                "give another ",
                option("sample_prefix"),
                ", or take every column with ",
                option("sample_prefix", ""),
            )
        options.notes.append(f"took the columns headed {prefix!r} as the samples")

    unwanted = set(options.remembered.get("not_samples", ()))
    if unwanted:
        names = {j: name for j, name in names.items() if _kind(header[j], header) not in unwanted}
    if others := [header[j] for j in samples.tolist() if j not in names]:
        options.notes.append(f"left out columns that are not samples: {listing(others)}")
    return names


def _kind(heading: str, header: Sequence[str]) -> str:
    """The heading without R's number of a repeat, and with "*" for another heading inside it."""
    spans = spans_of_words(heading) if len(header) <= _MOST_COLUMNS / 10 else []
    for start, end in spans:
        rest = heading[:start] + heading[end:]
        if re.search("[A-Za-z]{2}", rest) and heading[start:end] in header:
            return f"{heading[:start]}*{heading[end:]}"
    return re.sub(r"(?<=[A-Za-z]{3})\.\d+$", "", heading)


def unlike_samples(table: Table, labelled: Array) -> list[str]:
    """The kinds of unlabelled column whose values are nothing like any labelled sample's.

    Such a column describes the features, as a count of peptides does. An unlabelled column that is
    like the others is a sample, which the model may well be meant to classify.
    """
    if table.samples_in == "rows" or table.samples is None or is_sparse(table.X):
        return []
    if len(labelled) == len(table.samples):
        return []
    values = np.arcsinh(np.nan_to_num(table.X[:, :: table.X.shape[1] // 2000 + 1]))
    distances = np.abs(values - np.median(values[labelled], axis=0)).mean(axis=1)
    far = np.flatnonzero(distances > _UNLIKE * distances[labelled].max())
    kinds = {_kind(table.samples[i], table.samples) for i in far}
    return sorted(kinds - {_kind(table.samples[i], table.samples) for i in labelled})


def renamed(grid: Grid, names: list[str]) -> Grid:
    """With `names` in its first column, under the corner."""

    def spell(rows: Array, columns: Array) -> list[str]:
        texts = grid.spell(rows, columns)
        for k in np.flatnonzero((columns == 0) & (rows > 0)).tolist():
            texts[k] = names[rows[k] - 1]
        return texts

    return Grid(grid.values, grid.kinds, spell)
