"""Samples that come from the same subject."""

from __future__ import annotations

import re
from collections import Counter

from dap._support.errors import Advice, Spelling, listing, option, refusal
from dap.io._formats.format import Fields
from dap.io._meaning.labels import Spellings
from dap.io._meaning.matching import find

_SUBJECT = re.compile(
    r"(host[\W_]*)?(subject|patient|participant|donor|individual|person|animal|mouse|case|pt|pid)s?"
    r"[\W_]*(id|no|nr|num|number|#|name|code|barcode)?\.?",
    re.IGNORECASE,
)
_LEAST_UNHEADED = 8  # groups, before a column with another heading looks like subjects


def named_groups(name: str, fields: Fields) -> list[str] | None:
    k = find(name, [heading for heading, _ in fields])
    return None if k is None else fields[k][1]


def no_such_groups(argument: str, name: str, fields: Fields) -> ValueError:
    options = [
        repr(heading) for heading, cells in fields if heading and len(set(cells)) < len(cells)
    ]
    remedy = (option(argument), f" could be {listing(options, 8)}") if options else ()
    return refusal(f"nothing is named {name!r}", *remedy)


def repeated_subjects(fields: Fields, labels: list[str]) -> tuple[str, list[str]] | None:
    """A column that is headed as subjects, or has many small groups that keep to one class each.

    A sample with no subject is one of its own.
    """
    for heading, cells in sorted(fields, key=lambda field: not _SUBJECT.fullmatch(field[0])):
        cells = ["" if Spellings(False).is_absent(cell) else cell for cell in cells]
        counts = Counter(cell for cell in cells if cell)
        n = counts.total()
        if not heading or len(counts) < 3 or len(counts) == n:
            continue
        pure = len({pair for pair in zip(cells, labels, strict=True) if pair[0]}) == len(counts)
        many = len(counts) >= max(_LEAST_UNHEADED, 3 * len(set(labels))) and len(counts) <= n / 1.8
        if _SUBJECT.fullmatch(heading) or (pure and many and max(counts.values()) <= n / 5):
            return heading, [cell or f"no subject {i}" for i, cell in enumerate(cells)]
    return None


def note_on_subjects(heading: str, cells: list[str], grouped: bool) -> Advice:
    found = (
        f"{heading!r} looks like a repeated subject: {len(set(cells)):,} for {len(cells):,} samples"
    )
    if grouped:
        return Advice(
            f"{found}, so they are grouped by it",
            Spelling("groups=False", "--no-groups"),
            " undoes that",
        )
    problem = f"{found}. A subject on both sides of a split makes the error look too low"
    return Advice(problem, "keep subjects whole with ", option("groups", heading))
