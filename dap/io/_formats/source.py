"""From a file to its bytes, within the size limit."""

from __future__ import annotations

import gzip
import io
import os
import zlib
from functools import cached_property

from dap._support.types import FilePath
from dap.io._formats.text import as_utf8
from dap.io._options import Options

_CHUNK = 2**24
_USUAL_EXPANSION = 20
_HEAD = 2**16


class Source:
    """A file, read only as far as its format needs."""

    def __init__(self, file: FilePath, options: Options) -> None:
        self.file, self._options, self.is_folder = file, options, os.path.isdir(file)

    @cached_property
    def data(self) -> bytes:
        return read_bytes(self.file, self._options)

    @cached_property
    def text(self) -> bytes:
        text = as_utf8(self.data, self._options)
        del self.data  # or a file in another encoding would be held twice
        return text

    @cached_property
    def _stored_head(self) -> bytes | None:
        """The start, if it can be had without reading it all."""
        if not os.path.isfile(self.file):
            return None
        with open(self.file, "rb") as stream:
            return None if (head := stream.read(_HEAD)).startswith(b"\x1f\x8b") else head

    @cached_property
    def head(self) -> bytes:
        return self._stored_head or self.data[:_HEAD]

    @property
    def seekable(self) -> FilePath | io.BytesIO:
        """For libraries that read only the parts they are asked for."""
        return self.file if self._stored_head else io.BytesIO(self.data)


def read_bytes(file: FilePath, options: Options) -> bytes:
    """The content, unzipped if it is gzipped. `file` may be a pipe."""
    with open(file, "rb") as stream:
        if stream.seekable():
            options.check_size(stream.seek(0, io.SEEK_END), "the file")
            stream.seek(0)
            data = stream.read()
        else:
            chunks = []
            while chunk := stream.read(_CHUNK):
                chunks.append(chunk)
                options.check_size((len(chunks) - 1) * _CHUNK + len(chunk), "the file")
            data = b"".join(chunks)
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return _unzipped(data, options)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"the gzip file is damaged or cut short ({error})") from None


def _unzipped(data: bytes, options: Options) -> bytes:
    """What expands far more than tables do is first only measured, so a bomb takes no memory."""
    chunks, size, trusted = [], 0, _USUAL_EXPANSION * len(data) + _CHUNK
    with gzip.open(io.BytesIO(data)) as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            options.check_size(size, "the unzipped file")
            if size <= trusted:
                chunks.append(chunk)
    return b"".join(chunks) if size <= trusted else gzip.decompress(data)
