"""AnnData's h5ad files."""

from __future__ import annotations

from typing import Any

from dap._inputs.tables import as_numbers, is_sparse
from dap._support.errors import Advice, listing, option, refusal
from dap._support.extras import needs_extra
from dap.io._formats import hdf5
from dap.io._formats.format import Described, Fields, Format, Framed
from dap.io._formats.source import Source
from dap.io._formats.typed import spelled
from dap.io._options import Options

# Other things that are kept in HDF5, by a part that only they have.
_OTHERS = {
    "row_attrs": "a loom file",
    "assays": "an h5Seurat file",
    "mod": "an h5mu file",
    "observation": "a BIOM file",
}


def _read(source: Source, options: Options) -> Framed:
    with hdf5.opened(source) as store:
        if other := next((name for key, name in _OTHERS.items() if key in store), None):
            raise ValueError(f"this is {other}, which is not read; save it as h5ad")
        if absent := [key for key in ("obs", "var") if key not in store]:
            raise ValueError(f"this HDF5 file lacks {listing(absent)}, which an h5ad file needs")
        layer = _chosen_layer(store, options)
        X, obs, var = (_read_parts if hasattr(store["obs"], "keys") else _read_early)(
            store, source, layer, options
        )
    if X.shape != (len(obs), len(var)):
        raise ValueError(
            f"X has shape {X.shape}, but {len(obs)} samples and {len(var)} features are named"
        )
    return Framed(as_numbers(X.tocsr() if is_sparse(X) else X), _fields(var), _fields(obs), "rows")


def _chosen_layer(store: Any, options: Options) -> str:
    present = ["X"] * ("X" in store) + list(store.get("layers", ()))
    present += ["raw"] * (("raw/X" in store or "raw.X" in store) and "raw" not in present)
    if (layer := options.choice("layer") or "X") not in present:
        origin = (
            ", on which the model was fitted" if options.remembered.get("layer") == layer else ""
        )
        raise refusal(
            f"it has no layer {layer!r}{origin}",
            option("layer"),
            f" can be {listing(present, 10) or 'nothing'}",
        )
    options.taken["layer"] = layer
    if options.layer is None and layer != "X":
        options.notes.append(f"read its layer {layer!r}, as in training")
    elif options.layer is None and len(present) > 1:
        options.notes.append(
            Advice("read its X", option("layer"), f" picks {listing(present[1:])}")
        )
    return layer


def _read_parts(store: Any, source: Source, layer: str, options: Options) -> list[Any]:
    with needs_extra("cli"):
        from anndata.io import read_elem
    keys = ["X" if layer == "X" else f"layers/{layer}", "obs", "var"]
    keys = keys if keys[0] in store else ["raw/X", "obs", "raw/var"]
    options.check_size(sum(hdf5.stored_size(store[key]) for key in keys), "its arrays")
    return [read_elem(store[key]) for key in keys]


def _read_early(store: Any, source: Source, layer: str, options: Options) -> list[Any]:
    """Before anndata 0.7, categories lay elsewhere in the file, so it is read whole."""
    with needs_extra("cli"):
        import anndata
    options.check_size(hdf5.stored_size(store), "its arrays")
    try:
        cells = anndata.read_h5ad(source.seekable)
    except Exception:  # anndata raises many kinds
        raise ValueError(
            "this h5ad file is of an early layout; open and save it with anndata"
        ) from None
    if layer == "X" or layer in cells.layers:
        return [cells.X if layer == "X" else cells.layers[layer], cells.obs, cells.var]
    return [cells.raw.X, cells.obs, cells.raw.var]


def _read_labels(source: Source, options: Options) -> Described:
    with hdf5.opened(source) as store:
        if "obs" not in store or not hasattr(store["obs"], "keys"):
            return Described(_read(source, options).sample_fields)
        with needs_extra("cli"):
            from anndata.io import read_elem
        options.check_size(hdf5.stored_size(store["obs"]), "its obs")
        return Described(_fields(read_elem(store["obs"])))


def _fields(frame: Any) -> Fields:
    known = frame.astype(object).where(frame.notna(), None)
    columns = [(frame.index.name or "", frame.index), *known.items()]
    return [(str(name), [spelled(value) for value in values]) for name, values in columns]


FORMAT = Format("an h5ad file", hdf5.is_hdf5, _read, _read_labels, takes=("layer", "feature_type"))
