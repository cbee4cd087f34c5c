"""Solving every fold at one shrinkage, and scoring its test rows at every lambda."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dap._inputs.design import Design
from dap._inputs.parameters import class_priors, is_balanced
from dap._kernel import calibrate_cells
from dap._models.pair import Pair
from dap._paper.options import Options
from dap._paper.path import pair_priors, pairs_to_fit
from dap._paper.solving import Solutions, solve
from dap._rules.calibration import smoothed_targets
from dap._rules.coupling import add_pair, coupled
from dap._rules.projected import ProjectedRule
from dap._rules.rule import FoldPath, PairRule
from dap._support.progress import Advance, unwatched
from dap._support.threads import run_all
from dap._support.types import Array
from dap._tuning import scoring
from dap._tuning.folds import Fold, Folds

KEPT_BYTES = 2**25  # of out-of-fold results, for each shrinkage


class SolvedPair(NamedTuple):
    """What the final model needs of one pair of classes. Nothing here grows with the rows."""

    codes: tuple[int, int]
    solutions: Solutions  # of all training rows
    worst_gap: float
    fold_sizes: Array  # the folds' mean number of features at each lambda
    reaches: dict[type[PairRule], int]  # for each rule, how many lambdas it can serve
    slopes: Array | None = None  # of its calibration: variant, lambda


class HeldOutScores:
    """The cross-validated losses of every rule variant and lambda.

    Attributes:
        pairs: In the order of `class_pairs`.
        errors: (variant, lambda, fold), the share misclassified.
        losses: Likewise, by the scoring.
        finest: The losses by test row, for paired comparisons; by fold for the AUC.
        votes: With more than two classes, the pairs that each wins: (class, variant, lambda, row).
    """

    def __init__(
        self,
        design: Design,
        folds: Folds,
        options: Options,
        shrinkage: float,
        workers: int = 1,
        advance: Advance = unwatched,
    ) -> None:
        self.shrinkage, self.priors = shrinkage, class_priors(options.priors, folds.labels.classes)
        self._design, self._folds, self._options = design, folds, options
        self._workers, self._advance = workers, advance
        self._out_of_fold: Array | None
        if len(folds.labels.classes) == 2:
            self._keep_losses(*self._score_two_classes())
        else:
            self._keep_losses(*self._score_more_classes())

    def _score_two_classes(self) -> tuple[Array, Array | None]:
        """Whether each row is wrong (variant, lambda, row), and what else the scoring needs."""
        pair, log_odds = self._solve((0, 1), self._workers)
        self.pairs, self._out_of_fold = [pair], log_odds
        wrong = (log_odds > 0) != (self._folds.test_codes == 1)
        if self._options.scoring == "auc":
            return wrong, np.array([-log_odds, log_odds])
        if self._options.scoring not in scoring.NEED_PROBABILITIES:
            return wrong, None
        against = np.ones((2, *log_odds.shape), np.float32)
        add_pair(against, pair.codes, self._calibrated(pair.codes, log_odds)[1])
        return wrong, coupled(against)

    def _score_more_classes(self) -> tuple[Array, Array]:
        """Pairs are added in order, on any threads, so that rounding is the same."""
        n_classes, codes = len(self._folds.labels.classes), self._folds.test_codes
        pairs = pairs_to_fit(n_classes)
        cells = len(self._options.variants), len(self._options.grid.lambdas), len(codes)
        against = np.ones((n_classes, *cells), np.float32)
        self.votes = np.zeros(against.shape, np.min_scalar_type(n_classes))
        added = [threading.Event() for _ in pairs]

        def solve_and_add(k: int, classes: tuple[int, int]) -> SolvedPair:
            try:
                pair, log_odds = self._solve(classes, 1)
                slopes, calibrated = self._calibrated(classes, log_odds)
                second_wins = log_odds > 0
                if k:
                    added[k - 1].wait()
                add_pair(against, classes, calibrated)
                self.votes[classes[0]] += ~second_wins
                self.votes[classes[1]] += second_wins
                return pair._replace(slopes=slopes)
            finally:
                added[k].set()

        tasks = [partial(solve_and_add, k, classes) for k, classes in enumerate(pairs)]
        self.pairs = run_all(tasks, self._workers)
        self._out_of_fold = probabilities = coupled(against)
        by_variant = probabilities.swapaxes(0, 1)  # one at a time, to bound memory
        return np.array([each.argmax(axis=0) != codes for each in by_variant]), probabilities

    def _solve(self, classes: tuple[int, int], workers: int) -> tuple[SolvedPair, Array]:
        """And the pair's log-odds (variant, lambda, test row), for the rows of every class."""
        folds, options = self._folds, self._options
        problems = [[fold.by_class[code] for code in classes] for fold in folds.all]
        paths = solve(self._design, problems, self.shrinkage, options.grid, workers, self._advance)
        reaches = {rule: _reach(rule, paths) for rule in options.rules}
        log_odds = np.empty((len(options.variants), len(paths[0].lambdas), len(folds.test_rows)))
        tasks = [
            partial(self._score_fold, fold, classes, paths[fold.number], reaches, log_odds)
            for fold in folds.tested
        ]
        run_all(tasks, workers if len(log_odds) > 1 else 1)
        offsets = np.add.reduce([path.offsets for path in paths[1:]])
        fold_sizes = (offsets[1:] - offsets[:-1]) / len(folds.tested)
        worst_gap = np.concatenate([path.gaps for path in paths]).max()
        return SolvedPair(classes, paths[0], worst_gap, fold_sizes, reaches), log_odds

    def _score_fold(
        self,
        fold: Fold,
        classes: tuple[int, int],
        solved: Solutions,
        reaches: dict[type[PairRule], int],
        log_odds: Array,
    ) -> None:
        """Fill the fold's rows of `log_odds`. Past its reach, a rule is replaced by rule (4)."""
        folds, rows = self._folds, (*(fold.by_class[code] for code in classes), fold.test)
        path = FoldPath(self._design, rows, solved.offsets, solved.entries, solved.moments)
        of_fold = log_odds[:, :, folds.edges[fold.number - 1] : folds.edges[fold.number]]
        ProjectedRule.along(path, of_fold)
        projected = of_fold[0] if ProjectedRule in reaches else of_fold[0].copy()
        first_variant = 0
        for rule, reach in reaches.items():
            if rule is not ProjectedRule:
                of_rule = of_fold[first_variant : first_variant + rule.n_variants]
                of_rule[:, reach:] = projected[reach:]
                rule.along(path, of_rule[:, :reach])
            first_variant += rule.n_variants
        # One AUC over all folds must not rank rows by their folds' priors, which betray the label.
        pooled = self._options.scoring == "auc" and not folds.each_tests_two_classes
        first, second = self._shares(folds.whole if pooled else fold, classes)
        if first != second:
            of_fold += math.log(second / first)

    def _shares(self, fold: Fold, classes: tuple[int, int]) -> list[float]:
        return [len(fold.by_class[k]) if self.priors is None else self.priors[k] for k in classes]

    def _calibrated(self, classes: tuple[int, int], log_odds: Array) -> tuple[Array, Array]:
        """A slope for each variant and lambda, and the log-odds by it; float32 is enough."""
        codes = self._folds.test_codes
        rows = np.flatnonzero((codes == classes[0]) | (codes == classes[1]))
        slopes, calibrated = calibrate_cells(
            log_odds.reshape(-1, len(codes)),
            rows,
            np.where(codes[rows] == classes[1], 1.0, -1.0),
            *smoothed_targets(codes[rows], self.priors),
        )
        return slopes.reshape(log_odds.shape[:2]), calibrated.reshape(log_odds.shape)

    def _keep_losses(self, wrong: Array, class_scores: Array | None) -> None:
        """`class_scores` is (class, variant, lambda, row): probabilities, or ranks for the AUC."""
        measure, codes, edges = self._options.scoring, self._folds.test_codes, self._folds.edges
        self.errors = self.losses = scoring.fold_means(wrong, edges)
        if measure == "auc":
            assert class_scores is not None
            self.finest = self.losses = scoring.fold_auc_losses(class_scores, codes, edges)
            return
        self.finest = scoring.row_losses(measure, wrong, class_scores, codes)
        if is_balanced(self._options.priors) and measure != "balanced_error":
            self.finest = self.finest * scoring.class_weights(codes).astype(np.float32)
        if self.finest is not wrong:
            self.losses = scoring.fold_means(self.finest, edges)

    def release_memory(self) -> None:
        """Drop large out-of-fold results. `out_of_fold` then solves for its one cell again."""
        if len(self.pairs) > 1 and getattr(self._out_of_fold, "nbytes", 0) > KEPT_BYTES:
            self._out_of_fold = None

    def out_of_fold(self, variant: int, index: int) -> Array:
        """One cell's log-odds; with more classes, its coupled probabilities (class, row)."""
        if self._out_of_fold is not None:
            return self._out_of_fold[..., variant, index, :]
        rule, rule_variant = self._options.variants[variant]
        grid = replace(self._options.grid, lambdas=self._options.grid.lambdas[: index + 1])
        options = replace(self._options, grid=grid, rules=(rule,), scoring="error")
        again = HeldOutScores(self._design, self._folds, options, self.shrinkage, self._workers)
        return again.out_of_fold(rule_variant, index)

    def decision(self, pair: SolvedPair, variant: int, index: int) -> Pair:
        """A pair's rule on all training rows, at one variant and lambda, not yet calibrated."""
        whole, design = self._folds.whole, self._design
        priors = pair_priors(self._shares(whole, pair.codes), (0, 1))
        decision = pair.solutions.pair(index, self.shrinkage, priors, design.names)
        rule, rule_variant = self._options.variants[variant]
        if rule is ProjectedRule or len(decision.support) == 0 or index >= pair.reaches[rule]:
            return decision
        rows = [whole.by_class[code] for code in pair.codes]
        return replace(decision, other_rule=rule.fit(rule_variant, design, rows, decision.support))


def _reach(rule: type[PairRule], solved: Sequence[Solutions]) -> int:
    """How many lambdas come before any path selects more features than the rule can take."""
    if rule.most_features == math.inf:
        return len(solved[0].lambdas)
    too_large = np.max([path.sizes for path in solved], axis=0) > rule.most_features
    return int(np.append(too_large, True).argmax())
