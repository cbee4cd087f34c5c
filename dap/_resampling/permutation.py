"""`permutation_test`: is the classifier better than chance?"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dap._inputs import defaults
from dap._inputs.labels import Labels
from dap._inputs.parameters import whole_number
from dap._paper.selection import TIE
from dap._resampling.method import method_of
from dap._resampling.runner import run
from dap._resampling.study import Study, error_rates_by
from dap._support.errors import with_cautions
from dap._support.extras import data_frame
from dap._support.types import Array, Frozen
from dap._tuning.diagnostics import Diagnostics
from dap._tuning.splits import group_profiles, make_splits

OUTER_FOLDS = 5


@dataclass(frozen=True, eq=False, repr=False)
class PermutationTest(Frozen):
    """The true labels' result among those of shuffled labels. Immutable.

    Attributes:
        balanced_error: With the true labels, by nested cross-validation.
        null_errors: The same for each permutation.
        method: What was fitted: "paper", "auto" or "best".
    """

    balanced_error: float
    null_errors: Array
    method: str = "paper"
    _notes: tuple[str, ...] = ()

    @property
    def p_value(self) -> float:
        """The share of all labellings, the true one included, that did at least as well."""
        as_good = np.count_nonzero(self.null_errors <= self.balanced_error + TIE)
        return float((1 + as_good) / (1 + len(self.null_errors)))

    def to_frame(self) -> Any:
        """A data frame with a row for each labelling; row 0 is the true one."""
        errors = np.append(self.balanced_error, self.null_errors)
        index = np.arange(len(errors))
        columns = {"permutation": index, "permuted": index > 0, "balanced_error": errors}
        return data_frame(columns, "permutation")

    def __repr__(self) -> str:
        summary = (
            f"Permutation test of method {self.method!r}: p = {self.p_value:.3g}\n"
            f"  balanced error {self.balanced_error:.3f}; over {len(self.null_errors)} "
            f"permutations, mean {self.null_errors.mean():.3f} "
            f"and least {self.null_errors.min():.3f}"
        )
        return with_cautions(summary, (), self._notes)


def permutation_test(
    X: Any,
    y: Any,
    permutations: int = 99,
    *,
    groups: Any = None,
    method: str | None = None,
    seed: Any = defaults.SEED,
    n_jobs: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    feature_names: Any = None,
    batches: Any = None,
    **options: Any,
) -> PermutationTest:
    """Test whether X says anything about y, repeating all tuning for each shuffle of the labels.

    The statistic is the balanced error of a 5-fold cross-validation around the tuning, which aims
    at it too: `priors` is "balanced" unless given. With `groups`, those of one class swap labels
    whole and mixed ones are shuffled within; where they are few, one is left out at a time. With
    `batches`, labels are shuffled within each, and `fit_best` takes their shifts out. The other
    arguments are those of `evaluate`.
    """
    count = whole_number("permutations", permutations, 1) + 1
    priors = "balanced" if options.get("priors") is None else options["priors"]
    options["priors"] = priors
    tuned = method_of(method, options, batches, only_to_test=True)
    study = Study.checked(X, y, groups, batches, seed, feature_names, tuned)
    job = partial(_one_labelling, study, _outer_folds(study.grouping.groups, options.get("folds")))
    errors, diagnostics = run(job, count, "permutation", n_jobs, client, progress)
    diagnostics.report()
    return PermutationTest(errors[0], np.array(errors[1:]), tuned.name, diagnostics.notes)


def _outer_folds(groups: Array | None, inner: Any) -> int:
    """One for each group, if larger folds might leave the tuning too few."""
    needed = (
        inner
        if isinstance(inner, (int, np.integer))
        else getattr(inner, "n_splits", defaults.FOLDS)
    )
    count = math.inf if groups is None else int(groups.max()) + 1
    return int(count) if count < max(OUTER_FOLDS, 1.5 * needed) else OUTER_FOLDS


def shuffled(codes: Array, groups: Array | None, rng: np.random.Generator) -> Array:
    if groups is None:
        return rng.permutation(codes)
    member, profiles = group_profiles(codes, groups)
    result = np.empty_like(codes)
    result[np.argsort(member, kind="stable")] = codes[np.lexsort((rng.random(len(codes)), member))]
    pure, label = np.count_nonzero(profiles, axis=1) == 1, profiles.argmax(axis=1)
    label[pure] = rng.permutation(label[pure])
    return np.where(pure[member], label[member], result)


def _shuffled_labels(study: Study, rng: np.random.Generator) -> Labels:
    (classes, codes), (groups, batches, _) = study.labels, study.grouping
    if batches is None:
        return Labels(classes, shuffled(codes, groups, rng))
    strata = batches
    if groups is not None:  # a group that spans batches goes with that of its first row
        strata = strata[np.unique(groups, return_index=True)[1]][groups]
    codes = codes.copy()
    for rows in (strata == stratum for stratum in np.unique(strata)):
        codes[rows] = shuffled(codes[rows], None if groups is None else groups[rows], rng)
    return Labels(classes, codes)


def _one_labelling(study: Study, folds: int, index: int) -> tuple[float, Diagnostics]:
    """Labelling 0 is the true one. What a shuffled one warns of says nothing of the data."""
    rng = study.stream(index)
    labels = _shuffled_labels(study, rng) if index else study.labels
    predicted, reports = np.empty_like(labels.codes), []
    for k, (train, test) in enumerate(make_splits(folds, labels, rng, study.grouping.groups)):
        model, diagnostics = study.fit(labels, train, rng, f"outer fold {k}")
        predicted[test] = model.calls(study.answers(model, test))
        reports.append(
            Diagnostics(diagnostics.worst_gap, diagnostics.tol) if index else diagnostics
        )
    errors = error_rates_by(labels.codes, predicted != labels.codes, len(labels.classes))
    return float(errors.mean()), Diagnostics.merged(reports)
