"""The cross-validation itself: solve, score, choose."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dap._inputs.design import Design
from dap._inputs.labels import Labels
from dap._models.coupled import Coupled
from dap._models.loading import as_model
from dap._models.pair import Pair
from dap._paper import selection
from dap._paper.options import Plan
from dap._paper.path import as_path, selected_counts
from dap._paper.profiling import profiled
from dap._paper.result import CrossValidation
from dap._paper.trial import Trial
from dap._rules.calibration import Calibration, compress, sigmoid
from dap._rules.coupling import fit_power, sharpen
from dap._support.progress import progress_bar
from dap._support.types import Array
from dap._tuning.diagnostics import Diagnostics
from dap._tuning.evidence import HeldOutRows, chosen_among
from dap._tuning.folds import make_folds
from dap._tuning.layout import Layout

EXCLUDED = 100  # added to a loss: above any real one, and finite, so that differences stay defined


@dataclass(frozen=True)
class CrossValidator:
    """The `Method` of `fit_cv` and `fit_auto`."""

    plan: Plan
    only_to_test: bool = False  # on held-out rows, so the model need not be judged or profiled

    @property
    def priors(self) -> Any:
        return self.plan.priors

    def data(self, X: Any, feature_names: Any, workers: int = 1) -> Design:
        return Design(X, feature_names, workers)

    def fit(
        self,
        data: Design,
        labels: Labels,
        rng: np.random.Generator,
        workers: int = 1,
        groups: Array | None = None,
        watched: bool = False,
        batches: Array | None = None,
    ) -> tuple[CrossValidation, Diagnostics]:
        """On the labelled rows of `data`. No other row is read, and batches play no part."""
        plan = self.plan
        splits = make_folds(plan.folds, labels, rng, groups, data.X)
        layout = Layout(labels, splits, plan.priors, plan.scoring)
        trials = _run_trials(data, layout, plan, workers, watched)
        paths_by_trial = [[fit.solutions for fit in trial.fits] for trial in trials]
        sizes = np.array([selected_counts(paths, data.shape[1]) for paths in paths_by_trial])
        chosen, variant, index, at_minimum, at_one_se = _choose(trials, sizes, layout, plan.select)

        trial, pair_paths = trials[chosen], paths_by_trial[chosen]
        lambdas = plan.settings.lambdas
        path = as_path(pair_paths, data, labels, lambdas, trial.shrinkage, layout.priors)
        lam = float(path.lambdas[index])
        decision, probabilities, scores = _decision(trial, variant, index, lam)
        predictor, value_diagnostics = profiled(
            data, labels.classes, layout.whole, decision, not self.only_to_test, groups
        )

        errors, doubt, weighted_errors = trial.errors[variant].T.copy(), None, None
        if not self.only_to_test:
            held_out = HeldOutRows.of(labels.codes, layout.test_rows, layout.priors, groups)
            optimism = chosen_among(sum(len(each.errors) for each in trials))
            evidence = 0.0
            if len(decision.support):
                evidence = held_out.evidence(probabilities, scores, layout.folds, optimism)
            error = errors[:, index].sum() / len(errors)
            if layout.priors is not None:
                error = float(held_out.mean(probabilities.argmax(axis=0) != held_out.codes))
                weighted_errors = error, held_out.guessing_error
            doubt = held_out.doubt(evidence, error)

        solver_diagnostics = [
            Diagnostics.of(solutions, plan.settings.tol, trial.shrinkage, data.names, index)
            for solutions in pair_paths
        ]
        diagnostics = Diagnostics.merged([*solver_diagnostics, value_diagnostics])._replace(
            worst_gap=max(fit.worst_gap for each in trials for fit in each.fits),
            no_evidence=doubt,
            copies=layout.parted_copies(data),
        )
        class_sizes = [len(rows) for rows in layout.whole]
        curve = trial.losses[variant].T
        result = CrossValidation(
            model=as_model(predictor),
            path=path,
            index=index,
            lambda_min=float(path.lambdas[at_minimum]),
            lambda_1se=float(path.lambdas[at_one_se]),
            errors=errors,
            scores=1 - curve if plan.scoring == "auc" else curve.copy(),
            scoring=plan.scoring,
            select=plan.select,
            guessing_error=1 - max(class_sizes) / sum(class_sizes),
            _cautions=diagnostics.problems(),
            _weighted_errors=weighted_errors,
        )
        return result, diagnostics


def _run_trials(
    design: Design, layout: Layout, plan: Plan, workers: int, watched: bool
) -> list[Trial]:
    n_classes = len(layout.whole)
    trials: list[Trial] = []
    paths = len(plan.shrinkages) * math.comb(n_classes, 2) * (len(layout.tests) + 1)
    with progress_bar(
        paths * len(plan.settings.lambdas), "λ", None if watched else False
    ) as advance:
        for shrinkage in plan.shrinkages:
            if trials:
                trials[-1].release_memory()
            trials.append(Trial(design, layout, plan, shrinkage, workers, advance))
    return trials


def _choose(
    trials: Sequence[Trial], sizes: Array, layout: Layout, select: str
) -> tuple[int, int, int, int, int]:
    """The shrinkage, rule and lambda chosen, then that curve's minimum and one-SE lambdas."""
    errors = np.array([trial.errors for trial in trials])
    losses = np.array([trial.losses for trial in trials])
    excluded = selection.empty_but_predictive(errors, sizes, layout.test_codes)
    losses[excluded] += EXCLUDED
    if select == "sparse":
        finest = selection.smoothed(np.array([trial.finest for trial in trials], np.float32))
        finest[excluded] += EXCLUDED
        chosen, rule, index = selection.sparsest_level(finest, sizes)
    elif losses.shape[:2] == (1, 1):
        chosen = rule = 0
    else:
        chosen, rule, _ = selection.best_candidate(losses.mean(axis=-1), sizes)
    at_minimum, at_one_se = selection.minimum_and_one_se(losses[chosen, rule])
    if select != "sparse":
        index = at_minimum if select == "min" else at_one_se
    return chosen, rule, index, at_minimum, at_one_se


def _decision(
    trial: Trial, variant: int, index: int, lam: float
) -> tuple[Pair | Coupled, Array, Array]:
    """The chosen model, calibrated; its out-of-fold probabilities and scores (class, row).

    The scores are uncalibrated. On separable folds a calibration can be a step; and with a slope
    for each of many pairs, it finds evidence in any noise.
    """
    layout, out_of_fold = trial.layout, trial.out_of_fold(variant, index)
    pairs = [fit.decision(variant, index) for fit in trial.fits]
    if len(pairs) == 1:
        at_equal_size = trial.out_of_fold(variant, trial.fits[0].index_of_equal_size(index))
        calibration = Calibration.fit(at_equal_size, layout.test_codes, layout.priors)
        second = sigmoid(calibration.apply(out_of_fold))
        pair = replace(pairs[0], calibration=calibration) if len(pairs[0].support) else pairs[0]
        return pair, np.array([1 - second, second]), np.outer([0, 1], compress(out_of_fold))
    # Slopes alone: the coupled prediction would change with offsets.
    calibrated = tuple(
        replace(pair, calibration=Calibration(float(fit.slopes[variant, index])))
        if len(pair.support)
        else pair
        for pair, fit in zip(pairs, trial.fits, strict=True)
    )
    power = 1.0
    if any(len(pair.support) for pair in pairs):
        power = fit_power(out_of_fold, layout.test_codes, layout.priors)
    coupled = Coupled(len(layout.whole), lam, calibrated, power)
    return coupled, sharpen(out_of_fold, power), trial.votes[:, variant, index]
