"""Run the members on the folds, keep those that earn it, and fit them on all rows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._best import assembly, ranking
from dap._best.members import MOST_SPARSE, SPARSE, WIDE, Blend, Candidate, Linear, Quadratic
from dap._best.result import BestFit
from dap._best.screening import discoveries, mean_p_values
from dap._best.training import Training
from dap._best.weighing import Judge, behind
from dap._inputs import defaults
from dap._inputs.design import Design
from dap._inputs.labels import Labels
from dap._inputs.parameters import whole_number
from dap._inputs.tables import is_sparse
from dap._models.best_model import BestModel
from dap._path.diagnostics import Diagnostics
from dap._path.profiling import profiled
from dap._rules.calibration import log_softmax
from dap._support.errors import option
from dap._support.memory import check_memory
from dap._support.progress import Progress
from dap._support.types import Array
from dap._tuning.evidence import CLEARLY, Guessing
from dap._tuning.folds import make_folds, reusable
from dap._tuning.layout import Layout

FALSE_SHARE = 0.5  # the wide member stops near where half of its features would be noise
FEW_CLASSES = 6
MOST_ON_BOTH_SIDES = 4000  # rows and features at once, which a factorization must hold


@dataclass(frozen=True)
class BestPlan:
    max_features: int | None
    folds: Any
    priors: Any

    @classmethod
    def checked(
        cls,
        *,
        max_features: Any = defaults.MAX_FEATURES,
        folds: Any = defaults.FOLDS,
        priors: Any = None,
    ) -> BestPlan:
        most = None if max_features is None else whole_number("max_features", max_features, 1)
        return cls(most, reusable(folds), priors)

    def fit(
        self,
        design: Design,
        labels: Labels,
        rng: np.random.Generator,
        workers: int = 1,
        groups: Array | None = None,
        watched: bool = False,
    ) -> tuple[BestFit, Diagnostics]:
        """On the labelled rows of `design`. No other row has any say."""
        splits = make_folds(self.folds, labels, rng, groups, design.X)
        layout = Layout(labels, splits, self.priors)
        budget, n = (
            min(self.max_features or design.shape[1], design.shape[1]),
            labels.counts().sum(),
        )
        _check_memory(design, layout, budget)
        training, shares = Training(design, layout, workers), labels.counts() / n
        p_values = mean_p_values(training)[training.varies]
        most = min(budget, max(int(1.3 * discoveries(p_values, FALSE_SHARE)), 6))
        most = most if n <= MOST_ON_BOTH_SIDES else min(most, MOST_ON_BOTH_SIDES)
        judge = Judge(training.codes, shares)
        candidates, gap = _run_members(training, judge, most, budget, workers, watched)
        kept = _within(budget, _deserving(candidates))

        guessing = Guessing.of(labels.codes, layout.test_rows, None, groups)
        scores = np.zeros(judge.is_true.shape)
        scores = sum((blend.scores for blend in kept.values()), scores) / max(len(kept), 1)
        weight, prior_weight = judge.finish(scores) if kept else (0.0, 1.0)
        probabilities = np.exp(log_softmax(weight * scores + prior_weight * judge.log_shares))
        evidence = guessing.beaten_by(probabilities)
        # A weak model is worth having only if some feature stands out by itself too.
        if evidence < (1 if p_values.min(initial=1) * len(p_values) < 0.05 else CLEARLY):
            kept, prior_weight, probabilities = (
                {},
                1.0,
                np.broadcast_to(shares[:, None], scores.shape),
            )
        priors = shares if layout.priors is None else layout.priors
        offsets = prior_weight * np.log(shares) + np.log(priors / shares)
        ensemble = assembly.assemble(design, training, kept, weight, offsets, priors)
        error = float(
            np.mean((probabilities * (priors / shares)[:, None]).argmax(0) != judge.codes)
        )
        predictor = profiled(design, labels.classes, layout.whole, ensemble)[0]
        diagnostics = Diagnostics(
            gap * (gap > ranking.TOL), ranking.TOL, no_evidence=guessing.doubt(evidence, error)
        )
        curves = {own.role: (own.sizes, own.curve()) for own in candidates}
        sizes, errors = _best_within(candidates, curves)
        result = BestFit(
            BestModel(predictor),
            error,
            guessing.error,
            sizes,
            errors,
            curves,
            diagnostics.problems(),
        )
        return result, diagnostics


def _check_memory(design: Design, layout: Layout, budget: int) -> None:
    n, X = layout.labels.counts().sum(), design.X
    copies = 3 * X.nnz * (X.dtype.itemsize + 4) if is_sparse(X) else 16 * n * design.shape[1]
    pool = min(Linear.pool(min(budget, MOST_ON_BOTH_SIDES), n), design.shape[1])
    scores = 4 * 4 * 20 * len(layout.whole) * layout.edges[-1]
    check_memory(
        copies + 16 * n * pool + scores, "use fewer rows, or lower ", option("max_features")
    )


def _run_members(
    training: Training, judge: Judge, most: int, budget: int, workers: int, watched: bool
) -> tuple[list[Candidate], float]:
    styles, n = {WIDE: most, SPARSE: min(MOST_SPARSE, budget)}, len(training.whole.rows)
    requests = [(s.shrinkage, s.last_lambda, Linear.pool(size, n)) for s, size in styles.items()]
    # With many classes, what a few features can do is limited by their number, not their choice.
    requests = requests[: 2 if len(training.whole.sizes) <= FEW_CLASSES else 1]
    paths = len(requests) * math.comb(len(training.whole.sizes), 2) * (len(training.folds) + 1)
    steps = paths * ranking.LAMBDAS  # the rules take about as long again
    with Progress(2 * steps, "step", None if watched else False) as progress:
        entries = ranking.Entries(training, requests, workers, progress)
        candidates: list[Candidate] = []
        for (style, size), merits in zip(styles.items(), entries.merits[[0, -1]], strict=True):
            candidates.append(linear := Linear(training, style, size, merits))
            linear.run(workers, progress, steps // (3 * len(training.folds)))
            linear.judge(judge)
        wide = candidates[0]
        favourite = np.unravel_index(wide.losses.mean(axis=-1).argmin(), wide.factors.shape)
        quadratic = Quadratic(training, budget, entries.merits[0])
        if quadratic.run(wide.scores[favourite].argmax(axis=0) == judge.codes):
            quadratic.judge(judge)
            candidates.append(quadratic)
    return candidates, entries.worst_gap


def _deserving(candidates: list[Candidate]) -> dict[Candidate, Blend]:
    """Best first. The sparse member must be ahead of the wide one, which it much resembles."""
    blends = {own: own.blend(len(own.sizes)) for own in candidates}
    wide, sparse, *_ = candidates
    if behind(blends[wide].losses, blends[sparse].losses) < 1:
        del blends[sparse]
    return dict(sorted(blends.items(), key=lambda item: item[1].losses.mean()))


def _within(budget: int, blends: dict[Candidate, Blend]) -> dict[Candidate, Blend]:
    """Those level with the best, each cut to what the ones before leave of the budget."""
    kept: dict[Candidate, Blend] = {}
    best, taken = next(iter(blends.values())).losses, np.arange(0)
    for own, blend in blends.items():
        if behind(blend.losses, best) >= CLEARLY:
            continue
        fitting = sum(len(np.union1d(taken, own.features(size))) <= budget for size in own.sizes)
        if fitting == 0:
            continue
        cut = blend if own.sizes[fitting - 1] >= blend.size else own.blend(fitting)
        # A cut must cost little: a weakened member would only dilute the others.
        if len(own.features(cut.size)) and (cut is blend or behind(cut.losses, best) < 1):
            kept[own], taken = cut, np.union1d(taken, own.features(cut.size))
    return kept


def _best_within(candidates: list[Candidate], curves: Any) -> tuple[Array, Array]:
    """For each size, the error of the rule no larger that has the best Brier score."""
    sizes = np.concatenate([own.sizes for own in candidates])
    errors = np.concatenate([curves[own.role][1] for own in candidates])
    losses = np.concatenate([own.losses.mean(axis=-1).min(axis=0) for own in candidates])
    budgets = np.unique(sizes)
    return budgets, errors[np.where(sizes <= budgets[:, None], losses, np.inf).argmin(axis=1)]
