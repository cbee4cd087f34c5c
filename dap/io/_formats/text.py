"""From bytes to UTF-8."""

from __future__ import annotations

from dap._support.errors import Advice, option, refusal
from dap._support.extras import needs_extra
from dap.io._options import Options

# Without such a list, Western text is taken for Central European.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251"]


def as_utf8(data: bytes, options: Options) -> bytes:
    """Text in UTF-8 with no byte-order mark, and with every line ending in a line feed."""
    encoding = options.encoding or _likeliest_encoding(data, options)
    try:
        data = data.decode(encoding).removeprefix("\ufeff").encode()
    except (LookupError, UnicodeError) as error:
        raise refusal(
            f"the text is not {encoding} ({error})", "check ", option("encoding")
        ) from None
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
