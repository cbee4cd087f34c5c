"""Samples that come from the same subject."""

from __future__ import annotations

import re
from collections import Counter

from dap._support.errors import Advice, listing, option, refusal
from dap.io._formats.format import Fields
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


def remark_on_repeats(fields: Fields, labels: list[str]) -> Advice | None:
    """If a column is headed as subjects, or has many small groups that keep to one class each."""
    for heading, cells in sorted(fields, key=lambda field: not _SUBJECT.fullmatch(field[0])):
        counts = Counter(cell for cell in cells if cell)
        n = counts.total()
        if not heading or len(counts) < 3 or len(counts) > 0.95 * n:
            continue
        pure = len({pair for pair in zip(cells, labels, strict=True) if pair[0]}) == len(counts)
        many = len(counts) >= max(_LEAST_UNHEADED, 3 * len(set(labels))) and len(counts) <= n / 1.8
        if _SUBJECT.fullmatch(heading) or (pure and many and max(counts.values()) <= n / 5):
            return Advice(
                f"{heading!r} looks like a repeated subject: "
                f"{len(counts):,} values for {n:,} samples. "
                "A subject on both sides of a split makes the error look too low",
                "keep subjects whole with ",
                option("groups", heading),
            )
    return None
