"""From bytes to UTF-8."""

from __future__ import annotations

import codecs

from dap._support.errors import Advice, option, refusal
from dap._support.extras import needs_extra
from dap.io._options import Options

# Without such a list, Western text is taken for Central European.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251"]
_MARKS = codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE


def as_utf8(data: bytes, options: Options) -> bytes:
    """Text in UTF-8 with no byte-order mark, and with every line ending in a line feed."""
    if options.encoding or not data.isascii() or b"\x00" in data:  # ASCII needs no copies
        data = _decoded(data, options).removeprefix("\ufeff").encode()
    data = data.rstrip(b"\x00\x1a")  # padding, and the end-of-file mark of DOS
    if b"\x00" in data:
        line = data.count(b"\n", 0, data.index(0)) + 1
        raise ValueError(
            f"line {line} has a NUL byte, so this is damaged text or a binary file of no known "
            "kind; the formats are delimited text, xlsx, Parquet, GCT, GEO series matrix, h5ad and "
            "Cell Ranger's"
        )
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _decoded(data: bytes, options: Options) -> str:
    given = None if data.startswith(_MARKS) else options.encoding  # which may be for the other file
    encoding = given or _likeliest_encoding(data, options)
    try:
        return data.decode(encoding)
    except (LookupError, UnicodeError) as error:
        problem = f"the text is not {encoding} ({error})"
        raise refusal(problem, "check ", option("encoding")) from None


def _likeliest_encoding(data: bytes, options: Options) -> str:
    with needs_extra("cli"):
        from charset_normalizer import from_bytes
    found = from_bytes(data, cp_isolation=_ENCODINGS, preemptive_behaviour=False).best()
    if found is None:
        problem = "this is a binary file of no known kind, or text in an unusual encoding"
        raise refusal(problem, "if it is text, give its ", option("encoding"))
    if found.encoding.startswith("cp"):
        problem = f"not UTF-8, so read as {found.encoding}"
        options.notes.append(Advice(problem, "if names look wrong, give ", option("encoding")))
    return found.encoding
