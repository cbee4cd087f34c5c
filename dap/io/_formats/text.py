"""From bytes to UTF-8."""

from __future__ import annotations

import codecs
import re

from dap._support.errors import Advice, option, refusal
from dap.io._options import Options

_PLAIN = "checked to be UTF-8"
_MIXED = "UTF-8 with stray bytes of cp1252"
_OTHER_PAGES = ("cp1250", "cp1251", "gbk", "cp932", "cp949")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def as_utf8(data: bytes, options: Options) -> bytes:
    """Text in UTF-8 with no byte-order mark, and with every line ending in a line feed."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = encoding or options.encoding or _guess_encoding(data, options)
    try:
        data = data if encoding == _PLAIN else _decoded(data, encoding).encode()
    except LookupError:
        raise refusal(
            f"{encoding!r} is not an encoding that Python knows", "check ", option("encoding")
        ) from None
    except UnicodeError as error:
        raise refusal(
            f"the text is not {encoding} ({error})", "give its ", option("encoding")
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


def _guess_encoding(data: bytes, options: Options) -> str:
    start = data[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if data.isascii():
        return _PLAIN
    if 0 in start:
        return "latin-1"  # binary, and about to be refused as that
    try:
        data.decode()
    except UnicodeDecodeError:
        encoding = _code_page(data)
        options.notes.append(
            Advice(
                f"not UTF-8, so read as {encoding}",
                "if names look wrong, give ",
                option("encoding"),
            )
        )
        return encoding
    return _PLAIN


def _code_page(data: bytes) -> str:
    """Western text has accents here and there; other scripts fill whole words with high bytes."""
    runs = re.findall(rb"[\x80-\xff]+", data)[:1000]
    if sum(run.decode(errors="ignore").encode() == run for run in runs) >= len(runs) / 2:
        return _MIXED
    if not (words := [run for run in runs if len(run) > 2]):
        return "cp1252"
    cyrillic = (word.decode("cp1251", "replace") for word in words)
    if all(re.fullmatch("[А-ЯЁ]?[а-яё]+|[А-ЯЁ]+", word) for word in cyrillic):
        return "cp1251"
    if len(words) < len(runs) / 10:
        return "cp1252"
    readings = (f"{page} reads {words[0][:12].decode(page, 'replace')!r}" for page in _OTHER_PAGES)
    raise refusal(
        f"the text is in an unmarked code page ({', '.join(readings)})",
        "name it with ",
        option("encoding"),
    )


def _decoded(data: bytes, encoding: str) -> str:
    if encoding != _MIXED:
        return data.decode(encoding)
    text = data.decode(errors="surrogateescape")
    return re.sub(
        "[\udc80-\udcff]", lambda b: bytes([ord(b[0]) - 0xDC00]).decode("cp1252", "replace"), text
    )
