"""Formats that are recognized only to be refused by name."""

from __future__ import annotations

import re
from typing import NoReturn

from dap.io._formats.format import DECODING, Format
from dap.io._formats.source import Source
from dap.io._options import Options

_AS_TABLE, _UNPACK = "export its table as CSV or Parquet", "unpack it, or use gzip"
_RAW = "quantify the samples into one table first"
_BIOM = "convert it with: biom convert --to-tsv"
# How each starts, once any gzip is undone; its name; and what to do.
_FORMATS = (
    (rb"\xd0\xcf\x11\xe0", "an old .xls or a password-protected workbook", "save it as plain xlsx"),
    (rb"RD[XAB][23]\n|[XB]\n\0\0\0[\x02\x03]", "an R data file (RData or RDS)", _AS_TABLE),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _AS_TABLE),
    (rb"\x93NUMPY", "a NumPy file", "load it in Python and call dap.fit_best"),
    (rb"\x80[\x02-\x05][\x95c}\](]", "a Python pickle", _AS_TABLE),
    (rb"ARROW1\0|FEA1", "an Arrow or Feather file", _AS_TABLE),
    (rb"SQLite format 3\0", "an SQLite database", _AS_TABLE),
    (rb"\$FL[23]@", "an SPSS file", _AS_TABLE),
    (rb"<stata_dta>", "a Stata file", _AS_TABLE),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS file", _AS_TABLE),
    (rb"%PDF-", "a PDF document", _AS_TABLE),
    (rb"BZh[1-9]1AY", "a bzip2 archive (R's data files can be)", _UNPACK),
    (rb"\xfd7zXZ\0", "an xz archive (R's data files can be)", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7z or RAR archive", _UNPACK),
    (rb"(?s:.{257})ustar[\0 ]", "a tar archive", "unpack it"),
    (rb"BAM\x01|CRAM[\x02\x03]|@HD\tVN:", "a file of alignments (BAM, CRAM or SAM)", _RAW),
    (rb"@.*\r?\n[ACGTN]+\r?\n\+", "a FASTQ file", _RAW),
    (rb">.*\r?\n[A-Z]{20,}\r?\n", "a FASTA file", _RAW),
    (rb"\[CEL\]|\x40\0\0\0\x04\0\0\0|\x3b\x01\0\0\0", "an Affymetrix CEL file", _RAW),
    (rb"##fileformat=VCF", "a VCF file", "export its genotypes as a table"),
    (
        rb"\^(DATABASE|SERIES|DATASET|PLATFORM|SAMPLE) = ",
        "a GEO SOFT file",
        "use the series matrix",
    ),
    (rb"(?i:(%.*\n|\s)*@relation\s)", "an ARFF file", _AS_TABLE),
    (rb"(?s:\s*\{.*Biological Observation Matrix)", "a BIOM file", _BIOM),
    (rb'\s*(\[\s*)?\{\s*"[^"]*"\s*:', "a JSON file", _AS_TABLE),
    (rb"(?i:\s*<(\?xml|!doctype|html))", "an XML or HTML page", _AS_TABLE),
)


def _found(source: Source) -> tuple[str, str] | None:
    start = source.head[:2000]
    return next(
        ((name, cure) for pattern, name, cure in _FORMATS if re.match(pattern, start)), None
    )


def _refuse(source: Source, options: Options) -> NoReturn:
    found = _found(source)
    assert found is not None
    name, cure = found
    raise ValueError(f"this is {name}, which is not read; {cure}")


FORMAT = Format("unread", lambda source: _found(source) is not None, _refuse, takes=DECODING)
