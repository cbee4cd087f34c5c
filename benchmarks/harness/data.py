"""The public data sets as X and y."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from dap._inputs.preprocessing import transformed
from harness import sources

LEAST_PER_CLASS = 6


def _from_r(file: Path) -> Any:
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # old R files do not declare their encoding
        return next(iter(rdata.read_rda(file).values()))


def _microarray(file: Path) -> tuple[Any, Any]:
    content = _from_r(file)
    return content["x"], content["y"]


def _matlab(file: Path) -> tuple[Any, Any]:
    content = loadmat(file)
    return content["X"], content["Y"].ravel()


def _breast(assay: str, file: Path) -> tuple[Any, Any]:
    parts = _from_r(file).values()
    return tuple(np.concatenate([np.asarray(p[key]) for p in parts]) for key in (assay, "subtype"))


def _koren(file: Path) -> tuple[Any, Any]:
    content = _from_r(file)
    return np.log(np.asarray(content["data.TSS"])), content["bodysite"]


def _pbmc(file: Path) -> tuple[Any, Any]:
    import anndata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the age of the file
        cells = anndata.read_h5ad(file)
    return cells.raw.X.toarray(), cells.obs["bulk_labels"]


@cache
def load_tcga(transform: str | None = "logcpm") -> tuple[np.ndarray, np.ndarray, list[str]]:
    """log2(1 + counts per million), oestrogen-receptor status (1 is positive) and gene names."""
    import pandas as pd

    table, labels = map(sources.location, SETS["tcga"][1:])
    counts, sheet = _from_r(table).to_pandas().T, pd.read_csv(labels, sep="\t")
    status = sheet.drop_duplicates("sample").set_index("sample")["ER"]
    status = status.reindex(counts.index.str.replace(".", "-"))
    known = status.isin(["Negative", "Positive"]).to_numpy()
    X = np.ascontiguousarray(transformed(counts.to_numpy(float)[known], transform))
    return X, (status[known] == "Positive").to_numpy(int), list(counts.columns)


_MICROARRAYS = "gravier chowdary alon golub chin khan su sorlie christensen"
# Each set's reader, then its files.
SETS: dict[str, tuple[Callable[[Path], tuple[Any, Any]], ...]] = {
    **{name: (_microarray, f"microarray/{name}.RData") for name in _MICROARRAYS.split()},
    "tcga": (lambda _: load_tcga()[:2], "files/ER_TCGA_RNAseq.rda", "files/Sample_labels.txt"),
    "arcene": (_matlab, "panel/arcene.mat"),
    "glioma": (_matlab, "panel/GLIOMA.mat"),
    "lung": (_matlab, "panel/lung_small.mat"),
    "breast mirna": (partial(_breast, "mirna"), "panel/breast.TCGA.rda"),
    "breast mrna": (partial(_breast, "mrna"), "panel/breast.TCGA.rda"),
    "koren": (_koren, "panel/Koren.16S.rda"),
    "pbmc": (_pbmc, "panel/10x_pbmc68k_reduced.h5ad"),
}


def present(names: list[str]) -> list[str]:
    """Those of the data sets that are here or can be fetched. Says which cannot."""
    found = []
    for name in names:
        try:
            for file in SETS[name][1:]:
                sources.fetch(file)
            found.append(name)
        except (OSError, ValueError) as error:
            print(f"{name} is not run: {error}")
    return found


@cache
def load(name: str) -> tuple[np.ndarray, np.ndarray]:
    """X in C order, and classes 0, 1, ... in the labels' sorted order, less the tiny ones."""
    reader, file, *_ = SETS[name]
    X, labels = reader(sources.location(file))
    _, y, counts = np.unique(np.asarray(labels), return_inverse=True, return_counts=True)
    kept = counts[y] >= LEAST_PER_CLASS
    return np.ascontiguousarray(np.asarray(X, float)[kept]), np.unique(y[kept], False, True)[1]


def split(y: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Stratified 80/20 training and test rows."""
    from sklearn.model_selection import train_test_split

    return train_test_split(np.arange(len(y)), test_size=0.2, stratify=y, random_state=seed)
