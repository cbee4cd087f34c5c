"""`fit_best`, step by step: prepare, rank, run the members on the folds, blend, and refit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 (its BLAS must be loaded before its threads can be limited)

from dap._blend import all_features, constants
from dap._blend.assembly import assemble
from dap._blend.blending import Blend, Contest, final_contest, folds_holding, race
from dap._blend.calibration import calibrate, corrected
from dap._blend.class_order import by_appearance, sorted_ensemble, sorted_profile
from dap._blend.members import ranked_members
from dap._blend.preparation import confounded_classes, prepare, transform_hint, wild_rows
from dap._blend.ranking import Ranking
from dap._blend.reasons import Tests
from dap._blend.refitting import refit, refit_on
from dap._blend.result import BestFit
from dap._blend.training import Training
from dap._inputs import defaults
from dap._inputs.design import Features
from dap._inputs.labels import Labels
from dap._inputs.matching import columns_named
from dap._inputs.parameters import class_priors, one_of, whole_number
from dap._inputs.preprocessing import TRANSFORMS
from dap._models.best_model import BestModel
from dap._models.predictor import Predictor
from dap._paper.path import repeated_among
from dap._support.errors import Advice, Spelling
from dap._support.progress import progress_bar
from dap._support.types import Array
from dap._tuning.diagnostics import Diagnostics, copies_of_label
from dap._tuning.evidence import CLEARLY, HeldOutRows
from dap._tuning.folds import make_folds, reusable
from dap._tuning.layout import Layout


@dataclass(frozen=True)
class BestPlan:
    max_features: int | None
    folds: Any
    priors: Any
    include: Any
    impute: bool
    transform: str | None
    only_to_test: bool = False  # on held-out rows, so the model needs no reasons or hints

    @classmethod
    def checked(
        cls,
        *,
        max_features: Any = defaults.MAX_FEATURES,
        folds: Any = defaults.FOLDS,
        priors: Any = None,
        include: Any = None,
        impute: Any = False,
        transform: Any = None,
    ) -> BestPlan:
        if not isinstance(impute, (bool, np.bool_)):
            raise ValueError(f"impute must be True or False, not {impute!r}")
        return cls(
            None if max_features is None else whole_number("max_features", max_features, 1),
            reusable(folds),
            priors,
            reusable(include),
            bool(impute),
            None if transform is None else one_of("transform", transform, TRANSFORMS),
        )

    def data(self, X: Any, feature_names: Any, workers: int = 1) -> Features:
        features = Features(X, feature_names).checked(gaps=self.impute)
        self.included(features)
        return features

    def included(self, data: Features) -> Array:
        columns = columns_named("include", self.include, data.names, data.shape[1])
        if self.max_features is not None and len(columns) > self.max_features:
            raise ValueError(
                f"include names {len(columns)} features, which count towards the budget, but "
                f"max_features is {self.max_features}"
            )
        return columns

    def fit(
        self,
        data: Features,
        labels: Labels,
        rng: np.random.Generator,
        workers: int = 1,
        groups: Array | None = None,
        watched: bool = False,
        batches: Array | None = None,
    ) -> tuple[BestFit, Diagnostics]:
        """On the labelled rows of `data`. No other row is read."""
        classes, splits = labels.classes, make_folds(self.folds, labels, rng, groups, data.X)
        priors = class_priors(self.priors, classes)
        labels, numbers = by_appearance(labels)
        layout = Layout(labels, splits, None if priors is None else priors[numbers.argsort()])
        rows, included = np.concatenate(layout.whole), self.included(data)
        if batches is not None and len(np.unique(batches[rows])) == 1:
            batches = None
        numbered = None if batches is None else np.unique(batches[rows], return_inverse=True)[1]
        budget = min(self.max_features or data.shape[1], data.shape[1])
        prepared = prepare(data, rows, numbered, included, self.transform, self.impute)
        training = Training(prepared.X, layout, numbered, included, workers)
        held_out = HeldOutRows.of(labels.codes, layout.test_rows, layout.priors, groups, batches)
        if numbered is not None:
            leans = np.concatenate([part.leans(numbered) for part in training.folds])
            held_out = held_out._replace(leans=leans)
        subjects = None if groups is None else groups[rows]
        tests = Tests(training, subjects)

        contest, ranking = _run_members(training, held_out, budget, watched)
        blend = contest.blend(contest.weights(budget, training.whole))
        evidence = held_out.evidence(
            blend.probabilities, blend.scores, layout.folds, constants.OPTIMISM
        )
        hints: list[Advice | None] = []
        if not self.only_to_test:
            hints.append(None if self.transform else transform_hint(prepared.raw))
            hints.append(_budget_hint(training, contest, blend, budget))
        if _worth_keeping(evidence, tests, training.whole.counts):
            refitted = refit(training, contest, blend, budget)
        else:
            without_signal = contest.of_included(len(included))
            refitted = refit_on(training.whole, training, without_signal, held_out)
        blend = refitted.blend

        ensemble, profile = assemble(
            training, refitted, held_out.priors, evidence, data.names, subjects
        )
        ensemble, profile = sorted_ensemble(ensemble, numbers), sorted_profile(profile, numbers)
        support, steps, statistics = ensemble.support, prepared.steps, None
        if not self.only_to_test:
            statistics = tests.statistics(support, prepared.raw, numbers)
            ensemble = replace(ensemble, reasons=tests.reasons(ensemble, statistics.q_values))
        if steps is not None and steps.fill is not None:
            steps = replace(steps, fill=steps.fill[support])
        repeated = repeated_among(ensemble.names, data.repeated_names)
        predictor = Predictor(classes, data.shape[1], ensemble, steps, profile, repeated)

        diagnostics = _faults_in_data(data, training, layout)._replace(
            worst_gap=max(ranking.gaps),
            tol=constants.TOL,
            no_evidence=held_out.doubt(evidence, blend.error),
        )
        result = BestFit(
            BestModel(predictor),
            blend.error,
            held_out.guessing_error,
            *contest.size_curve(),
            contest.curves(),
            diagnostics.problems(),
            statistics,
            tuple(filter(None, hints)),
            layout.priors is not None,
        )
        return result, diagnostics


def _run_members(
    training: Training, held_out: HeldOutRows, budget: int, watched: bool
) -> tuple[Contest, Ranking]:
    """With no limit, the rules on all features take the place of the largest ranked ones."""
    varying = int(training.squashed.varies.sum())
    unlimited = budget >= varying > constants.WIDE_SIZES[-1]
    ranked = constants.WIDE_SIZES[-1] + len(training.included) if unlimited else budget
    ranked = max(min(ranked, varying + len(training.included)), 1)
    with progress_bar(len(training.folds) + 2, "step", None if watched else False) as advance:
        ranking = Ranking(training, ranked)
        advance(2)
        members = ranked_members(training, ranking, ranked)
        if unlimited:
            members += all_features.members_on_all_features(training, ranking.latent)
        scores = race(training, members, held_out, advance)
    return final_contest(scores, held_out), ranking


def _faults_in_data(data: Features, training: Training, layout: Layout) -> Diagnostics:
    rows, codes, batches = training.rows, training.codes, training.batches
    plain, columns = training.plain.anovas[0], np.arange(data.shape[1])
    confounded = () if batches is None else confounded_classes(codes, batches)
    wild = rows[wild_rows(training.X, columns[training.plain.varies], codes, batches)]
    return Diagnostics(
        leaks=copies_of_label(plain.means, np.sqrt(plain.within), len(rows), columns, data.names),
        confounded=tuple(map(layout.labels.name, confounded)),
        copies=layout.parted_copies(data),
        wild_samples=tuple(map(data.sample, sorted(wild.tolist()))),
    )


def _worth_keeping(evidence: float, tests: Tests, counts: Array) -> bool:
    if evidence >= constants.WORTH_KEEPING:
        return True
    few = counts.min() < constants.FEW_ROWS
    rate = constants.RATE_IF_FEW if few else constants.CLAIM_RATE
    if evidence >= constants.WORTH_KEEPING_WITH_A_DISCOVERY and tests.least_q_value() <= rate:
        return True
    return tests.global_p_value() <= constants.GLOBAL_LEVEL


def _budget_hint(training: Training, contest: Contest, blend: Blend, budget: int) -> Advice | None:
    held_out = contest.rows
    if budget >= training.squashed.varies.sum() or budget > contest.sizes.max():
        return None
    if blend.error * held_out.weights.sum() < CLEARLY**2:  # too few mistakes to clearly improve on
        return None
    trial = all_features.trial_of_all_features(training)
    folds = folds_holding(training.folds, constants.TRIAL_ROWS)
    scores = trial.held_out_in(folds)
    rows = held_out.take(slice(scores.shape[2]))
    _, _, (losses,), (error,) = calibrate(corrected(scores, rows), rows)
    if rows.paired_z(blend.losses[: len(losses)] - losses) < CLEARLY or error >= blend.error:
        return None
    problem = f"all features would clearly do better than the budget (error {error:.1%})"
    no_limit = f"--max-features {training.X.shape[1]}"
    return Advice(problem, "try ", Spelling("max_features=None", no_limit))
