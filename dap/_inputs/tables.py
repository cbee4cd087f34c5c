"""Arrays, lists, data frames and sparse matrices, as numbers with column names."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dap._support.types import Array, Name


def is_sparse(X: Any) -> bool:
    return hasattr(type(X), "tocsc")  # without importing scipy.sparse, which is slow


class Named(NamedTuple):
    """A matrix with the names of its rows and columns, spelled as an AnnData has them."""

    X: Any
    obs_names: Any
    var_names: Any


def is_annotated(X: Any) -> bool:
    """Whether it is an AnnData or xarray's DataArray."""
    return hasattr(type(X), "var_names") or (
        hasattr(type(X), "coords") and hasattr(type(X), "dims")
    )


def unannotated(X: Any) -> Any:
    """Its matrix, in memory."""
    if not hasattr(type(X), "var_names"):
        return X.data if is_sparse(X.data) else X.to_numpy()
    if (values := X.X) is None:
        raise ValueError("this AnnData has no X; pass one of its layers, with feature_names")
    if hasattr(values, "to_memory"):
        return values.to_memory()
    values = values.compute() if hasattr(values, "compute") else values  # Dask's may be sparse
    return values if is_sparse(values) else np.asarray(values)


def thinned(rows: Any, most: int) -> Any:
    """Every k-th row, for the least k that leaves no more than `most`."""
    return rows[:: -(-rows.shape[0] // most) or 1]


def one_in(k: float, rows: Array) -> Array:
    """Marks one of these row numbers in k, evenly but with no period: classes may alternate."""
    golden_ratio = (1 + 5**0.5) / 2
    return rows * golden_ratio % 1 < 1 / k


def some_rows(X: Any, most: int) -> Any:
    """About `most` rows of X, by `one_in`."""
    n_rows = X.shape[0]
    return X if n_rows <= most else X[np.flatnonzero(one_in(n_rows / most, np.arange(n_rows)))]


def column_names(X: Any) -> Any:
    """Those of a pandas, Polars or Arrow table, an AnnData or a DataArray; otherwise None."""
    if isinstance(X, np.ndarray):
        return None
    if is_annotated(X):
        return X.var_names if hasattr(type(X), "var_names") else X.indexes.get(X.dims[-1])
    # Through the type, since pandas also offers each column as an attribute.
    return X.column_names if hasattr(type(X), "column_names") else getattr(X, "columns", None)


def row_names(X: Any) -> Any:
    """What names the rows of a table or vector, if one does."""
    if is_annotated(X):
        return X.obs_names if hasattr(type(X), "var_names") else X.indexes.get(X.dims[0])
    return X.index if hasattr(type(X), "iloc") else None


def plain_name(name: Any) -> Name:
    """One spelling for a name, whether it was taken from an index singly or with the others."""
    if isinstance(name, tuple):  # of a MultiIndex
        return str(tuple(part.item() if isinstance(part, np.generic) else part for part in name))
    name = name.item() if isinstance(name, np.number) else name
    return int(name) if isinstance(name, int) else str(name)


def name_texts(names: Any) -> list[str]:
    names = names.tolist() if hasattr(names, "tolist") else names
    return [name if type(name) is str else str(plain_name(name)) for name in names]


def names_at(names: Any, columns: Array) -> tuple[Name, ...] | None:
    return None if names is None else tuple(plain_name(names[j]) for j in columns.tolist())


def as_numbers(X: Any) -> Any:
    """A 2-D float32 or float64 array or sparse matrix. Copies only to change the type."""
    values = unannotated(X) if is_annotated(X) else X
    if not is_sparse(values):
        values = as_array(values)
    elif values.dtype.kind != "f" and not getattr(values, "has_canonical_format", True):
        values = values.tocsr(copy=True)
        values.sum_duplicates()  # in its own type: True and True make True
    if values.ndim != 2:
        found = f"shape {values.shape}" if values.ndim else type(X).__name__
        hint = "; for one feature, pass X.reshape(-1, 1)" if values.ndim == 1 else ""
        raise ValueError(f"X must be 2-D, samples by features, not {found}{hint}")
    kind, size = values.dtype.kind, values.dtype.itemsize
    if kind in "OUST":
        return _parse_objects(values, column_names(X))
    if kind not in "fiub":
        raise ValueError(f"X must hold real numbers, not {values.dtype}")
    exact_in_single = size <= (4 if kind == "f" else 2)
    return values.astype(np.float32 if exact_in_single else np.float64, copy=False)


def as_array(X: Any) -> Array:
    if isinstance(X, (list, tuple)) and any(isinstance(row, np.ma.MaskedArray) for row in X):
        X = np.ma.array(X)
    if isinstance(X, np.ma.MaskedArray):
        return np.ma.filled(X.astype(float), np.nan)
    try:
        return np.asarray(X)
    except ValueError:
        lengths = [np.size(row) for row in X]
        row = next((i for i, length in enumerate(lengths) if length != lengths[0]), 0)
        raise ValueError(
            f"X is ragged: row {row} has {lengths[row]} values and row 0 has {lengths[0]}"
        ) from None


def _parse_objects(values: Array, names: Any) -> Array:
    try:
        return values.astype(float)
    except (TypeError, ValueError):
        numbers = np.empty(values.shape)
    for (i, j), value in np.ndenumerate(values):
        try:
            numbers[i, j] = np.nan if value is None or repr(value) == "<NA>" else float(value)
        except (TypeError, ValueError):
            raise ValueError(
                f"X must be numeric, but has {str(value)!r} at {place(i, j, names)}"
            ) from None
    return numbers


def place(row: int, column: int, names: Any, samples: Any = None) -> str:
    """A cell by its names, where its row has one that is more than a number."""
    if samples is not None and names is not None and isinstance(samples[row], str):
        return f"sample {str(samples[row])!r}, feature {plain_name(names[column])!r}"
    name = "" if names is None else f" ({plain_name(names[column])!r})"
    return f"row {row}, column {column}{name}"


def faulty_cells(values: Array, gaps: bool) -> Array:
    """Whether each is not finite; with `gaps`, NaN is no fault."""
    return np.isinf(values) if gaps else ~np.isfinite(values)


def not_finite(value: float, where: str) -> ValueError:
    what = "NaN (a missing value)" if np.isnan(value) else "infinity"
    return ValueError(f"X has {what} at {where}; impute or drop it first")


def dense_columns(X: Any, columns: Array) -> Array:
    """X[:, columns] in float64 and C order, reading no other column."""
    block = X[:, columns]
    return np.ascontiguousarray(as_numbers(block.toarray() if is_sparse(X) else block), float)


def empty_rows(X: Any, rows: Array) -> Array:
    """Whether each of these rows holds nothing but zeros and missing values."""
    if is_sparse(X):
        block = X.tocsr()[rows].tocoo()
        return np.bincount(block.row, np.abs(block.data) > 0, len(rows)) == 0
    block = X.iloc[rows].to_numpy(na_value=0) if hasattr(X, "iloc") else np.asarray(X)[rows]
    return ((block == 0) | (block != block)).all(axis=1)


def sample_name(samples: Any, row: int) -> str:
    """A row's name, where it has one that is more than a number."""
    name = None if samples is None else samples[row]
    return str(name) if isinstance(name, str) else f"row {row}"
