"""Finding names in another list, where R, spreadsheets or a pipeline may have rewritten them.

A name is matched loosely only where one name fits it, and nothing in their spelling says that the
two are different things.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

from dap._support.errors import listing

_RENAMED = {"septin": "sept", "marchf": "march", "delec": "dec"}  # by HGNC, to spare them dates
_VERSION = re.compile(r"(?<=\0)(ENS[A-Z]*\d{6,}|[NX][MRP]_\d{6,})\.\d+(?=\0|_PAR_Y)")
# A slash among spaced words, as in "MS/MS count", makes no path.
_FILE = re.compile(
    r"^\S*[/\\]\S*$|^(\.*|~|[a-z]:)[/\\]"
    r"|\.(bam|sam|cram|cel|fastq|fq|txt|tsv|csv|counts?|sf|tab|h5|gz|raw|mzml|wiff)$",
    re.IGNORECASE,
)
_TRAILING_ZEROS = re.compile(r"X?(\d+)(?:[.,](\d*?)0*)?")
_MOST_PARTS = 16


def _loosened(names: Sequence[str]) -> list[str]:
    """What is left of each name after R's `make.names`, ignoring case. All at once, for speed."""
    text = unicodedata.normalize("NFC", "\0" + "\0".join(map(str.strip, names))).casefold()
    text = re.sub(r"\0x(?=[\d.])", "\0", re.sub(r"[^\w\0]", ".", text).replace("_", "."))
    for new, old in _RENAMED.items():
        text = re.sub(rf"\0{new}(?=\d)", f"\0{old}", text)
    return text.split("\0")[1 : len(names) + 1]


def _unversioned(names: Sequence[str]) -> list[str]:
    return _VERSION.sub(r"\1", "\0" + "\0".join(names) + "\0").split("\0")[1 : len(names) + 1]


def _as_numbers(names: Sequence[str]) -> list[str]:
    """1100, 1100.0 and R's X1100 alike."""
    found = map(_TRAILING_ZEROS.fullmatch, names)
    return [f"{f[1]}.{f[2] or ''}" if f else name for f, name in zip(found, names, strict=True)]


def is_path(name: str) -> bool:
    return bool(_FILE.search(name))


def spans_of_words(name: str) -> list[tuple[int, int]]:
    """Where each run of whole words starts and ends."""
    words = list(re.finditer(r"[^\W_]+[+]?", name))[-_MOST_PARTS:]
    return [(first.start(), last.end()) for k, first in enumerate(words) for last in words[k:]]


def _marks_agree(first: str, second: str) -> bool:
    """R turns any mark into a dot, and separators get exchanged; but a plus is never a minus."""
    if _TRAILING_ZEROS.fullmatch(first):
        return True
    marks = (
        re.findall(r"[\W_]", re.sub(r"(?<=[^\W_])[ _–-](?=[^\W_])", "_", n.strip()))
        for n in (first, second)
    )
    return all(a == b or "." in (a, b) for a, b in zip(*marks, strict=False))


def _by_key(
    key: Callable[[Sequence[str]], list[str]], wanted: list[str], spare: list[str]
) -> dict[str, str]:
    keys, spare_keys = key(wanted), key(spare)
    claims, offers = Counter(keys), Counter(spare_keys)
    offered = dict(zip(spare_keys, spare, strict=True))
    return {
        name: offered[key]
        for name, key in zip(wanted, keys, strict=True)
        if claims[key] == offers[key] == 1 and _marks_agree(name, offered[key])
    }


def _inside_paths(paths: list[str], names: list[str], every_name: set[str]) -> dict[str, str]:
    """Each path to the one name that stands in it, between marks."""
    found = {}
    for path in filter(is_path, paths):
        parts = {path[start:end] for start, end in spans_of_words(path)}
        fits = sorted(parts & every_name, key=len)
        if fits and all(other in fits[-1] for other in fits):
            found[path] = fits[-1]
    claims, free = Counter(found.values()), set(names)
    return {path: name for path, name in found.items() if claims[name] == 1 and name in free}


def match(
    wanted: Sequence[str],
    available: Sequence[str],
    notes: list[str] | None = None,
    paths: bool = False,
) -> list[int | None]:
    """Each wanted name's first position. With `paths`, a file's name may stand for a sample's."""
    if not wanted:
        return []
    exact = dict(zip(available[::-1], range(len(available))[::-1], strict=True))
    exact.pop("", None)
    unmatched = [name for name in dict.fromkeys(wanted) if name and name not in exact]
    if not unmatched:
        return [exact.get(name) for name in wanted]
    spare = list(exact.keys() - set(wanted))  # one wanted exactly stands for no other
    ways: list[tuple[str, Callable[[list[str], list[str]], dict[str, str]]]] = [
        ("spelled otherwise", lambda ours, theirs: _by_key(_loosened, ours, theirs)),
    ]
    if any(
        name.startswith(("ENS", "NM_", "NR_", "NP_", "XM_", "XR_", "XP_")) for name in unmatched
    ):
        ways.append(
            ("of another version", lambda ours, theirs: _by_key(_unversioned, ours, theirs))
        )
    if any(map(_TRAILING_ZEROS.fullmatch, unmatched)):
        ways.append(("as numbers", lambda ours, theirs: _by_key(_as_numbers, ours, theirs)))
    if paths:
        ways.append(
            (
                "as file names",
                lambda ours, theirs: (
                    _inside_paths(ours, theirs, set(available))
                    | {
                        name: path
                        for path, name in _inside_paths(theirs, ours, set(wanted)).items()
                    }
                ),
            )
        )
    loose: dict[str, str] = {}
    for how, way in ways:
        if unmatched and (pairs := way(unmatched, spare)):
            loose |= pairs
            unmatched, spare = (
                [n for n in unmatched if n not in pairs],
                list(set(spare) - set(pairs.values())),
            )
            if notes is not None:
                examples = listing((f"{ours} to {theirs}" for ours, theirs in pairs.items()), 3)
                notes.append(f"matched names {how}: {examples}")
    return [exact.get(loose.get(name, name)) for name in wanted]


def find(name: str | None, available: Sequence[str]) -> int | None:
    if not name:
        return None
    return available.index(name) if name in available else match([name], available)[0]


def hits(wanted: Sequence[str], available: Sequence[str], paths: bool = False) -> int:
    return sum(position is not None for position in match(wanted, available, paths=paths))
