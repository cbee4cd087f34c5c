"""All pairs of classes at one shrinkage, scored out of fold."""

from __future__ import annotations

import threading
from dataclasses import replace
from functools import partial

import numpy as np

from dap._inputs.design import Design
from dap._kernel import add_odds
from dap._paper.options import Plan
from dap._paper.pair import PairFit
from dap._rules.coupling import class_pairs
from dap._support.progress import Advance, unwatched
from dap._support.threads import run_all
from dap._support.types import Array
from dap._tuning import scoring
from dap._tuning.layout import Layout

KEPT_BYTES = 2**25  # of out-of-fold results, for each shrinkage


class Trial:
    """The cross-validated losses of every rule variant and lambda, at one shrinkage.

    Attributes:
        errors: (variant, lambda, fold), the share misclassified.
        losses: Likewise, by the plan's scoring.
        finest: The losses by test row, for paired comparisons; by fold for the AUC.
        votes: With more than two classes, the pairs that each wins: (class, variant, lambda, row).
    """

    def __init__(
        self,
        design: Design,
        layout: Layout,
        plan: Plan,
        shrinkage: float,
        workers: int,
        advance: Advance,
    ) -> None:
        self.design = design
        self.layout = layout
        self.plan = plan
        self.shrinkage = shrinkage
        self._workers = workers
        pairs = class_pairs(len(layout.whole))
        self.fits = [PairFit(design, layout, plan, pair, shrinkage) for pair in pairs]
        self._out_of_fold: Array | None
        if len(pairs) == 1:
            self._score_two_classes(advance)
        else:
            self._score_more_classes(advance)

    def _score_two_classes(self, advance: Advance) -> None:
        (fit,) = self.fits
        self._out_of_fold = log_odds = fit.out_of_fold(self._workers, advance)
        wrong = (log_odds > 0) != (self.layout.test_codes == 1)
        class_scores = None
        if self.plan.scoring == "auc":
            class_scores = np.array([-log_odds, log_odds])
        elif self.plan.scoring in scoring.NEED_PROBABILITIES:
            against = np.ones((2, *log_odds.shape), np.float32)
            _add(against, fit, fit.calibrated(log_odds))
            class_scores = _coupled(against)
        self._keep_losses(wrong, class_scores)

    def _score_more_classes(self, advance: Advance) -> None:
        self._out_of_fold = probabilities = self._couple(advance)
        by_variant = probabilities.swapaxes(0, 1)  # one at a time, to bound memory
        codes = self.layout.test_codes
        wrong = np.array([of_variant.argmax(axis=0) != codes for of_variant in by_variant])
        self._keep_losses(wrong, probabilities)

    def _keep_losses(self, wrong: Array, class_scores: Array | None) -> None:
        """`class_scores` is (class, variant, lambda, row): probabilities, or ranks for the AUC."""
        measure, layout = self.plan.scoring, self.layout
        self.errors = self.losses = scoring.fold_means(wrong, layout.edges)
        if measure == "auc":
            assert class_scores is not None
            self.losses = scoring.fold_auc_losses(class_scores, layout.test_codes, layout.edges)
            self.finest = self.losses
            return
        self.finest = scoring.row_losses(measure, wrong, class_scores, layout.test_codes)
        if layout.weights is not None and measure != "balanced_error":
            self.finest = self.finest * layout.weights.astype(np.float32)
        if self.finest is not wrong:
            self.losses = scoring.fold_means(self.finest, layout.edges)

    def _couple(self, advance: Advance) -> Array:
        """Probabilities (class, variant, lambda, row). Pairs are added in order, on any threads."""
        cells = len(self.plan.variants), len(self.plan.settings.lambdas), self.layout.edges[-1]
        against = np.ones((len(self.layout.whole), *cells), np.float32)
        self.votes = np.zeros(against.shape, np.min_scalar_type(len(against)))
        added = [threading.Event() for _ in self.fits]

        def add_pair(k: int, fit: PairFit) -> None:
            try:
                log_odds = fit.out_of_fold(1, advance)
                second_wins, calibrated = log_odds > 0, fit.calibrated(log_odds)
                if k:
                    added[k - 1].wait()
                _add(against, fit, calibrated)
                self.votes[fit.pair[0]] += ~second_wins
                self.votes[fit.pair[1]] += second_wins
            finally:
                added[k].set()

        run_all([partial(add_pair, *each) for each in enumerate(self.fits)], self._workers)
        return _coupled(against)

    def release_memory(self) -> None:
        """Drop large out-of-fold results. `out_of_fold` then solves for its one cell again."""
        if len(self.fits) > 1 and getattr(self._out_of_fold, "nbytes", 0) > KEPT_BYTES:
            self._out_of_fold = None

    def out_of_fold(self, variant: int, index: int) -> Array:
        """One cell's log-odds; with more classes, its coupled probabilities (class, row)."""
        if self._out_of_fold is not None:
            return self._out_of_fold[..., variant, index, :]
        rule, rule_variant = self.plan.variants[variant]
        settings = replace(self.plan.settings, lambdas=self.plan.settings.lambdas[: index + 1])
        plan = replace(self.plan, settings=settings, rules=(rule,), scoring="error")
        again = Trial(self.design, self.layout, plan, self.shrinkage, self._workers, unwatched)
        return again.out_of_fold(rule_variant, index)


def _add(against: Array, fit: PairFit, calibrated: Array) -> None:
    """Add one pair's odds to those against each of its two classes."""
    add_odds(against[fit.pair[0]].ravel(), against[fit.pair[1]].ravel(), calibrated.ravel())


def _coupled(against: Array) -> Array:
    """Probabilities proportional to 1 / (1 + the odds against each class), in place."""
    np.reciprocal(against, out=against)
    against /= against.sum(axis=0)
    return against
