"""The public data files: where they are kept, and fetching those that are not there yet."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path

import pooch

HOST = "https://raw.githubusercontent.com"
_MICROARRAY = "ramhiser/datamicroarray/a95f6f68ed3debf48ee54f198435fa12aa655b16/data"
_PATHANALYSER = "ozlemkaradeniz/PathAnalyser/bc131d703c770c1150a570d383bb358c1a30e4d2"
_GSEAPY = "zqfang/GSEApy/08cb2b689def365f7dee1f5da50c49d3a149cf5a/tests/extdata"
_SKFEATURE = "jundongl/scikit-feature/48cffad4e88ff4b9d2f1c7baffb314d1b3303792/skfeature/data"
_MIXOMICS = "mixOmicsTeam/mixOmics/d732983ad52fdd7fb2496a7ca8ac1bec501a63ab/data"
_SCANPY = "scverse/scanpy/8c55885cf56c4abd3e46aa6b6d4601cf5d5ec64a"

# A file's name under data/, or the start of it, and the folder under HOST that stands for its own.
_ORIGINS = {
    "microarray/": _MICROARRAY,
    "files/ER_TCGA": f"{_PATHANALYSER}/data",
    "files/Leukemia": _GSEAPY,
    "files/": f"{_PATHANALYSER}/inst/extdata",
    "panel/10x": f"{_SCANPY}/src/scanpy/datasets",
    "panel/breast": _MIXOMICS,
    "panel/Koren": _MIXOMICS,
    "panel/": _SKFEATURE,
    "10x/": f"{_SCANPY}/tests/_data/10x_data",
}
CHECKSUMS = dict(
    line.split() for line in Path(__file__).with_name("checksums.txt").read_text().splitlines()
)


def folder() -> Path:
    """`DAP_DATA`, or else a cache in the user's home."""
    return Path(os.environ.get("DAP_DATA") or pooch.os_cache("sparse-dap")).resolve()


def location(file: str) -> Path:
    return folder() / "data" / file


def remote_path(file: str) -> str:
    origin = next(origin for start, origin in _ORIGINS.items() if file.startswith(start))
    return f"{origin}/{file.partition('/')[2]}"


def fetch(file: str, host: str | None = None) -> Path:
    """The file, downloaded from `host`, `DAP_MIRROR` or HOST unless it is here and intact."""
    host = host or os.environ.get("DAP_MIRROR", HOST)
    target, checksum = location(file), CHECKSUMS[file]
    if host == "none":
        if not target.exists():
            raise OSError(f"there is no {target}, and DAP_MIRROR is 'none'")
        return target
    by_git = checksum.startswith("git:")  # which pooch cannot check
    known = None if by_git else checksum
    pooch.retrieve(f"{host}/{remote_path(file)}", known, target.name, target.parent)
    if by_git and f"git:{_blob_checksum(target.read_bytes())}" != checksum:
        target.unlink()
        raise ValueError(f"{file} does not match its checksum, and was deleted")
    return target


def _blob_checksum(content: bytes) -> str:
    return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()
