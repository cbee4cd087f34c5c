"""Writing files whole or not at all."""

from __future__ import annotations

import contextlib
import os
import re
import stat
import sys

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


def write_atomically(file: FilePath, content: str | bytes) -> None:
    """Replace `file` with `content` (text as UTF-8). On failure the old file is untouched."""
    data = content.encode() if isinstance(content, str) else content
    if (descriptor := open_descriptor(file)) is not None:
        sys.stdout.flush()
        with open(descriptor, "wb", closefd=False) as stream:
            stream.write(data)
        return
    old = os.stat(file) if os.path.exists(file) else None
    if old is not None and not stat.S_ISREG(old.st_mode):  # a pipe or device cannot be replaced
        with open(file, "wb") as stream:
            stream.write(data)
        return
    target = os.path.realpath(file)
    temporary = os.path.join(os.path.dirname(target), f".dap-{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if old is not None:
            for owner in (-1, old.st_uid):  # anyone may keep a group of theirs; only root, an owner
                with contextlib.suppress(OSError, AttributeError):
                    os.chown(temporary, owner, old.st_gid)
            os.chmod(temporary, stat.S_IMODE(old.st_mode))
        os.replace(temporary, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(file)) from None
    finally:
        if os.path.exists(temporary):
            os.remove(temporary)
