"""Features' names as spreadsheets leave them, and the column to take them from."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence

from dap._support.errors import Advice, listing, option
from dap.io._formats.format import Fields
from dap.io._meaning.matching import hits

# The gene families that spreadsheets take for dates: month, symbol, highest number.
_FAMILIES = {3: ("MARCH", 11), 9: ("SEPT", 15), 12: ("DEC", 2), 10: ("OCT", 11), 11: ("NOV", 1)}
_MONTHS = {
    "mar": 3,
    "mär": 3,
    "mrz": 3,
    "sep": 9,
    "oct": 10,
    "okt": 10,
    "nov": 11,
    "dec": 12,
    "dez": 12,
}
_MONTH = rf"({'|'.join(_MONTHS)})(?:ch|z|s|t|tember|ober|ember)?\.?"
_DAY_FIRST = re.compile(rf"X?(\d\d?)[-. ]+{_MONTH}(?:[-. ]+(?:\d\d|\d{{4}}))?", re.IGNORECASE)
_MONTH_FIRST = re.compile(rf"{_MONTH}[- ](\d\d)", re.IGNORECASE)
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[ T]00:00:00)?")
_SLASHED = re.compile(r"(\d\d?)[/.](\d\d?)[/.](?:19|20)\d\d")
_MAY_BE_A_DATE = re.compile(r"X?\d|(?i:[msond]\w+\.?[- ]\d\d$)")
_SERIAL = re.compile(r"[34]\d{4}")


def feature_names(fields: Fields, wanted: Sequence[str], notes: list[str]) -> int:
    """Which field names the features: the one that has those wanted, else one with no repeats."""

    def merit(k: int) -> tuple[int, bool]:
        cells = fields[k][1]
        return hits(wanted, cells), "" not in cells and len(set(cells)) == len(cells)

    chosen = max(range(len(fields)), key=merit) if len(fields) > 1 else 0
    if chosen:
        is_wanted = merit(chosen)[0] > merit(0)[0]
        why = "has the names wanted" if is_wanted else "has no repeats or blanks"
        notes.append(
            Advice(
                f"named the features by {fields[chosen][0]!r}, which {why}",
                option("id_column"),
                " picks another",
            )
        )
    return chosen


def _gene(month: int, day: int) -> str | None:
    symbol, highest = _FAMILIES.get(month, ("", 0))
    return f"{symbol}{day}" if 1 <= day <= highest else None


def _undated(name: str) -> str | None:
    if found := _DAY_FIRST.fullmatch(name):
        return _gene(_MONTHS[found[2].lower()], int(found[1]))
    if found := _MONTH_FIRST.fullmatch(name):
        return _gene(_MONTHS[found[1].lower()], int(found[2]))
    if found := _ISO.fullmatch(name):
        year, month, day = map(int, found.groups())
        return _gene(month, year - 2000 if day == 1 and 2000 < year <= 2015 else day)
    if found := _SLASHED.fullmatch(name):
        a, b = int(found[1]), int(found[2])
        genes = {_gene(a, b), _gene(b, a)} - {None}
        return genes.pop() if len(genes) == 1 else None
    if _SERIAL.fullmatch(name):
        return _undated(str(datetime.date(1899, 12, 30) + datetime.timedelta(int(name))))
    return None


def tidy_features(names: Sequence[str], notes: list[str]) -> tuple[list[str], dict[str, int]]:
    """Restore symbols from dates; number repeats as R and pandas do: TP53, TP53.1, ...

    Also returns, for each repeated or blank name, how many features shared it.
    """
    tidy = [name or "unnamed" for name in names]
    if blank := sum(not name for name in names):
        notes.append(f"{blank:,} feature(s) have no name, and are called 'unnamed'")
    suspects = [k for k, found in enumerate(map(_MAY_BE_A_DATE.match, tidy)) if found]
    genes = {k: gene for k in suspects if (gene := _undated(tidy[k]))}
    # Names that are mostly dates or numbers are meant as such.
    if genes and sum(name[0].isdigit() for name in tidy) - len(genes) < len(tidy) / 10:
        changes = listing(f"{tidy[k]} to {gene}" for k, gene in genes.items())
        notes.append(f"restored gene symbols from dates: {changes}")
        tidy = [genes.get(k, name) for k, name in enumerate(tidy)]
    taken = set(tidy)
    if len(taken) == len(tidy):
        return tidy, {"unnamed": 1} if "" in names else {}
    before = list(tidy)
    repeats: dict[str, int] = {}
    for k, name in enumerate(tidy):
        while name in repeats and tidy[k] in taken:
            repeats[name] += 1
            tidy[k] = f"{name}.{repeats[name]}"
        repeats.setdefault(name, 0)
        taken.add(tidy[k])
    repeated = [name for name, count in repeats.items() if count]
    notes.append(
        f"repeated feature names are numbered in order ({repeated[0]}, {repeated[0]}.1): "
        + listing(repeated)
    )
    shared = zip(tidy, before, strict=True)
    return tidy, {new: repeats[old] + 1 for new, old in shared if repeats[old] or old == "unnamed"}
