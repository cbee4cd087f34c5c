"""GSEA's CLS files of labels."""

from __future__ import annotations

import re

from dap.io._formats.format import Format, Ordered
from dap.io._formats.source import Source
from dap.io._options import Options

_START = re.compile(rb"\s*(\d+[ \t]+\d+[ \t]+1\s*\n\s*#|#numeric)")


def _read(source: Source, options: Options) -> Ordered:
    if source.text.lstrip().startswith(b"#numeric"):
        raise ValueError("this CLS file holds a continuous phenotype, not classes")
    return Ordered(_labels(source.text, options.notes))


def _labels(data: bytes, notes: list[str]) -> list[str]:
    """A label for each sample, by position."""
    first, second, *rest = [line for line in data.decode().splitlines() if line.strip()]
    n_samples, n_classes = map(int, first.split()[:2])
    names, labels = second.strip().lstrip("#").split(), " ".join(rest).split()
    if len(names) != n_classes and "\t" in second:  # names with spaces, between tabs
        names = [name.strip() for name in second.strip().lstrip("#").split("\t") if name.strip()]
        labels = "\t".join(rest).strip().split("\t") if len(labels) != n_samples else labels
    codes = list(dict.fromkeys(labels))
    if len(labels) != n_samples or len(names) != n_classes or len(codes) > n_classes:
        raise ValueError(
            f"the CLS header promises {n_samples} samples in {n_classes} classes, but there are "
            f"{len(labels)} labels of {len(codes)} kinds, and {len(names)} class names"
        )
    by_folded_name = {name.casefold(): name for name in names}
    if set(codes) <= set(names):
        return labels
    if all(code.casefold() in by_folded_name for code in codes):
        return [by_folded_name[label.casefold()] for label in labels]
    taken = dict(zip(codes, names, strict=False))  # GSEA's rule: by first appearance
    if set(codes) <= set(map(str, range(n_classes))):
        if len(codes) < n_classes:  # then only the numbers can say which classes are meant
            taken = {code: names[int(code)] for code in codes}
        if codes != list(map(str, range(len(codes)))):
            way = "by first appearance, as GSEA does" if len(codes) == n_classes else "as indices"
            mapping = ", ".join(f"{code} = {name}" for code, name in sorted(taken.items()))
            notes.append(
                f"read the CLS codes {way}: {mapping}. Programs differ in this; to be sure, write "
                "the class names in place of the codes"
            )
    return [taken[label] for label in labels]


FORMAT = Format(
    "a CLS file", lambda source: bool(_START.match(source.text)), _read, takes=("encoding",)
)
