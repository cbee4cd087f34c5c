"""The paper's cross-validation: solve every fold, choose lambda, and calibrate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dap._inputs.design import Design, Features
from dap._inputs.gaps import fill_values, filled, has_gaps
from dap._inputs.labels import MISSING, Grouping, Labels
from dap._inputs.parameters import known_options
from dap._inputs.tables import Named, is_sparse
from dap._models.coupled import Coupled
from dap._models.pair import Pair
from dap._paper import selection
from dap._paper.held_out import HeldOutScores
from dap._paper.options import AUTO, Options, checked_options
from dap._paper.path import as_path, pairs_to_fit, selected_counts
from dap._paper.profiling import faults_in_values, model_of
from dap._paper.result import CrossValidation
from dap._paper.solving import Grid, solve
from dap._rules.calibration import Calibration, compress
from dap._rules.coupling import fit_power
from dap._support.errors import Advice, Spelling
from dap._support.progress import progress_bar
from dap._support.types import Array
from dap._tuning.diagnostics import Diagnostics
from dap._tuning.evidence import Evidence, HeldOutRows, chosen_among
from dap._tuning.folds import Fold, Folds, parted_copies
from dap._tuning.splits import make_splits

EXCLUDED = 100  # added to a loss: above any real one, and finite, so that differences stay defined
# On 30 real sets where the paper's fit selects features that are constant in a class, it has 30%
# error; with 0.25, 24%; with this, 23%.
SAFE_SHRINKAGE = 1.0
SHRUNK = Advice(
    f"used shrinkage {SAFE_SHRINKAGE:g} where the paper's method would select features that are "
    "constant within a class, as rare genes in counts are",
    Spelling("shrinkage=0 is its method exactly", ""),
)


@dataclass(frozen=True)
class Choice:
    scores: HeldOutScores  # at the shrinkage chosen
    variant: int
    index: int
    at_minimum: int
    at_one_se: int
    n_curves: int  # that it was chosen among
    worst_gap: float

    def selects_flat_features(self) -> bool:
        """An empty model is judged by the first features to enter, which spoiled the others."""
        for path in (pair.solutions for pair in self.scores.pairs):
            first_with_features = int(path.offsets.searchsorted(1)) - 1
            index = min(max(self.index, first_with_features), len(path.gaps) - 1)
            if len(path.flat_columns(index)):
                return True
        return False


@dataclass(frozen=True)
class PaperMethod:
    """The `Method` of `fit_cv` and `fit_auto`."""

    name: str
    options: Options
    impute: bool = False  # with the training rows' means
    only_to_test: bool = False  # on held-out rows, so the model need not be judged or profiled

    @classmethod
    def of(cls, name: str, options: dict[str, Any], **fields: bool) -> PaperMethod:
        known_options(options, checked_options)
        given = {
            key: value for key, value in options.items() if key != "shrinkage" or value is not None
        }
        return cls(name, checked_options(**(AUTO | given if name == "auto" else given)), **fields)

    @property
    def priors(self) -> Any:
        return self.options.priors

    def data(self, X: Any, feature_names: Any, workers: int = 1) -> Features:
        if self.impute:
            features = Features(X, feature_names)
            if not is_sparse(features.X) and has_gaps(features.X):
                return features.checked(gaps=True)
        return Design(X, feature_names, workers)

    def fit(
        self,
        data: Features,
        labels: Labels,
        grouping: Grouping,
        rng: np.random.Generator,
        workers: int = 1,
        watched: bool = False,
    ) -> tuple[CrossValidation, Diagnostics]:
        """Batches play no part."""
        options, (design, fill) = self.options, self._filled(data, labels)
        pairs_to_fit(len(labels.classes))
        folds = Folds(labels, make_splits(options.folds, labels, rng, grouping.groups, design.X))
        choice = _choose_safely(design, folds, options, workers, watched)
        is_shrunk = options.shrinkages is None and choice.scores.shrinkage > 0
        notes = (SHRUNK,) if is_shrunk else ()

        scores, variant, index = choice.scores, choice.variant, choice.index
        solutions = [pair.solutions for pair in scores.pairs]
        path = as_path(
            solutions, design, labels, options.grid.lambdas, scores.shrinkage, scores.priors
        )
        decision = _calibrated_decision(choice, folds, float(path.lambdas[index]))
        evidence, weighted_errors = None, None
        if not self.only_to_test:
            evidence, weighted_errors = _judged(choice, folds, grouping.groups, decision)
        of_paths = (
            each.diagnostics(options.grid.tol, scores.shrinkage, design.names, index)
            for each in solutions
        )
        of_values = faults_in_values(design, folds.whole, decision.support)
        diagnostics = Diagnostics.merged([*of_paths, of_values])._replace(
            worst_gap=choice.worst_gap,
            evidence=evidence,
            copies=parted_copies(design, [fold.test for fold in folds.tested]),
            notes=notes,
        )
        curve = scores.losses[variant].T
        result = CrossValidation(
            model=model_of(
                decision,
                data,
                labels.classes,
                folds.whole,
                grouping.groups,
                fill,
                profiled=not self.only_to_test,
                method=self.name,
                no_evidence=diagnostics.no_evidence,
            ),
            path=path,
            index=index,
            lambda_min=float(path.lambdas[choice.at_minimum]),
            lambda_1se=float(path.lambdas[choice.at_one_se]),
            errors=scores.errors[variant].T.copy(),
            scores=1 - curve if options.scoring == "auc" else curve.copy(),
            scoring=options.scoring,
            select=options.select,
            guessing_error=1 - max(folds.whole.counts.tolist()) / len(folds.whole.rows),
            _cautions=diagnostics.problems(),
            _notes=notes,
            _weighted_errors=weighted_errors,
        )
        return result, diagnostics

    def _filled(self, data: Features, labels: Labels) -> tuple[Design, Array | None]:
        means = None
        if self.impute and not is_sparse(data.X):
            means = fill_values(data.X[labels.codes != MISSING], "mean")
        if isinstance(data, Design):
            return data, means
        assert means is not None
        return Design(Named(filled(data.X, means), data.samples, data.names)), means


def _choose_safely(
    design: Design, folds: Folds, options: Options, workers: int, watched: bool
) -> Choice:
    """Unless a shrinkage is given: none, or enough if the fit would select flat features."""
    choose = partial(_choose, design, folds, options, workers=workers, watched=watched)
    if options.shrinkages is not None:
        return choose(options.shrinkages)
    if not _starts_with_flat_features(design, folds.whole, options.grid):
        choice = choose((0.0,))
        if not choice.selects_flat_features():
            return choice
    return choose((SAFE_SHRINKAGE,))


def _starts_with_flat_features(design: Design, whole: Fold, grid: Grid) -> bool:
    """Then the folds need not be solved without shrinkage, which is slowest on just such data."""
    X, by_class = design.X, whole.by_class
    if len(by_class) > 2 or grid.lambdas[-1] == 0:
        return False
    if not is_sparse(X) and not any((X[rows[0]] == X[rows[-1]]).any() for rows in by_class):
        return False
    (start,) = solve(design, [by_class], 0.0, replace(grid, most_features=1))
    return len(start.flat_columns()) > 0


def _choose(
    design: Design,
    folds: Folds,
    options: Options,
    shrinkages: Sequence[float],
    workers: int,
    watched: bool,
) -> Choice:
    """The shrinkage, rule and lambda."""
    n_classes, tried = len(folds.labels.classes), list[HeldOutScores]()
    n_paths = len(shrinkages) * n_classes * (n_classes - 1) // 2 * len(folds.all)
    n_solutions = n_paths * len(options.grid.lambdas)
    with progress_bar(n_solutions, "λ", None if watched else False) as advance:
        for shrinkage in shrinkages:
            if tried:
                tried[-1].release_memory()
            tried.append(HeldOutScores(design, folds, options, shrinkage, workers, advance))

    paths = ([pair.solutions for pair in scores.pairs] for scores in tried)
    sizes = np.array([selected_counts(each, design.shape[1]) for each in paths])
    errors = np.array([scores.errors for scores in tried])
    losses = np.array([scores.losses for scores in tried])
    excluded = selection.empty_but_predictive(errors, sizes, folds.test_codes)
    losses[excluded] += EXCLUDED
    chosen = variant = 0
    if options.select == "sparse":
        finest = selection.smoothed(np.array([scores.finest for scores in tried], np.float32))
        finest[excluded] += EXCLUDED
        chosen, variant, index = selection.sparsest_level(finest, sizes)
    elif losses.shape[:2] != (1, 1):
        chosen, variant, _ = selection.best_candidate(losses.mean(axis=-1), sizes)
    at_minimum, at_one_se = selection.minimum_and_one_se(losses[chosen, variant])
    if options.select != "sparse":
        index = at_minimum if options.select == "min" else at_one_se
    worst_gap = max(pair.worst_gap for scores in tried for pair in scores.pairs)
    n_curves = len(tried) * len(options.variants)
    return Choice(tried[chosen], variant, index, at_minimum, at_one_se, n_curves, worst_gap)


def _calibrated_decision(choice: Choice, folds: Folds, lam: float) -> Pair | Coupled:
    scores, variant, index = choice.scores, choice.variant, choice.index
    decisions = [scores.decision(pair, variant, index) for pair in scores.pairs]
    if len(decisions) == 1:
        (pair,), (decision,) = scores.pairs, decisions
        if len(decision.support) == 0:
            return decision
        # At the same lambda, fewer rows select more features, and their log-odds are more extreme.
        distances = np.abs(pair.fold_sizes[index::-1] - len(decision.support))
        of_equal_size = scores.out_of_fold(variant, index - int(distances.argmin()))
        calibration = Calibration.fit(of_equal_size, folds.test_codes, scores.priors)
        return replace(decision, calibration=calibration)
    for k, pair in enumerate(scores.pairs):
        assert pair.slopes is not None
        if len(decisions[k].support):  # a slope alone: offsets would change the coupled prediction
            slope = float(pair.slopes[variant, index])
            decisions[k] = replace(decisions[k], calibration=Calibration(slope))
    power = 1.0
    if any(len(decision.support) for decision in decisions):
        power = fit_power(scores.out_of_fold(variant, index), folds.test_codes, scores.priors)
    return Coupled(len(folds.labels.classes), lam, tuple(decisions), power)


def _judged(
    choice: Choice, folds: Folds, groups: Array | None, decision: Pair | Coupled
) -> tuple[Evidence, tuple[float, float] | None]:
    """The evidence against guessing; and with priors, the model's and guessing's weighted errors.

    Many pairs are judged by their votes: with a slope for each, they find evidence in any noise.
    """
    scores, variant, index = choice.scores, choice.variant, choice.index
    rows = HeldOutRows.of(folds.labels.codes, folds.test_rows, scores.priors, groups)
    out_of_fold = scores.out_of_fold(variant, index)
    if isinstance(decision, Pair):
        compressed = compress(out_of_fold)
        ranking, called = np.array([-compressed, compressed]), out_of_fold > 0
    else:
        ranking, called = scores.votes[:, variant, index], out_of_fold.argmax(axis=0)
    error, weighted_errors = float(scores.errors[variant, index].mean()), None
    if scores.priors is not None:
        error = float(rows.mean(called != rows.codes))
        weighted_errors = error, rows.guessing_error
    if len(decision.support) == 0:  # whatever the folds' models did, this one guesses
        ranking = np.zeros(ranking.shape)
    optimism = chosen_among(choice.n_curves)
    return rows.evidence(ranking, error, folds.rows_per_test, optimism), weighted_errors
