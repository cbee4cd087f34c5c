"""Labels: their spellings, the classes to keep, and those in the table itself."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from dap._support.errors import Advice, listing, option, refusal
from dap.io._meaning.matching import find
from dap.io._meaning.orientation import no_such_label
from dap.io._meaning.table import Table

# "None" and "-" are not here: they are often a class. TCGA writes "[Not Evaluated]" and the like.
_NO_LABEL = re.compile(r"|na|n/a|nan|null|<na>|#n/a|\?|--|\[(not .*|unknown|discrepancy)\]")


_GENOTYPE = re.compile(r"(([a-z])[/|]?\2 ?)+", re.IGNORECASE)


class Spellings(NamedTuple):
    """Which labels are the same. Case counts if asked, and in genotypes such as Aa."""

    keep_case: bool

    def key(self, label: str) -> str:
        key = " ".join(unicodedata.normalize("NFKC", label).split()).removesuffix(".")
        key = key if self.keep_case or _GENOTYPE.fullmatch(key) else key.casefold()
        return re.sub(r"^(-?\d+)[.,]0+$", r"\1", key)

    def is_absent(self, label: str) -> bool:
        return bool(_NO_LABEL.fullmatch(self.key(label).casefold()))

    def tidy(self, labels: Sequence[str], notes: list[str]) -> list[str | None]:
        """Each label in its commonest spelling; absent ones, None."""
        spellings: dict[str, list[str]] = {}
        for label, _ in sorted(Counter(labels).items(), key=lambda item: (-item[1], item[0])):
            spellings.setdefault(self.key(label), []).append(label)
        tidy: dict[str, str | None] = {}
        for key, forms in spellings.items():
            usual = key if key.lstrip("-").isdigit() else " ".join(forms[0].split())
            tidy |= dict.fromkeys(forms, None if self.is_absent(key) else usual)
            if len(forms) > 1 and tidy[forms[0]] is not None:
                by_case = len(set(map(Spellings(True).key, forms))) > 1
                undo = (option("keep_case"), " keeps them apart") if by_case else ()
                notes.append(
                    Advice(f"read the labels {listing(map(repr, forms))} as one class", *undo)
                )
        return [tidy[label] for label in labels]

    def chosen(self, wanted: Sequence[str], labels: Sequence[str | None]) -> set[str]:
        present = {self.key(label): label for label in set(labels) if label is not None}
        if absent := [name for name in wanted if self.key(name) not in present]:
            raise refusal(
                f"there is no class {absent[0]!r}",
                option("classes"),
                f" can name {listing(sorted(present.values()), 10)}",
            )
        return {present[self.key(name)] for name in wanted}


def own_labels(table: Table, label: str) -> tuple[list[str], int | None]:
    """The labels, and the feature that they were, if any."""
    headings = [heading for heading, _ in table.annotations]
    if (k := find(label, headings)) is not None:
        return table.annotations[k][1], None
    if (j := find(label, table.features)) is None:
        raise no_such_label(label, headings)
    return table.texts_of(j), j
