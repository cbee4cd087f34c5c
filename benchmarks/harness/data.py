"""The public data sets: where they are, how to read them, and how to fetch them."""

from __future__ import annotations

import hashlib
import os
import urllib.request
import warnings
from functools import cache
from pathlib import Path

import numpy as np

from dap._inputs.preprocessing import transformed
from dap._support.atomic import write_atomically

HOST = "https://raw.githubusercontent.com"
MICROARRAY = "ramhiser/datamicroarray/a95f6f68ed3debf48ee54f198435fa12aa655b16/data"
PATHANALYSER = "ozlemkaradeniz/PathAnalyser/bc131d703c770c1150a570d383bb358c1a30e4d2"
# Git's own checksums: SHA-1 of "blob <size>\0" and the content.
BLOBS = {
    "alon": "0cc37af4ea84e4203bc8c28155273896ef805754",
    "chowdary": "8db6132214d7c9ad5dcc4fb94939d38aa6291c5c",
    "christensen": "b9fca6d75abe446b929363e13b6c80134c0e66a7",
    "golub": "a9f0fa35b449b38d58cb549423abd354ebb4a919",
    "gravier": "2548c1348127ee18af8d021b340b78f349b0c093",
    "khan": "4d3a9bff72ff65af0f943bcaa70dc1515532aab3",
    "sorlie": "b2e26ad2a837038221598f9f0df22704defd2736",
    "su": "cc8e2cd8b6532f7ef3ea2c4f7b5ad07574ddb3a3",
    "chin": "3eef1db78d0c3a9f2a6424be7c3667e13d891131",
}
# For each data set: where each of its files is under HOST, and its checksum.
SOURCES = {name: {f"{MICROARRAY}/{name}.RData": blob} for name, blob in BLOBS.items()} | {
    "tcga": {
        f"{PATHANALYSER}/data/ER_TCGA_RNAseq.rda": "08694ac4ed2ce8bc0e9de14dc0c5e31fd2910f42",
        f"{PATHANALYSER}/inst/extdata/Sample_labels.txt": (
            "827f776088a9cfac99c2c430aa373a70b9692b9d"
        ),
    }
}


def folder() -> Path:
    return Path(os.environ.get("DAP_DATA", Path(__file__).parents[3] / "shared")).resolve()


def location(name: str) -> Path:
    if name == "tcga":
        return folder() / "data" / "files" / "ER_TCGA_RNAseq.rda"
    return folder() / "data" / "microarray" / f"{name}.RData"


def available(name: str) -> bool:
    return location(name).exists()


def present(names: list[str]) -> list[str]:
    """Those of the data sets that are here. Says which are not."""
    for name in names:
        if not available(name):
            print(f"{name} is not run: no {location(name)}. See benchmarks/download.py.")
    return [name for name in names if available(name)]


@cache
def _read(name: str) -> object:
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # old R files do not declare their encoding
        return next(iter(rdata.read_rda(location(name)).values()))


def load(name: str) -> tuple[np.ndarray, np.ndarray]:
    """X in C order, and classes 0, 1, ... in the labels' sorted order."""
    if name == "tcga":
        X, y, _ = load_tcga()
        return X, y
    content = _read(name)
    X = np.ascontiguousarray(content["x"], float)
    return X, np.unique(np.asarray(content["y"]), return_inverse=True)[1]


@cache
def load_tcga() -> tuple[np.ndarray, np.ndarray, list[str]]:
    """log2(1 + counts per million), oestrogen-receptor status (1 is positive) and gene names."""
    import pandas as pd

    counts = _read("tcga").to_pandas().T
    sheet = pd.read_csv(location("tcga").with_name("Sample_labels.txt"), sep="\t")
    status = sheet.drop_duplicates("sample").set_index("sample")["ER"]
    status = status.reindex(counts.index.str.replace(".", "-"))
    known = status.isin(["Negative", "Positive"]).to_numpy()
    X = np.ascontiguousarray(transformed(counts.to_numpy()[known], "logcpm"))
    return X, (status[known] == "Positive").to_numpy(int), list(counts.columns)


def split(y: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Stratified 80/20 training and test rows."""
    from sklearn.model_selection import train_test_split

    return train_test_split(np.arange(len(y)), test_size=0.2, stratify=y, random_state=seed)


def blob_checksum(content: bytes) -> str:
    return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()


def download(url: str, target: Path, checksum: str) -> bool:
    """Fetch `url` unless `target` is already right. Returns whether it fetched."""
    if target.exists() and blob_checksum(target.read_bytes()) == checksum:
        return False
    with urllib.request.urlopen(url, timeout=60) as response:
        content = response.read()
    if (found := blob_checksum(content)) != checksum:
        raise ValueError(f"{url} has checksum {found}, not {checksum}; nothing was written")
    target.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(target, content)
    return True
