"""Writing files whole or not at all."""

from __future__ import annotations

import contextlib
import errno
import os
import re
import stat
import sys
from collections.abc import Mapping
from typing import Any

from dap._support.types import FilePath


def open_descriptor(file: FilePath) -> int | None:
    """The descriptor of this process that `file` stands for, as /dev/stdout does.

    Replacing or reopening such a file would lose what has been redirected to it.
    """
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", os.path.abspath(file))
    for descriptor in [int(numbered[1])] if numbered else [1, 2]:
        with contextlib.suppress(OSError):
            if os.path.samestat(os.stat(file), os.fstat(descriptor)):
                return descriptor
    return None


def is_write_protected(file: FilePath) -> bool:
    """Renaming over a file ignores its permissions. Root, too, means it by a mode of 444."""
    if not os.path.isfile(file):
        return False
    return not (os.access(file, os.W_OK) and os.stat(file).st_mode & 0o222)


def write_atomically(file: FilePath, content: str | bytes) -> None:
    """Replace `file` with `content` (text as UTF-8). On failure the old file is untouched."""
    write_together({file: content})


def write_together(contents: Mapping[Any, str | bytes]) -> None:
    """Likewise for several files: none is replaced until all have been written."""
    staged: dict[Any, str] = {}
    streams: dict[Any, bytes] = {}
    try:
        for file, content in contents.items():
            data = content.encode() if isinstance(content, str) else content
            if is_stream(file):
                streams[file] = data
                continue
            folder = os.path.dirname(os.path.realpath(file))
            staged[file] = os.path.join(folder, f".dap-{os.urandom(6).hex()}.tmp")
            _stage(file, staged[file], data)
        for file, data in streams.items():
            _send(file, data)
        for file, temporary in staged.items():
            os.replace(temporary, os.path.realpath(file))
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(file)) from None
    finally:
        for temporary in filter(os.path.exists, staged.values()):
            os.remove(temporary)


def is_stream(file: FilePath) -> bool:
    """A descriptor, pipe or device, which cannot be replaced."""
    return open_descriptor(file) is not None or (os.path.exists(file) and not os.path.isfile(file))


def _send(file: FilePath, data: bytes) -> None:
    descriptor = open_descriptor(file)
    sys.stdout.flush()
    with open(
        file if descriptor is None else descriptor, "wb", closefd=descriptor is None
    ) as stream:
        stream.write(data)


def _stage(file: FilePath, temporary: str, data: bytes) -> None:
    if is_write_protected(file):
        raise PermissionError(errno.EACCES, "the file is write-protected")
    with open(temporary, "xb") as stream:
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())
    if os.path.exists(file):
        old = os.stat(file)
        for owner in (-1, old.st_uid):  # anyone may keep a group of theirs; only root, an owner
            with contextlib.suppress(OSError, AttributeError):
                os.chown(temporary, owner, old.st_gid)
        os.chmod(temporary, stat.S_IMODE(old.st_mode))
