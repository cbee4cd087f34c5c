"""What the formats inside HDF5 files share."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dap._support.extras import needs_extra
from dap.io._formats.source import Source


def is_hdf5(source: Source) -> bool:
    """The signature may follow a user block, as in h5mu; MATLAB's files are named elsewhere."""
    places = (0, *(512 * 2**k for k in range(7)))
    signed = any(source.head.startswith(b"\x89HDF\r\n", place) for place in places)
    return signed and not source.head.startswith(b"MATLAB")


@contextmanager
def opened(source: Source) -> Iterator[Any]:
    with needs_extra("cli"):
        import h5py
        import hdf5plugin  # noqa: F401 (it lets h5py read zstd and other compressions)
    try:
        with h5py.File(source.seekable, "r") as store, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the age of the file
            yield store
    except (OSError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise ValueError(f"the HDF5 file is damaged, or lacks a part ({error})") from None


def stored_size(node: Any) -> int:
    if hasattr(node, "values"):
        return sum(map(stored_size, node.values())) + 8 * sum(map(int, node.attrs.get("shape", ())))
    return int(np.prod(node.shape or (), dtype=object)) * node.dtype.itemsize
