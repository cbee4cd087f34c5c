"""`fit_best`, step by step: prepare, rank, fit, calibrate, blend and moderate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401 (its BLAS must be loaded before its threads can be limited)

from dap._blend import constants, depth
from dap._blend.all_features import budget_hint, members_on_all_features
from dap._blend.assembly import profile_and_batches, refit, reliability_of
from dap._blend.batches import confounded_classes, scales_by_batch
from dap._blend.calibration import linear_moderation, priors_for_choosing, unseen_shares
from dap._blend.members import ranked_members
from dap._blend.preparation import Prepared, prepare
from dap._blend.ranking import Ranking
from dap._blend.reasons import FeatureTests
from dap._blend.result import BestFit
from dap._blend.scales import Scales, both_scales
from dap._blend.training import Training
from dap._blend.weighting import Contest, held_out_scores
from dap._inputs import defaults
from dap._inputs.design import Features, repeated_among
from dap._inputs.labels import MISSING, Grouping, Labels, by_appearance
from dap._inputs.matching import columns_named
from dap._inputs.parameters import class_priors, one_of, whole_number, yes_or_no
from dap._inputs.preprocessing import TRANSFORMS
from dap._inputs.tables import dense_columns, names_at, thinned
from dap._models.batches import batch_texts
from dap._models.best_model import BestModel
from dap._models.completeness import Completeness, empty_training_rows
from dap._models.ensemble import Ensemble, Reason
from dap._rules.calibration import log_softmax
from dap._rules.scale import wild_rows
from dap._support.progress import progress_bar
from dap._support.types import Array
from dap._tuning.diagnostics import Diagnostics, copies_of_label
from dap._tuning.evidence import HeldOutRows
from dap._tuning.folds import Folds, parted_copies
from dap._tuning.splits import enough_splits, make_splits, reusable

T = TypeVar("T")

LINEAR_ROLES = ("sparse", "wide", "shrunken")
INSPECTED_FEATURES = 100  # for wild samples
FEWEST_INSPECTED = 20  # that vary; in a few word counts, a long text stands out


class Memo(dict[Any, Any]):
    """What the fits of many outcomes on the same rows share. Each process makes its own."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, ()


class LabelledRows(NamedTuple):
    """Those of the data that a fit uses. The other fields run over these alone."""

    rows: Array
    folds: Folds  # with the classes numbered as they first appear
    numbers: Array  # which that is for each of the sorted classes
    groups: Array | None
    batches: Array | None  # None also if there is only one
    batch_names: tuple[str, ...] | None

    @classmethod
    def of(cls, labels: Labels, grouping: Grouping, splits: list[Any]) -> LabelledRows:
        rows = np.flatnonzero(labels.codes != MISSING)
        own, order = by_appearance(Labels(labels.classes, labels.codes[rows]))
        places = [(rows.searchsorted(train), rows.searchsorted(test)) for train, test in splits]
        groups = None if grouping.groups is None else grouping.groups[rows]
        batches = names = None
        if grouping.batches is not None and grouping.batch_names is not None:
            sites = by_appearance(Labels(grouping.batch_names, grouping.batches[rows]))[0]
            names = tuple(batch_texts(sites.classes))
            batches = sites.codes if len(names) > 1 else None
        return cls(rows, Folds(own, places), order.argsort(), groups, batches, names)


@dataclass(frozen=True)
class BestMethod:
    """The `Method` of `fit_best`."""

    name: ClassVar[str] = "best"

    max_features: int | None
    folds: Any
    priors: Any
    include: Any
    impute: bool
    transform: str | None
    linear: bool
    only_to_test: bool = False  # on held-out rows, so the model needs no reasons or hints
    memo: Memo | None = None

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
        linear: Any = False,
    ) -> BestMethod:
        return cls(
            None if max_features is None else whole_number("max_features", max_features, 1),
            reusable(folds),
            priors,
            reusable(include),
            yes_or_no("impute", impute),
            None if transform is None else one_of("transform", transform, (*TRANSFORMS, "none")),
            yes_or_no("linear", linear),
        )

    def data(self, X: Any, feature_names: Any, workers: int = 1) -> Features:
        features = Features(X, feature_names, covariates=self.include).checked(gaps=self.impute)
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
        grouping: Grouping,
        rng: np.random.Generator,
        workers: int = 1,
        watched: bool = False,
    ) -> tuple[BestFit, Diagnostics]:
        splits = make_splits(self.folds, labels, rng, grouping.groups, data.X)
        if isinstance(self.folds, int):
            splits = enough_splits(splits, labels, grouping.groups)
        labelled, included = LabelledRows.of(labels, grouping, splits), self.included(data)
        folds, numbers = labelled.folds, labelled.numbers
        budget = min(self.max_features or data.shape[1], data.shape[1])
        given_priors = class_priors(self.priors, labels.classes)

        # 1. Prepare.
        raw, totals = self._shared(("raw",), labelled, partial(self._raw, data, labelled, included))
        deeper = None
        if totals is not None:
            codes = folds.labels.codes
            deeper = depth.deeper_class(raw, totals, codes, labelled.groups, labelled.batches)
        transform = self.transform if deeper is None else "logcpm"
        scaling = partial(self._scaled, data, raw, labelled, included, transform, workers)
        prepared, scales = self._shared(("scaled", transform), labelled, scaling)
        training = Training(scales, folds, included, workers)
        priors = None if given_priors is None else given_priors[numbers.argsort()]
        choosing, reporting = _held_out_rows(training, labelled.groups, priors)

        # 2 to 4. Rank, fit the members in each fold, and calibrate them.
        contest, worst_gap = self._contest(training, choosing, budget, watched)

        # 5. Blend.
        blend = chosen = contest.blend(contest.weights(budget, folds.whole))
        if reporting is not choosing:
            blend = blend.moved(1.0, choosing.priors, reporting)

        # 6. Moderate.
        ranking = log_softmax(chosen.scores + chosen.offsets[:, None])
        evidence = choosing.evidence(ranking, chosen.error, folds.rows_per_test, constants.OPTIMISM)
        z = max(evidence.z, constants.LEAST_EVIDENCE)
        if self.linear:
            blend = blend.moved(linear_moderation(blend.scores, z), reporting.priors, reporting)
        unseen = unseen_shares(training.codes, labelled.groups, reporting.priors)

        refitted = refit(training, blend, self.linear)
        support, steps = refitted.support, prepared.steps
        with_gaps = prepared.with_gaps[:, support]
        empty = empty_training_rows(data.by_rows, labelled.rows, with_gaps)
        profile, batches = profile_and_batches(
            training,
            prepared,
            support,
            reliability_of(training, refitted, blend.scores),
            numbers,
            labelled.groups,
            labelled.batch_names,
            Completeness.of(
                with_gaps, training.codes, np.sort(support.searchsorted(included)), empty
            ),
        )
        statistics, reasons, hints = None, tuple[Reason, ...](), []
        if not self.only_to_test:
            tests = FeatureTests(training, labelled.groups)
            statistics = tests.statistics(support, raw, numbers)
            reasons = tests.reasons(refitted, statistics.q_values)
            if totals is not None and deeper is None:
                hints.append(depth.transform_hint(totals))
            hints.append(budget_hint(training, contest, chosen, budget))
        assert profile.classes is not None
        ensemble = Ensemble(
            support,
            names_at(data.names, support),
            refitted.importances,
            {"plain": profile.classes.plain.scale, "squashed": profile.classes.squashed.scale},
            reasons,
            tuple(each._replace(rule=each.rule.take_classes(numbers)) for each in refitted.members),
            blend.offsets[numbers],
            reporting.priors[numbers],
            None if self.linear else z,
            None if self.linear or unseen is None else unseen[numbers],
        )
        if steps is not None and steps.fill is not None:
            steps = replace(steps, fill=steps.fill[support])
        model = BestModel(
            labels.classes,
            data.shape[1],
            ensemble,
            self.name,
            steps,
            profile,
            repeated_among(ensemble.names, data.repeated_names),
            batches,
            no_evidence=evidence.caution,
        )
        diagnostics = _faults_in_data(data, labelled, prepared, training)._replace(
            worst_gap=worst_gap,
            tol=constants.TOL,
            evidence=evidence,
            copies=parted_copies(data, [test for _, test in splits]),
            deeper=() if deeper is None else (folds.labels.name(deeper),),
        )
        errors = contest.errors(reporting)
        result = BestFit(
            model,
            blend.error,
            reporting.guessing_error,
            *contest.size_curve(errors),
            contest.curves(errors),
            diagnostics.problems(),
            statistics,
            tuple(filter(None, hints)),
            priors is not None,
        )
        return result, diagnostics

    def _shared(self, key: tuple[Any, ...], labelled: LabelledRows, make: Callable[[], T]) -> T:
        """What uses no label is made once for all outcomes that have the same rows."""
        if self.memo is None or labelled.batches is not None:
            return make()
        rows, made = self.memo.get(key, (None, None))
        if not np.array_equal(rows, labelled.rows):
            self.memo[key] = labelled.rows, (made := make())
        return made

    def _raw(
        self, data: Features, labelled: LabelledRows, included: Array
    ) -> tuple[Any, Array | None]:
        """The rows; and their totals, if they are counts that no transform was chosen for."""
        raw = data.by_column(labelled.rows)
        return raw, depth.count_totals(raw, included) if self.transform is None else None

    def _scaled(
        self,
        data: Features,
        raw: Any,
        labelled: LabelledRows,
        included: Array,
        transform: str | None,
        workers: int,
    ) -> tuple[Prepared, Scales]:
        was_asked_for, batches = self.transform is not None, labelled.batches
        transform = None if transform == "none" else transform
        prepared = prepare(
            data, raw, labelled.rows, batches, included, transform, self.impute, was_asked_for
        )
        if batches is None:
            return prepared, both_scales(prepared.X, workers)
        return prepared, scales_by_batch(prepared.X, labelled.folds.labels.codes, batches, workers)

    def _contest(
        self, training: Training, rows: HeldOutRows, budget: int, watched: bool
    ) -> tuple[Contest, float]:
        """And the worst duality gap. With no limit, rules on all features replace the largest."""
        varying, n_included = int(training.squashed.varies.sum()), len(training.included)
        unlimited = budget >= varying > constants.MOST_RANKED
        ranked = constants.MOST_RANKED + n_included if unlimited else budget
        ranked = max(min(ranked, varying + n_included), 1)
        ranking = Ranking(training, ranked)
        members = ranked_members(training, ranking, ranked)
        members += members_on_all_features(training) if unlimited else []
        members = [each for each in members if not self.linear or each.role in LINEAR_ROLES]
        folds = training.folds.tested
        with progress_bar(len(members) * len(folds), "fit", None if watched else False) as advance:
            scores = held_out_scores(members, folds, training.workers, advance)
        return Contest(scores, rows), max(ranking.gaps)


def _held_out_rows(
    training: Training, groups: Array | None, priors: Array | None
) -> tuple[HeldOutRows, HeldOutRows]:
    """Weighted for choosing the model, and for the errors that are reported."""

    def weighted(by: Array | None) -> HeldOutRows:
        rows = HeldOutRows.of(
            training.codes, training.folds.test_rows, by, groups, training.batches
        )
        if training.batches is None:
            return rows
        imbalance = np.concatenate(
            list(map(training.squashed.test_imbalance, training.folds.tested))
        )
        return rows._replace(batch_class_imbalance=imbalance)

    milder = priors_for_choosing(priors, training.whole.counts)
    choosing = weighted(milder)
    return choosing, choosing if milder is priors else weighted(priors)


def _faults_in_data(
    data: Features, labelled: LabelledRows, prepared: Prepared, training: Training
) -> Diagnostics:
    codes, batches = training.codes, training.batches
    plain, columns = training.plain.anova(training.whole), np.arange(data.shape[1])
    inspected = thinned(columns[training.plain.varies], INSPECTED_FEATURES)
    wild = wild_rows(dense_columns(prepared.X, inspected), FEWEST_INSPECTED)
    for kinds in [codes] if batches is None else [codes, batches]:  # a whole one may lie far off
        wild &= (2 * np.bincount(kinds, wild) < np.bincount(kinds))[kinds]
    confounded = () if batches is None else confounded_classes(codes, batches)
    return Diagnostics(
        leaks=copies_of_label(plain.means, np.sqrt(plain.within), len(codes), columns, data.names),
        confounded=tuple(map(training.folds.labels.name, confounded)),
        wild_samples=tuple(map(data.sample, labelled.rows[wild].tolist())),
    )
