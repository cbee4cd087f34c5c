"""Writing files whole or not at all."""

from __future__ import annotations

import os
import stat

from dap._support.types import FilePath


def write_atomically(file: FilePath, content: str | bytes) -> None:
    """Replace `file` with `content` (text as UTF-8). On failure the old file is untouched."""
    data = content.encode() if isinstance(content, str) else content
    mode = os.stat(file).st_mode if os.path.exists(file) else None
    if mode is not None and not stat.S_ISREG(mode):  # a pipe or device cannot be replaced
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
        if mode is not None:
            os.chmod(temporary, stat.S_IMODE(mode))
        os.replace(temporary, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(file)) from None
    finally:
        if os.path.exists(temporary):
            os.remove(temporary)
