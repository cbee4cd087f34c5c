"""Thirteen of the studies, read from their public origins. The labels are their publishers'.

They are all six problems with several cohorts, and one of each other kind of data that a public
repository holds. origins.txt has each file's path and checksum.
"""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pooch
from scipy import sparse
from scipy.io import loadmat

from dap._support.atomic import write_atomically
from harness import sources

CHECKSUMS = dict(
    line.split() for line in Path(__file__).with_name("origins.txt").read_text().splitlines()
)
Fetch = Callable[[str], Path]  # from the end of a file's path to the file
Study = dict[str, Any]  # X as a data frame, y, and perhaps groups and cohort


def _from_r(file: Path) -> dict[str, Any]:
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about undeclared encodings and unknown classes
        return rdata.read_rda(file)


def _joined(cohorts: dict[str, tuple[pd.DataFrame, Any]]) -> Study:
    """On the features that all have. Rows without a label are left out."""
    X = pd.concat([table for table, _ in cohorts.values()], join="inner")
    y = pd.Series(np.concatenate([np.asarray(labels, object) for _, labels in cohorts.values()]))
    cohort = np.repeat(list(cohorts), [len(table) for table, _ in cohorts.values()])
    known = y.notna().to_numpy()
    return {"X": X[known], "y": y[known], "cohort": cohort[known]}


def _breast(outcome: str, names: dict[int, str], fetch: Fetch) -> Study:
    """Each gene is its first probe."""
    cohorts = {}
    for cohort in ("vdx", "expo", "nki"):
        parts = _from_r(fetch(f"{cohort}s.rda"))
        genes = pd.to_numeric(parts[f"annot.{cohort}s"]["EntrezGene.ID"]).astype(float)
        first = (genes.notna() & ~genes.duplicated()).to_numpy()
        table = pd.DataFrame(
            parts[f"data.{cohort}s"].values[:, first], columns=genes[first].astype(int)
        )
        cohorts[cohort] = table, parts[f"demo.{cohort}s"][outcome].astype(float).map(names)
    return _joined(cohorts)


def _prostate(fetch: Fetch) -> Study:
    tables = {
        name: part.to_pandas().T
        for name, part in _from_r(fetch("prostate.rda"))["prostate"].items()
    }
    return _joined({str(name): (table, table.index) for name, table in tables.items()})


def _alzheimer(fetch: Fetch) -> Study:
    table = pd.read_excel(fetch("Alzheimer.xlsx"), engine="calamine")
    table = table.dropna(subset=(label := "_primary biochemical AD classification"))
    proteins = [name for name in table.columns if not name.startswith("_")]
    return {"X": table[proteins], "y": table[label], "cohort": table["_collection site"]}


def _diabetes(fetch: Fetch) -> Study:
    table = pd.read_csv(fetch("abundance.txt.bz2"), sep="\t", header=None, index_col=0, dtype=str).T
    places = {"t2dmeta_long": "Qin_China", "t2dmeta_short": "Qin_China", "WT2D": "Karlsson_Sweden"}
    y, cohort = (
        table["disease"].map({"n": "control", "t2d": "T2D"}),
        table["dataset_name"].map(places),
    )
    rows = y.notna() & cohort.notna()
    species = [name for name in table.columns if "|s__" in name and "|t__" not in name]
    return {"X": table.loc[rows, species].astype(float), "y": y[rows], "cohort": cohort[rows]}


def _pancreas(fetch: Fetch) -> Study:
    parts, cohorts = _from_r(fetch("scClassify_example.rda"))["scClassify_example"], {}
    for cohort in ("wang", "xin"):
        stored, types = parts[f"exprsMat_{cohort}_subset"], pd.Series(parts[f"{cohort}_cellTypes"])
        X = sparse.csc_matrix((stored.x, stored.i, stored.p), tuple(stored.Dim)).T.toarray()
        islets = types.where(types.isin(["alpha", "beta", "gamma", "delta"]))
        cohorts[cohort] = pd.DataFrame(X, columns=stored.Dimnames[0]), islets
    return _joined(cohorts)


def _cervical(fetch: Fetch) -> Study:
    table = _from_r(fetch("cervical.rda"))["cervical"].T
    return {"X": table, "y": table.index.str[0], "groups": table.index.str[1:]}


def _methylation(fetch: Fetch) -> Study:
    parts = _from_r(fetch("dataVerlaat.rda"))
    return {"X": parts["datcenVerlaat"].to_pandas().T, "y": parts["respVerlaat"].astype(int)}


def _metabolites(fetch: Fetch) -> Study:
    table = pd.read_csv(fetch("mtb.tsv"), sep="\t", index_col="Sample")
    sheet = pd.read_csv(fetch("metadata.tsv"), sep="\t", index_col="Sample")
    return {"X": table, "y": sheet.loc[table.index, "Study.Group"]}


def _coffee(fetch: Fetch) -> Study:
    table = pd.read_csv(fetch("coffee_classification.csv"), index_col="Coffee Type")
    return {"X": table, "y": table.index}


def _matlab(name: str, fetch: Fetch) -> Study:
    content = loadmat(fetch(name))
    return {"X": pd.DataFrame(content["X"]), "y": content["Y"].ravel()}


READERS: dict[str, Callable[[Fetch], Study]] = {
    "xc_breast_er": partial(_breast, "er", {0: "0", 1: "1"}),
    "xc_breast_grade": partial(_breast, "grade", {1: "G1-2", 2: "G1-2", 3: "G3"}),
    "xc_prostate": _prostate,
    "xc_alzheimer_csf": _alzheimer,
    "xc_t2d_species": _diabetes,
    "xc_sc_pancreas": _pancreas,
    "cervical_mirna": _cervical,
    "methyl_verlaat": _methylation,
    "metab_crc_sinha": _metabolites,
    "nir_coffee": _coffee,
    "text_pcmac": partial(_matlab, "PCMAC.mat"),
    "faces_yale": partial(_matlab, "Yale.mat"),
    "nir_melon": lambda fetch: {
        "X": (table := _from_r(fetch("fruit.rda"))["fruit"]).drop(columns="cultivar"),
        "y": table["cultivar"],
    },
}


def _fetch(host: str, ending: str) -> Path:
    (path,) = (path for path in CHECKSUMS if path.endswith(f"/{ending}"))
    folder = sources.location("origins")
    return Path(pooch.retrieve(f"{host}/{path}", CHECKSUMS[path], ending, folder))


def build(name: str, file: Path, host: str | None = None) -> Path:
    """Download the study's files, and write its arrays to `file`, unless that is there."""
    host = host or os.environ.get("DAP_MIRROR", sources.HOST)
    if file.exists():
        return file
    if host == "none" or name not in READERS:
        raise OSError(f"there is no {file}, and it cannot be downloaded")
    study = READERS[name](partial(_fetch, host))
    table = study.pop("X")
    arrays = {key: np.array(list(map(str, values))) for key, values in study.items()}
    features, content = np.array(list(map(str, table.columns))), io.BytesIO()
    np.savez_compressed(content, X=table.to_numpy(np.float32), features=features, **arrays)
    file.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(file, content.getvalue())
    return file
