"""AnnData's h5ad files."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from dap._inputs.tables import as_numbers, is_sparse
from dap._support.errors import listing
from dap._support.extras import needs_extra
from dap.io._formats.format import Fields, Format, Framed
from dap.io._formats.source import Source
from dap.io._formats.typed import spelled
from dap.io._options import Options


def _read(source: Source, options: Options) -> Framed:
    with needs_extra("cli"):
        import h5py
        from anndata.io import read_elem
    try:
        with h5py.File(source.seekable, "r") as store, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the age of the file
            if absent := [key for key in ("X", "obs", "var") if key not in store]:
                raise ValueError(
                    f"this HDF5 file lacks {listing(absent)}, which an h5ad file needs"
                )
            size = sum(_stored_size(store[key]) for key in ("X", "obs", "var"))
            options.check_size(
                size + 8 * sum(map(int, store["X"].attrs.get("shape", ()))), "its arrays"
            )
            X, obs, var = (read_elem(store[key]) for key in ("X", "obs", "var"))
        if X.shape != (len(obs), len(var)):
            raise ValueError(
                f"X has shape {X.shape}, but {len(obs)} samples and {len(var)} features are named"
            )
    except (OSError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"the h5ad file is damaged or of an early layout ({error})") from None
    return Framed(as_numbers(X.tocsr() if is_sparse(X) else X), _fields(var), _fields(obs), "rows")


def _fields(frame: Any) -> Fields:
    known = frame.astype(object).where(frame.notna(), None)
    columns = [(frame.index.name or "", frame.index), *known.items()]
    return [(str(name), [spelled(value) for value in values]) for name, values in columns]


def _stored_size(node: Any) -> int:
    if hasattr(node, "values"):
        return sum(map(_stored_size, node.values()))
    return int(np.prod(node.shape or (), dtype=object)) * node.dtype.itemsize


FORMAT = Format("h5ad", lambda source: source.head.startswith(b"\x89HDF"), _read)
