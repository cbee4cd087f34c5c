"""Telling numbers that name or describe something from numbers that measure it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dap._support.types import Array

_THINGS = r"sample|patient|subject|case|participant|donor|specimen|animal|mouse|record|row|obs"
_IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(id|identifier|uid)|id[\W_].*"
    rf"|({_THINGS})s?[\W_]*(id|no|nr|num|number|#|name|code|code number)?\.?"
    r"|(gene|probe|probeset|entrez|feature)[\W_]*(id|name|symbol)?|idx|index|number|barcode|mrn"
    r"|accession|name|names|rownames|unnamed: \d+|#|s/n|nr\.?|no\.)|No|no|.*[a-z]I[Dd]"
)
_POSITION = re.compile(
    r"|unnamed: \d+|index|idx|row.*|obs|#|x|v1|\W*1|n[or]\.?|number", re.IGNORECASE
)
_GENE_ANNOTATION = re.compile(
    r"((gene|transcript|exon|effective)[\W_]*)?(length|start|end|width|position)|chr|chrom|chromosome"
    r"|desc(ription)?|annotation|(gene[\W_]*)?(title|symbol|name|type|biotype)|eff_length"
    r"|strand|entrez.*|gc([\W_]*content)?|(gene|probe|tax)[\W_]*id|gweight|gorder",
    re.IGNORECASE,
)
_FEATURE_WORD = re.compile(
    r"gene|probe|symbol|transcript|feature|id_ref|ensembl|entrez", re.IGNORECASE
)
_SAMPLE_WORD = re.compile(rf"({_THINGS.removesuffix('|row|obs')})s?(\b|_|id)", re.IGNORECASE)
# The columns of one sample from Salmon, kallisto, RSEM, StringTie, STAR or Cufflinks, or of a test.
_MEASURE = re.compile(
    r"((est|expected|raw|normalized|read|posterior_mean)_?)?counts?|numreads|cov(erage)?|isopct"
    r"|(pme_)?(tpm|cpm|[fr]pkm)(_(uq_)?unstranded|_conf_\w+)?|unstranded|stranded_(first|second)"
    r"|scaled_estimate|basemean|log2foldchange|lfcse|logfc|logcpm|aveexpr|p[._]?value|padj|fdr",
    re.IGNORECASE,
)
_SAMPLE_NAME = re.compile(
    rf"(GSM|[SED]RR|SAM[NED]A?)\d+|TCGA[.-].*|GTEX[.-].*|[ACGT]{{12,}}([.-]\d+)?|(?i:(s|p|{_THINGS})[\W_]?\d+)"
)
_FEATURE_NAME = re.compile(
    r"ENS[A-Z]*\d{6,}.*|\w+_at|cg\d{6,}|ILMN_\d+|[a-z]{3}-(mir|miR|let)-.*|[NX][MR]_\d+.*"
    r"|(?i:(gene|probe|otu|asv)[\W_]?\d+)"
)
# What HTSeq and STAR append to a table of counts; then the headings of a sample's total.
_SUMMARY = re.compile(
    r"(__[a-z_]+|N_(?:unmapped|multimapping|noFeature|ambiguous))"
    r"|(?i:(grand.)?total(.?(reads|counts?|umis?))?|sum|lib(rary)?.?size|n_?counts?(_rna)?"
    r"|(read|seq|sequencing).?depth)"
)
# Formats whose first columns are fixed: their headings, the one of names, and where samples lie.
_FIXED_COLUMNS = (
    ("fid iid pat mat sex phenotype", 1, "rows"),  # PLINK's .raw
    ("chr snp (c)m pos counted alt", 1, "columns"),  # PLINK's .traw
    ("label group numotus", 1, "rows"),  # mothur's .shared
    ("label group numasvs", 1, "rows"),
)
_LEAST_ROWS = 8  # before a pattern in a column's values is no accident


class FixedColumns(NamedTuple):
    size: int
    names: int
    samples_in: str


def fixed_columns(header: Sequence[str]) -> FixedColumns | None:
    start = [heading.lstrip("#").lower() for heading in header[:8]]
    for headings, names, samples_in in _FIXED_COLUMNS:
        if start[: len(headings.split())] == headings.split():
            return FixedColumns(len(headings.split()), names, samples_in)
    return None


def summary_columns(headings: Sequence[str]) -> dict[int, str]:
    matches = enumerate(map(_SUMMARY.fullmatch, headings))
    return {j: "not a gene" if found[1] else "a total" for j, found in matches if found}


@np.errstate(invalid="ignore", over="ignore")
def total_columns(values: Array) -> list[int]:
    """The column, if any, that is the sum of all the others, up to their rounding."""
    if min(values.shape) < 4:
        return []
    first = np.nan_to_num(values[:2])
    suspects = np.isclose(2 * first, first.sum(axis=1, keepdims=True), 1e-3, 0).all(axis=0)
    if np.count_nonzero(suspects) != 1:
        return []
    totals = np.nansum(values, axis=1)
    column = int(suspects.argmax())
    return [column] if np.allclose(2 * values[:, column], totals, 1e-3, 0) else []


def constant_columns(values: Array) -> list[int]:
    """A few columns of one number other than zero. Where there are many, they are a floor."""
    if len(values) < _LEAST_ROWS:
        return []
    suspects = np.flatnonzero((values[0] == values[-1]) & (values[0] != 0))
    constant = suspects[(values[:, suspects] == values[0, suspects]).all(axis=0)]
    return constant.tolist() if len(constant) <= min(3, values.shape[1] - 1) else []


def names_an_identifier(heading: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(heading))


def names_a_position(heading: str) -> bool:
    return bool(_POSITION.fullmatch(heading))


def names_a_gene_annotation(heading: str) -> bool:
    return bool(_GENE_ANNOTATION.fullmatch(heading))


def names_features(heading: str) -> bool:
    return bool(_FEATURE_WORD.search(heading)) and not re.search("(?i)length|start|end", heading)


def names_a_measure(heading: str) -> bool:
    return bool(_MEASURE.fullmatch(heading))


def sample_likeness(names: Sequence[str]) -> float:
    """1 if they are spelled as samples are, -1 as features' identifiers, -0.5 as gene symbols."""
    some = names[:: len(names) // 200 + 1]
    for pattern, score in ((_SAMPLE_NAME, 1), (_FEATURE_NAME, -1)):
        if 2 * sum(bool(pattern.fullmatch(name)) for name in some) > len(some):
            return score
    stems = {found[0] for name in some if (found := re.match(r"[A-Z][A-Za-z]+", name))}
    return -0.5 if 2 * len(stems) > len(some) else 0


def is_row_numbers(cells: Sequence[str]) -> bool:
    return (
        len(cells) > 2
        and cells[0] in ("0", "1")
        and list(cells) == [str(k + int(cells[0])) for k in range(len(cells))]
    )


def orientation_of_corner(heading: str) -> str | None:
    """Where the samples are, if the heading of the first column says what that column lists."""
    lists_features, lists_samples = _FEATURE_WORD.search(heading), _SAMPLE_WORD.match(heading)
    if bool(lists_features) == bool(lists_samples):
        return None
    return "columns" if lists_features else "rows"


def counts_rows(values: Array) -> bool:
    """Whether these are 1, 2, 3, ... from any start; or, if there are many, in any order."""
    steps = np.diff(np.sort(values) if len(values) >= 20 else values)
    return len(values) >= 4 and bool((steps == 1).all()) and values[0] % 1 == 0


@np.errstate(invalid="ignore")  # infinities are reported later, by place
def identifier_columns(values: Array, headings: Sequence[str], named: bool) -> dict[int, str]:
    """The numeric columns that identify rows, each with the reason for thinking so.

    If a column of text has `named` the rows already, whole numbers alone prove nothing.
    """
    count, found = len(values), {}
    # Only whole numbers can be identifiers; two rows rule out nearly all other columns.
    whole = np.flatnonzero(~(values[:2] % 1 > 0).any(axis=0))
    block = values[:, whole]
    in_sequence = (
        block.max(axis=0, initial=-np.inf) - block.min(axis=0, initial=np.inf) == count - 1
    )
    is_long = np.asarray(((np.abs(block[:2]) > 2**53) & (np.abs(block[:2]) < 2**64)).all(axis=0))
    for j, sequence, long in zip(
        whole.tolist(), in_sequence.tolist(), is_long.tolist(), strict=True
    ):
        if names_an_identifier(headings[j]) or (j == 0 and not headings[j]):
            if not (values[:, j] % 1 > 0).any():
                found[j] = "an identifier"
        elif long and j < 2:
            found[j] = "an identifier"  # no measurement has so many digits
        elif sequence and (j < 2 or count >= _LEAST_ROWS) and counts_rows(values[:, j]):
            found[j] = "row numbers"
        elif (
            j == 0
            and count >= _LEAST_ROWS
            and _looks_like_serial_numbers(
                values[:, 0], not named and len(whole) < len(headings) / 2
            )
        ):
            found[j] = "an identifier"
    return found


def _looks_like_serial_numbers(values: Array, others_are_fractional: bool) -> bool:
    """Distinct whole numbers that ascend; or that are long, and unlike the other columns."""
    if not (values % 1 == 0).all() or len(np.unique(values)) < len(values):
        return False
    return bool((np.diff(values) > 0).all() or (others_are_fractional and values.min() >= 1000))
