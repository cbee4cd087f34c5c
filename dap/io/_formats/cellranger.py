"""Cell Ranger's folders and .h5 files, of version 1 onwards."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dap._inputs.tables import as_numbers
from dap._support.errors import listing
from dap.io._formats import hdf5
from dap.io._formats.format import FEATURE_TYPE, GENES, Format, Framed
from dap.io._formats.source import Source
from dap.io._options import Options

_DEEPEST = 6  # folders, from a run of `cellranger multi` to a sample's matrix
_PARTS = {"barcodes", "data", "indices", "indptr", "shape"}
_MATRIX = re.compile(r"(?!\._).*\.(mtx|gz)")  # macOS keeps a "._" file beside each
_BANNER = b"%%MatrixMarket"


def _matrix_in(folder: Path) -> Path:
    """The one matrix in it or below it. Filtered ones come first, however deep they lie."""
    if any((folder / mark).exists() for mark in (".zgroup", "zarr.json")):
        raise ValueError("this is a Zarr store, which is not read; save it as h5ad")
    levels = [sorted(folder.glob("*/" * depth + "*matrix.mtx*")) for depth in range(_DEEPEST)]
    levels = [[file for file in level if _MATRIX.fullmatch(file.name)] for level in levels]
    filtered = [
        [file for file in level if "filtered" in str(file.relative_to(folder))] for level in levels
    ]
    found = next(filter(None, [levels[0], *filtered, *levels]), None)
    if found is None:
        raise ValueError("this is a directory, without Cell Ranger's matrix.mtx; name a file")
    found = [file for file in found if file.with_name(f"{file.name}.gz") not in found]
    found = [file for file in found if "filtered" in file.name] or found
    if len(found) > 1:
        names = listing(file.relative_to(folder) for file in found)
        raise ValueError(f"this folder holds several matrices ({names}); name one of them")
    return found[0]


def _beside(matrix: Path, options: Options, *names: str) -> list[list[str]]:
    start = matrix.name.rpartition("matrix.mtx")[0]
    for file in (matrix.with_name(start + name + end) for name in names for end in ("", ".gz")):
        if file.is_file():
            text = Source(file, options).text.decode()
            delimiter = next((mark for mark in "\t;," if mark in text), "\t")  # if saved again
            rows = csv.reader(io.StringIO(text), delimiter=delimiter)
            return [row for row in rows if "".join(row).strip()]
    raise ValueError(
        "a Matrix Market file names no features or samples, and is read only as part of a Cell "
        f"Ranger folder; this one has no {start}{names[0]} beside it"
    )


@contextmanager
def _damaged(file: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{file.name} is damaged ({error})") from None


def _read_folder(source: Source, options: Options) -> Framed:
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_matrix

    file = _matrix_in(Path(source.file)) if source.is_folder else Path(source.file)
    features = _beside(file, options, "features.tsv", "genes.tsv")
    barcodes = [row[0] for row in _beside(file, options, "barcodes.tsv")]
    data = Source(file, options).text
    with _damaged(file):
        height, width, stored, *_ = mminfo(io.BytesIO(data))
    options.check_size(16 * stored + 8 * (height + width), "its matrix")
    with _damaged(file):
        X = coo_matrix(mmread(io.BytesIO(data)))
    ids, symbols = [row[0] for row in features], [row[:2][-1] for row in features]
    kinds = [row[2] if len(row) > 2 else GENES for row in features]
    return _framed(X.T, ids, symbols, kinds, barcodes)


def _matrices(store: Any) -> list[str]:
    return [name for name, node in store.items() if hasattr(node, "keys") and set(node) >= _PARTS]


def _holds_a_matrix(source: Source) -> bool:
    if not hdf5.is_hdf5(source):
        return False
    with hdf5.opened(source) as store:
        return bool(_matrices(store))


def _read_h5(source: Source, options: Options) -> Framed:
    from scipy import sparse

    with hdf5.opened(source) as store:
        groups = [store[name] for name in _matrices(store)]  # before version 3, one for each genome
        options.check_size(sum(map(hdf5.stored_size, groups)), "its arrays")
        parts, ids, symbols, kinds, barcodes = [], [], [], [], _texts(groups[0]["barcodes"])
        for group in groups:
            if _texts(group["barcodes"]) != barcodes:
                raise ValueError("its genomes have different barcodes; give one genome's folder")
            arrays = tuple(group[key][:] for key in ("data", "indices", "indptr"))
            parts.append(sparse.csr_matrix(arrays, shape=tuple(group["shape"][:])[::-1]))
            parts[-1].check_format()
            new = "features" in group
            ids += _texts(group["features/id" if new else "genes"])
            symbols += _texts(group["features/name" if new else "gene_names"])
            kinds += _texts(group["features/feature_type"]) if new else [GENES] * parts[-1].shape[1]
    X = parts[0] if len(parts) == 1 else sparse.hstack(parts)
    return _framed(X, ids, symbols, kinds, barcodes)


def _texts(dataset: Any) -> list[str]:
    return [text.decode(errors="replace") for text in dataset[:].tolist()]


def _framed(
    X: Any,
    ids: list[str],
    symbols: list[str],
    kinds: list[str],
    barcodes: list[str],
) -> Framed:
    if X.shape != (len(barcodes), len(ids)):
        raise ValueError(
            f"the matrix has {X.shape[1]:,} features by {X.shape[0]:,} cells, but {len(ids):,} "
            f"features and {len(barcodes):,} barcodes are named"
        )
    fields = [("symbol", symbols), ("id", ids), (FEATURE_TYPE, kinds)]
    return Framed(as_numbers(X.tocsr()), fields, [("barcode", barcodes)], "columns")


FOLDER = Format(
    "a Cell Ranger folder",
    lambda source: source.is_folder or source.head.startswith(_BANNER),
    _read_folder,
    takes=("encoding", "feature_type"),
)
H5 = Format("a Cell Ranger file", _holds_a_matrix, _read_h5, takes=("feature_type",))
