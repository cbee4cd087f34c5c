"""What was done, in sentences that can go into a paper."""

from __future__ import annotations

import platform
from importlib import metadata
from typing import Any, NamedTuple

import dap
from dap._inputs.preprocessing import TRANSFORM_FORMULAS, Preprocessing
from dap._support.errors import listing
from dap.io import Dataset

CITATION = (
    "Gaynanova and Wang, Sparse quadratic classification rules via linear dimension reduction, "
    "arXiv:1711.04817"
)
_MEMBERS = {
    "wide": "shrinkage linear discriminant analysis",
    "sparse": "shrinkage linear discriminant analysis",
    "unsquashed": "shrinkage linear discriminant analysis on unsquashed values",
    "binned": "naive Bayes on binned values, ranked and smoothed by Neyman's smooth test",
    "shrunken": "shrinkage linear discriminant analysis with shrunken centroids",
    "outlying": "quadratic discriminant analysis on unsquashed values",
    "curved": "kernel discriminant analysis",
    "quadratic": "quadratic discriminant analysis with factor-model covariances",
    "linear": "shrinkage linear discriminant analysis, summed into one formula",
}


class Run(NamedTuple):
    """What its results do not show."""

    command: str
    seed: int
    folds: int
    balanced: bool = False
    included: tuple[str, ...] = ()


def preparation(data: Dataset, steps: Preprocessing | None, n_missing: int) -> list[str]:
    sentences = []
    if steps and steps.transform:
        sentences.append(f"Values were transformed to {TRANSFORM_FORMULAS[steps.transform]}.")
    if steps and steps.fill is not None and n_missing:
        sentences.append(
            f"{n_missing:,} missing values were imputed with each feature's {steps.fill_by} in the "
            "training samples."
        )
    if data.batches is not None:
        sentences.append(
            f"Each of the {len(set(data.batches.tolist()))} batches was scaled by its own "
            "samples, and its shift was fitted beside the class means and removed."
        )
    return sentences


def paragraph(
    data: Dataset, fit: Any, evaluation: dap.Evaluation, run: Run, prepared: list[str]
) -> str:
    sentences = [
        f"We classified {len(data.samples):,} samples into {len(fit.model.classes)} classes from "
        f"{len(data.features):,} features.",
        *prepared,
        *_of_the_fit(fit, run),
        *_of_the_evaluation(data, evaluation),
        f"We used sparse-dap {dap.__version__} with NumPy {metadata.version('numpy')}, SciPy "
        f"{metadata.version('scipy')} and Python {platform.python_version()}, and random seed "
        f"{run.seed}.",
    ]
    return " ".join(sentences)


def _of_the_fit(fit: Any, run: Run) -> list[str]:
    method = f"discriminant analysis via projections ({CITATION})"
    if isinstance(fit, dap.BestFit):
        kept = ", ".join(dict.fromkeys(_MEMBERS[role] for role in fit.model.members))
        sentences = [
            f"Features were squashed by an inverse hyperbolic sine, screened by {method} and by F "
            "tests, and ordered by forward selection.",
            "Rules of several kinds and sizes were calibrated, and weighted by their Brier scores, "
            f"in {run.folds}-fold cross-validation ({kept or 'none was kept'}).",
        ]
    else:
        sentences = [
            f"The classifier was {method}, tuned by {fit.scoring.replace('_', ' ')} in "
            f"{len(fit.errors)}-fold cross-validation (lambda {fit.model.lam:.3g}, shrinkage "
            f"{fit.shrinkage:g})."
        ]
    if run.included:
        sentences.append(f"{listing(run.included, 10)} were always included.")
    if fit.model.threshold is not None:
        sentences.append(
            f"{fit.model.positive} was called from a probability of {fit.model.threshold:g}."
        )
    if run.balanced:
        sentences.append("The classes were given equal priors.")
    return [*sentences, f"The final model uses {len(fit.model.support):,} features."]


def _of_the_evaluation(data: Dataset, evaluation: dap.Evaluation) -> list[str]:
    how = f"{len(evaluation.errors)} stratified 80/20 splits"
    if evaluation.batches is not None:
        how = "holding out each batch in turn, and aligning the model to it without its labels"
    whole = "" if data.groups is None else " and each subject's samples kept together"
    low, high = evaluation.interval
    unadapted = (
        ""
        if evaluation.batches is None
        else f", and {evaluation.unadapted_error:.1%} without aligning"
    )
    return [
        f"Performance was estimated by {how}, with all selection and tuning repeated inside each "
        f"split{whole}.",
        f"The error was {evaluation.error:.1%} (95% interval {low:.1%} to {high:.1%}){unadapted}.",
    ]
