"""The 44 real problems of the accuracy benchmark: as published, prepared, and split."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

from harness import data, origins, sources

FOLDS = 5
MOST_ROWS = 600  # of a study, so that the slowest rival ends in minutes
SMALL_STUDY = 10  # training rows of a class, on average

# The transform that an analyst of each field would apply. Rivals get it; we do not.
CLASSIC = {name: "none" for name in data.SETS if name != "chin"} | {
    "chowdary": "log",
    "alon": "log",
    "golub": "floor and log",
    "tcga": "logcpm",
    "koren": "log",
}
STUDIES = {
    "all_bcrabl": "none",
    "all_relapse": "none",
    "sotiriou_er": "none",
    "sotiriou_relapse": "none",
    "breast_drfs3y": "none",
    "liver_toxicity": "none",
    "tissues": "none",
    "xc_breast_er": "none",
    "xc_breast_grade": "none",
    "xc_prostate": "none",
    "cervical_mirna": "logcpm",
    "gtex_cortex": "logcpm",
    "methyl_verlaat": "none",
    "xc_alzheimer_csf": "log",
    "metab_ibd_families": "log",
    "metab_crc_sinha": "none",
    "metab_crc_yachida": "log",
    "metab_heart_dims": "log",
    "mb_crohn_ileum": "log shares",
    "mb_vaginal_nugent": "log shares",
    "mb_cirrhosis": "log shares",
    "xc_t2d_species": "log shares",
    "xc_sc_pancreas": "none",
    "snp_cattle_breeds": "none",
    "nir_melon": "none",
    "nir_coffee": "none",
    "text_pcmac": "log1p",
    "faces_yale": "none",
}
USUAL = CLASSIC | STUDIES


class Problem(NamedTuple):
    X: np.ndarray  # as published
    y: np.ndarray
    groups: np.ndarray | None = None
    cohorts: np.ndarray | None = None


def study_file(name: str) -> Path:
    return sources.location(f"studies/{name}.npz")


def present(names: list[str]) -> list[str]:
    """Those that are here or can be fetched. Says which are not."""
    found = data.present([name for name in names if name in CLASSIC])
    for name in (name for name in names if name in STUDIES):
        try:
            origins.build(name, study_file(name))
            found.append(name)
        except (OSError, ValueError) as error:
            print(f"{name} is not run: {error}")
    return found


def with_gaps(name: str) -> Problem:
    """A study with its missing values, less the columns that are mostly missing."""
    file = np.load(study_file(name))
    rows = np.sort(np.random.default_rng(0).permutation(len(file["y"]))[:MOST_ROWS])
    X = file["X"][rows].astype(float)
    codes = (
        np.unique(file[key][rows], return_inverse=True)[1] if key in file else None
        for key in ("y", "groups", "cohort")
    )
    return Problem(X[:, np.isnan(X).mean(axis=0) < 0.5], *codes)


@cache
def load(name: str) -> Problem:
    """Gaps take their column's median, and constant columns are left out."""
    if name == "tcga":
        return Problem(*data.load_tcga(transform=None)[:2])
    if name in CLASSIC:
        X, y = data.load(name)
        return Problem(np.exp(X) if name == "koren" else X, y)
    problem = with_gaps(name)
    X = np.where(np.isnan(problem.X), np.nanmedian(problem.X, axis=0), problem.X)
    return problem._replace(X=np.ascontiguousarray(X[:, X.std(axis=0) > 0]))


def prepared(X: np.ndarray, how: str) -> np.ndarray:
    if how == "none":
        return X
    if how == "log1p":
        return np.log1p(X)
    if how == "log":  # zero means not detected
        return np.log(np.maximum(X, np.where(X > 0, X, np.inf).min(axis=0) / 2))
    if how == "floor and log":  # Dudoit, Fridlyand and Speed (2002)
        return np.log(X.clip(100, 16_000))
    shares = X / X.sum(axis=1, keepdims=True)
    if how == "log shares":
        return np.log(shares + np.quantile(shares[shares > 0], 0.05))
    return np.log1p(1e6 * shares)


def n_splits(problem: Problem) -> int:
    """Cross-validation is repeated on the small sets, whose errors are the noisiest."""
    n = len(problem.y)
    return FOLDS * (3 if n <= 100 else 2 if n <= 250 else 1)


def small_study(y: np.ndarray, rows: np.ndarray, run: int) -> np.ndarray:
    """Some of these rows, in their mix of classes, with enough of each for the folds."""
    rng, counts = np.random.default_rng(run), np.bincount(y[rows])
    wanted = np.maximum(SMALL_STUDY * counts // counts.mean(), FOLDS).astype(int)
    chosen = [rng.permutation(rows[y[rows] == k])[:count] for k, count in enumerate(wanted)]
    return np.sort(np.concatenate(chosen))


def split(problem: Problem, run: int) -> tuple[np.ndarray, np.ndarray]:
    """Training and test rows, stratified, with subjects kept whole."""
    repeat, fold = divmod(run, FOLDS)
    kind = StratifiedKFold if problem.groups is None else StratifiedGroupKFold
    splitter = kind(FOLDS, shuffle=True, random_state=repeat)
    return list(splitter.split(problem.y, problem.y, problem.groups))[fold]
