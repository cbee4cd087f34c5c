"""The cross-validation itself: solve, score, choose."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dap._inputs.design import Design
from dap._inputs.labels import Labels
from dap._inputs.parameters import class_priors
from dap._models.coupled import Coupled
from dap._models.loading import as_model
from dap._models.pair import Pair
from dap._models.predictor import Predictor
from dap._path.diagnostics import Diagnostics
from dap._path.path import PairwisePath, Path, as_path
from dap._rules.coupling import class_pairs, couple, fit_power
from dap._support.threads import run_all
from dap._support.types import Array
from dap._tuning import scoring, selection
from dap._tuning.folds import make_folds
from dap._tuning.layout import Layout
from dap._tuning.pair import PairFit
from dap._tuning.plan import Plan
from dap._tuning.result import CrossValidation


class Scored(NamedTuple):
    """One shrinkage. The arrays are (rule, lambda, fold), except for the finest losses."""

    errors: Array
    losses: Array
    finest: Array  # by row where the measure allows, else by fold


def cross_validate(
    design: Design,
    labels: Labels,
    plan: Plan,
    rng: np.random.Generator,
    workers: int = 1,
    groups: Array | None = None,
) -> tuple[CrossValidation, Diagnostics]:
    """Tune and fit on the labelled rows of `design`. No other row has any say."""
    splits = make_folds(plan.folds, labels, rng, groups, design.X)
    layout = Layout(labels, splits, class_priors(plan.priors, labels.classes))
    pairs = class_pairs(len(labels.classes))
    fits = [
        [PairFit(design, layout, plan, pair, shrinkage) for pair in pairs]
        for shrinkage in plan.shrinkages
    ]
    every_fit = [fit for group in fits for fit in group]
    run_all([task for fit in every_fit for task in fit.tasks()], workers)
    run_all([fit.finish for fit in every_fit], workers)

    paths = [
        as_path(
            [fit.solutions for fit in group],
            design,
            labels,
            plan.settings.lambdas,
            shrinkage,
            layout.priors,
        )
        for group, shrinkage in zip(fits, plan.shrinkages, strict=True)
    ]
    scored = [_score(group, layout, plan.scoring) for group in fits]
    which, rule, index, at_minimum, at_one_se = _choose(scored, paths, layout, plan.select)

    path = paths[which]
    decision = _decision(fits[which], layout, rule, index, float(path.lambdas[index]))
    curve = scored[which].losses[rule].T
    result = CrossValidation(
        model=as_model(Predictor(labels.classes, design.shape[1], decision)),
        path=path,
        index=index,
        lambda_min=float(path.lambdas[at_minimum]),
        lambda_1se=float(path.lambdas[at_one_se]),
        errors=scored[which].errors[rule].T.copy(),
        scores=1 - curve if plan.scoring == "auc" else curve.copy(),
        scoring=plan.scoring,
        select=plan.select,
    )
    chosen = [
        Diagnostics.of(fit.solutions, fit.shrinkage, design.names, index) for fit in fits[which]
    ]
    return result, Diagnostics.merged([*chosen, *(Diagnostics(f.worst_gap) for f in every_fit)])


def _choose(
    scored: Sequence[Scored], paths: Sequence[Path | PairwisePath], layout: Layout, select: str
) -> tuple[int, int, int, int, int]:
    """The shrinkage, rule and lambda chosen, then that curve's minimum and one-SE lambdas."""
    sizes = np.array([path.n_selected for path in paths])
    errors, losses = np.array([s.errors for s in scored]), np.array([s.losses for s in scored])
    handicap = selection.unearned(errors, sizes, layout.test_codes)[..., None] * np.float32(100)
    losses += handicap
    if select == "sparse":
        finest = selection.smoothed(np.array([s.finest for s in scored], np.float32)) + handicap
        which, rule, index = selection.sparsest_level(finest, sizes)
    elif losses.shape[:2] == (1, 1):
        which = rule = 0
    else:
        which, rule, _ = selection.best_candidate(losses.mean(axis=-1), sizes)
    at_minimum, at_one_se = selection.minimum_and_one_se(losses[which, rule])
    if select != "sparse":
        index = at_minimum if select == "min" else at_one_se
    return which, rule, index, at_minimum, at_one_se


def _decision(
    fits: Sequence[PairFit], layout: Layout, rule: int, index: int, lam: float
) -> Pair | Coupled:
    pairs, power = tuple(fit.decision(rule, index) for fit in fits), 1.0
    if len(pairs) == 1:
        return pairs[0]
    if any(pair.slope is not None for pair in pairs):
        out_of_fold = couple((fit.calibrated((rule, index)) for fit in fits), len(layout.whole))
        power = fit_power(out_of_fold, layout.test_codes, layout.priors)
    return Coupled(len(layout.whole), lam, pairs, power)


def _score(fits: Sequence[PairFit], layout: Layout, measure: str) -> Scored:
    codes, edges, n_classes = layout.test_codes, layout.edges, len(layout.whole)
    probabilities = None
    if n_classes > 2 or measure in scoring.NEED_PROBABILITIES:
        probabilities = couple((fit.calibrated() for fit in fits), n_classes)
    if probabilities is None or n_classes == 2:
        wrong = (fits[0].log_odds > 0) != (codes == 1)
    else:
        wrong = probabilities.argmax(axis=0) != codes
    errors = scoring.fold_means(wrong, edges)
    if measure == "auc":
        ranked = (
            np.array([-fits[0].log_odds, fits[0].log_odds]) if n_classes == 2 else probabilities
        )
        assert ranked is not None
        losses = scoring.fold_auc_losses(ranked, codes, edges)
        return Scored(errors, losses, losses)
    by_row = scoring.row_losses(measure, wrong, probabilities, codes)
    return Scored(
        errors, errors if measure == "error" else scoring.fold_means(by_row, edges), by_row
    )
