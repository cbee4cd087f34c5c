"""The process's memory: refusing what would not fit, and keeping what will be needed again."""

from __future__ import annotations

import contextlib
import ctypes
import os
import re
from functools import cache
from pathlib import Path

from dap._support.errors import Advice, Spelling

_TRIFLE = 2**28  # bytes that are not worth asking the system about
_ROOT = Path("/sys/fs/cgroup")
_MEMBERSHIPS = Path("/proc/self/cgroup")
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # parameters of glibc's mallopt


def _control_group_limits() -> list[int]:
    """Of this process's own group, as under SLURM, and of each group above it."""
    files = [_ROOT / "memory.max", _ROOT / "memory/memory.limit_in_bytes"]
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                if not controllers:  # version 2
                    files.append(_ROOT / folder / "memory.max")
                elif "memory" in controllers.split(","):
                    files.append(_ROOT / "memory" / folder / "memory.limit_in_bytes")
    limits = []
    for file in files:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(file.read_text()))
    return limits


def available() -> float:
    """Bytes: the least of what the system has free, and of any limit on this process."""
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError):
        free = re.findall(r"(?:MemAvailable|SwapFree):\s*(\d+)", Path("/proc/meminfo").read_text())
        limits += [1024 * sum(map(int, free))] if len(free) == 2 else []
    limits += _control_group_limits()
    with contextlib.suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(limit)
    return min(limits)


def check_memory(size: float, *remedy: str | Spelling) -> None:
    if size > _TRIFLE and size > (room := available()):
        problem = (
            f"this fit needs about {size / 1e9:.1f} GB of memory, and {room / 1e9:.1f} are free"
        )
        raise MemoryError(Advice(problem, *remedy))


@cache
def keep_small_arrays() -> None:
    """Have glibc keep a few megabytes of freed arrays, which it would fault in again every fold.

    It raises its thresholds to the largest block that was ever freed, unless the user has set
    them. This block is never touched, so it takes no memory, and no profiler should count it.
    """
    with contextlib.suppress(OSError, AttributeError, TypeError):
        library = ctypes.CDLL(None)
        library.malloc.restype = ctypes.c_void_p
        library.free(ctypes.c_void_p(library.malloc(ctypes.c_size_t(2**23))))


def reuse_freed_memory(wanted: bool) -> None:
    """Suspend or restore Dask's setting that hands every freed array back to the system.

    A fit frees hundreds, and would have to fault their pages in again each time. The thresholds
    used meanwhile are those that glibc reaches by itself when nothing is set.
    """
    with contextlib.suppress(KeyError, ValueError, OSError, AttributeError, TypeError):
        trim = int(os.environ["MALLOC_TRIM_THRESHOLD_"])
        mmap = int(os.environ.get("MALLOC_MMAP_THRESHOLD_", 2**17))
        library = ctypes.CDLL(None)
        library.mallopt(_TRIM_THRESHOLD, 2**26 if wanted else trim)
        library.mallopt(_MMAP_THRESHOLD, 2**25 if wanted else mmap)
        library.malloc_trim(0)
