"""All pairs of classes at one shrinkage, scored out of fold."""

from __future__ import annotations

import threading
from dataclasses import replace
from functools import partial

import numpy as np

from dap._inputs.design import Design
from dap._kernel import add_odds
from dap._rules.coupling import class_pairs
from dap._support.progress import Progress
from dap._support.threads import run_all
from dap._support.types import Array
from dap._tuning import scoring
from dap._tuning.layout import Layout
from dap._tuning.pair import PairFit
from dap._tuning.plan import Plan

KEPT_BYTES = 2**25  # larger out-of-fold results are let go, and one cell is solved for again


class Trial:
    """`errors` and `losses` are (variant, lambda, fold); `finest` is by row where it can be."""

    def __init__(
        self,
        design: Design,
        layout: Layout,
        plan: Plan,
        shrinkage: float,
        workers: int,
        progress: Progress | None,
    ) -> None:
        self.design, self.layout, self.plan, self.shrinkage = design, layout, plan, shrinkage
        self._workers, pairs = workers, class_pairs(len(layout.whole))
        self.fits = [PairFit(design, layout, plan, pair, shrinkage) for pair in pairs]
        codes, probabilities = layout.test_codes, None
        self._out_of_fold: Array | None
        if len(pairs) == 1:
            self._out_of_fold = log_odds = self.fits[0].out_of_fold(workers, progress)
            wrong = (log_odds > 0) != (codes == 1)
            if plan.scoring in scoring.NEED_PROBABILITIES:
                against = np.ones((2, *log_odds.shape), np.float32)
                _add(against, self.fits[0], self.fits[0].calibrated(log_odds))
                probabilities = _coupled(against)
            ranked = np.array([-log_odds, log_odds]) if plan.scoring == "auc" else log_odds
        else:
            self._out_of_fold = probabilities = ranked = self._couple(progress)
            wrong = np.array([own.argmax(axis=0) != codes for own in probabilities.swapaxes(0, 1)])
        self.errors = self.losses = scoring.fold_means(wrong, layout.edges)
        if plan.scoring == "auc":
            self.losses = self.finest = scoring.fold_auc_losses(ranked, codes, layout.edges)
            return
        self.finest = scoring.row_losses(plan.scoring, wrong, probabilities, codes)
        if layout.weights is not None and plan.scoring != "balanced_error":
            self.finest = self.finest * layout.weights.astype(np.float32)
        if self.finest is not wrong:
            self.losses = scoring.fold_means(self.finest, layout.edges)

    def _couple(self, progress: Progress | None) -> Array:
        """Probabilities (class, variant, lambda, row). Pairs are added in order, on any threads."""
        cells = len(self.plan.variants), len(self.plan.settings.lambdas), self.layout.edges[-1]
        against = np.ones((len(self.layout.whole), *cells), np.float32)
        added = [threading.Event() for _ in self.fits]

        def add_pair(k: int, fit: PairFit) -> None:
            try:
                calibrated = fit.calibrated(fit.out_of_fold(1, progress))
                if k:
                    added[k - 1].wait()
                _add(against, fit, calibrated)
            finally:
                added[k].set()

        run_all([partial(add_pair, *each) for each in enumerate(self.fits)], self._workers)
        return _coupled(against)

    def lighten(self) -> None:
        if len(self.fits) > 1 and getattr(self._out_of_fold, "nbytes", 0) > KEPT_BYTES:
            self._out_of_fold = None

    def out_of_fold(self, variant: int, index: int) -> Array:
        """One cell's log-odds; with more classes, its coupled probabilities (class, row)."""
        if self._out_of_fold is not None:
            return self._out_of_fold[..., variant, index, :]
        rule, own_variant = self.plan.variants[variant]
        settings = replace(self.plan.settings, lambdas=self.plan.settings.lambdas[: index + 1])
        plan = replace(self.plan, settings=settings, rules=(rule,), scoring="error")
        again = Trial(self.design, self.layout, plan, self.shrinkage, self._workers, None)
        return again.out_of_fold(own_variant, index)


def _add(against: Array, fit: PairFit, calibrated: Array) -> None:
    add_odds(against[fit.pair[0]].ravel(), against[fit.pair[1]].ravel(), calibrated.ravel())


def _coupled(against: Array) -> Array:
    """As `coupling.couple` ends, in place."""
    np.reciprocal(against, out=against)
    against /= against.sum(axis=0)
    return against


def memory_needed(plan: Plan, n_classes: int, n_rows: int, workers: int) -> float:
    """Bytes: each class's odds, each thread's pair, and each shrinkage's losses."""
    cells = len(plan.variants) * len(plan.settings.lambdas) * n_rows
    return cells * (4.0 * n_classes + 12 * workers + 16 * len(plan.shrinkages))
