"""Shrinkage LDA on every feature: members where there is no budget, and else a trial."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dap._blend.calibration import calibrate, corrected
from dap._blend.members import RIDGES, Candidate, Linear, Shrunken, Term
from dap._blend.training import Training
from dap._blend.weighting import Blend, Contest
from dap._rules.linear import LinearRule
from dap._rules.products import over_features, over_rows
from dap._support.errors import Advice, Spelling
from dap._support.threads import poll
from dap._support.types import Array
from dap._tuning.evidence import CLEARLY
from dap._tuning.folds import Fold

EXACT_SIDE = 2000  # the lesser of rows and features, up to which the rules are solved exactly
EXACT_VALUES = 2 * 10**7
ITERATIVE_RIDGES = (0.1, 0.5, 2.0)
ITERATIONS = 20  # of conjugate gradients, at most
CONVERGED = 0.01  # the share of the class means left unexplained; their own noise is far more
TRIAL_ITERATIONS = 4  # for the rule that only shows whether the budget is too small
TRIAL_ROWS = 1000  # held-out rows that are enough to show it


def members_on_all_features(training: Training) -> list[Candidate]:
    columns = np.union1d(np.flatnonzero(training.squashed.varies), training.included)
    shape = len(training.codes), len(columns)
    if min(shape) > EXACT_SIDE or shape[0] * shape[1] > EXACT_VALUES:
        return [Iterative(training, columns, ITERATIVE_RIDGES, ITERATIONS)]
    size = np.array([len(columns)])
    return [
        Linear("wide", training.squashed, lambda _: columns, size),
        Linear("unsquashed", training.plain, lambda _: columns, size),
        Shrunken("shrunken", training.squashed, lambda _: columns, size),
    ]


def budget_hint(training: Training, contest: Contest, blend: Blend, budget: int) -> Advice | None:
    """If a quick rule on all features clearly beats the blend."""
    columns, rows = np.flatnonzero(training.squashed.varies), contest.rows
    if budget >= len(columns) or budget > contest.sizes.max():
        return None
    if blend.error * rows.weights.sum() < CLEARLY**2:  # too few mistakes to clearly improve on
        return None
    trial = Iterative(training, columns, RIDGES["wide"][:1], TRIAL_ITERATIONS)
    n_folds = int(training.folds.edges[1:].searchsorted(TRIAL_ROWS)) + 1
    scores = trial.held_out_in(training.folds.tested[:n_folds])
    rows = rows.take(slice(scores.shape[2]))
    _, _, (losses,), (error,) = calibrate(corrected(scores, rows), rows)
    if rows.paired_z(blend.losses[: len(losses)] - losses) < CLEARLY or error >= blend.error:
        return None
    problem = f"all features would clearly do better than the budget (error {error:.1%})"
    no_limit = f"--max-features {len(training.squashed.varies)}"
    return Advice(problem, "try ", Spelling("max_features=None", no_limit))


class Iterative(Candidate):
    """By conjugate gradients, which only multiply by X: it stays sparse, and nothing is square."""

    def __init__(
        self, training: Training, columns: Array, ridges: Sequence[float], steps: int
    ) -> None:
        super().__init__("wide", training.squashed, lambda _: columns, np.array([len(columns)]))
        self.sizes = np.full(len(ridges), len(columns))
        self._penalties = np.array(ridges, np.float32) * max(len(columns) / len(training.codes), 1)
        self._steps, self._batches, self._whole = steps, training.batches, training.whole

    def _products(self, folds: Sequence[Fold], weights: Array) -> Array:
        """(fold, class, row): weights (fold, class, feature) times X without its batch shifts."""
        flat = weights.reshape(-1, weights.shape[-1])
        products = (
            over_features(flat, self.view.scaled.Z).reshape(*weights.shape[:2], -1).astype(float)
        )
        for k, fold in enumerate(folds):
            if (shifts := self.view.anova(fold).shifts) is not None:
                products[k] -= (weights[k] @ shifts.T)[:, self._batches]
        return products

    def _rules(self, folds: Sequence[Fold], ridge: float) -> list[LinearRule]:
        """Solved side by side, so that each pass over X serves them all."""
        anovas = [self.view.anova(fold) for fold in folds]
        every = np.arange(self.view.scaled.Z.shape[1])
        discounts = np.array([[self.view.discounts(fold, every)] for fold in folds], np.float32)
        gains = discounts * np.array([anova.gains for anova in anovas], np.float32)[:, None]
        means = discounts * np.array([anova.effects for anova in anovas], np.float32)

        def times_covariance(vectors: Array) -> Array:
            products = self._products(folds, vectors * gains)
            residuals = np.zeros(products.shape, np.float32)
            for k, fold in enumerate(folds):
                for rows in fold.by_class:
                    block = products[k][:, rows]
                    centred = block - block.mean(axis=1, keepdims=True)
                    residuals[k][:, rows] = centred / len(fold.rows)
            # Residuals sum to zero in each class and batch, so X needs no centring here.
            flat = over_rows(residuals.reshape(-1, residuals.shape[-1]), self.view.scaled.Z)
            return flat.reshape(vectors.shape) * gains + ridge * vectors

        # Weighted by the classes' shares, the means sum to zero, and so do the solutions.
        shares, solutions = np.array([anova.shares for anova in anovas]), np.zeros(means.shape)
        implied = self._whole.counts.argmax()
        solved = np.arange(means.shape[1]) != implied
        solutions[:, solved] = _conjugate_gradients(times_covariance, means[:, solved], self._steps)
        solutions[:, implied] = -np.einsum("pk,pkj->pj", shares / shares[:, [implied]], solutions)
        weights, centres = solutions * gains, np.array([anova.centre for anova in anovas])
        intercepts = -(solutions * means / 2 + weights * centres[:, None]).sum(axis=2)
        return list(map(LinearRule, weights, intercepts))

    def held_out_in(self, folds: Sequence[Fold]) -> Array:
        """(rule, class, row), for the test rows of these folds in turn."""
        return np.array([self._scores(folds, ridge) for ridge in self._penalties])

    def _scores(self, folds: Sequence[Fold], ridge: float) -> Array:
        rules = self._rules(folds, ridge)
        products = self._products(folds, np.array([rule.weights for rule in rules], np.float32))
        blocks = []
        for fold, rule, own in zip(folds, rules, products, strict=True):
            scores = own[:, fold.test] + rule.intercepts[:, None]
            if self._batches is not None:  # as in `View.held_out_values`
                means = self.view.anova(fold).means
                scores -= rule.weights @ means.T @ self.view.test_imbalance(fold).T
            blocks.append(scores)
        return np.hstack(blocks)

    def held_out(self, fold: Fold) -> Array:
        return self.held_out_in([fold])

    def fitted(self, fold: Fold, multipliers: Array) -> Iterator[Term]:
        columns, used = self.order(fold), multipliers > 0
        rules = [self._rules([fold], ridge)[0] for ridge in self._penalties[used]]
        stack = LinearRule(
            np.array([rule.weights for rule in rules]),
            np.array([rule.intercepts for rule in rules]),
        )
        yield columns, 1.0, stack.summed(multipliers[used]).take(columns)


def _conjugate_gradients(
    times_matrix: Callable[[Array], Array], targets: Array, steps: int
) -> Array:
    """Hestenes and Stiefel's (1952), for every vector along the last axis at once."""

    def inner(first: Array, second: Array) -> Array:
        return np.einsum("...j,...j->...", first, second)[..., None] + np.float32(1e-20)

    solution, remainder, direction = np.zeros_like(targets), targets.copy(), targets.copy()
    norms = inner(remainder, remainder)
    small_enough = CONVERGED**2 * norms + 1e-19
    for _ in range(steps):
        poll()
        image = times_matrix(direction)
        step = norms / inner(direction, image)
        solution += step * direction
        remainder -= step * image
        before, norms = norms, inner(remainder, remainder)
        if (norms <= small_enough).all():
            break
        direction = remainder + norms / before * direction
    return solution
