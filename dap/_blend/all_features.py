"""Shrinkage LDA on every feature: members where there is no budget, and else a trial."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dap._blend import constants
from dap._blend.latent import LatentFactors
from dap._blend.members import Linear, Member, Shrunken, Term
from dap._blend.training import Part, Training
from dap._rules.linear import LinearRule
from dap._rules.products import over_features, over_rows
from dap._support.threads import poll
from dap._support.types import Array


def solved_exactly(n_rows: int, n_features: int) -> bool:
    small = min(n_rows, n_features) <= constants.EXACT_SIDE
    return small and n_rows * n_features <= constants.EXACT_VALUES


def members_on_all_features(training: Training, latent: LatentFactors) -> list[Member]:
    columns = np.union1d(np.flatnonzero(training.squashed.varies), training.included)
    if not solved_exactly(len(training.rows), len(columns)):
        return [Iterative(training, columns, constants.ITERATIVE_RIDGES, constants.ITERATIONS)]
    size = np.array([len(columns)])
    return [
        Linear(training, "wide", lambda _: columns, size),
        Linear(training, "unsquashed", lambda _: columns, size),
        Shrunken(training, latent, lambda _: columns, size),
    ]


def trial_of_all_features(training: Training) -> Iterative:
    columns = np.flatnonzero(training.squashed.varies)
    return Iterative(training, columns, constants.RIDGES["wide"][:1], constants.TRIAL_ITERATIONS)


class Iterative(Member):
    """By conjugate gradients, which only multiply by X: it stays sparse, and nothing is square."""

    def __init__(
        self, training: Training, columns: Array, ridges: Sequence[float], steps: int
    ) -> None:
        super().__init__(training, "wide", lambda _: columns, np.full(len(ridges), len(columns)))
        self._ridges = np.array(ridges, np.float32) * max(len(columns) / len(training.rows), 1)
        self._steps, self._batches = steps, training.batches

    def _products(self, parts: Sequence[Part], weights: Array) -> Array:
        """(part, class, row): weights (part, class, feature) times X without its batch shifts."""
        flat = weights.reshape(-1, weights.shape[-1])
        products = over_features(flat, self.view.Z).reshape(*weights.shape[:2], -1).astype(float)
        for k, part in enumerate(parts):
            if (shifts := self.view.anovas[part.number].shifts) is not None:
                products[k] -= (weights[k] @ shifts.T)[:, self._batches]
        return products

    def _rules(self, parts: Sequence[Part], ridge: float) -> list[LinearRule]:
        """Solved side by side, so that each pass over X serves them all."""
        anovas = [self.view.anovas[part.number] for part in parts]
        every = np.arange(self.view.Z.shape[1])
        discounts = np.array([[self.view.discounts(part, every)] for part in parts], np.float32)
        gains = discounts * np.array([anova.gains for anova in anovas], np.float32)[:, None]
        means = discounts * np.array([anova.effects for anova in anovas], np.float32)

        def times_covariance(vectors: Array) -> Array:
            products = self._products(parts, vectors * gains)
            residuals = np.zeros(products.shape, np.float32)
            for k, part in enumerate(parts):
                for rows in part.by_class:
                    block = products[k][:, rows]
                    centred = block - block.mean(axis=1, keepdims=True)
                    residuals[k][:, rows] = centred / len(part.rows)
            # Residuals sum to zero in each class and batch, so X needs no centring here.
            flat = over_rows(residuals.reshape(-1, residuals.shape[-1]), self.view.Z)
            return flat.reshape(vectors.shape) * gains + ridge * vectors

        # Weighted by the classes' shares, the means sum to zero, and so do the solutions.
        shares, solutions = np.array([anova.shares for anova in anovas]), np.zeros(means.shape)
        implied = self.view.anovas[0].counts.argmax()
        solved = np.arange(means.shape[1]) != implied
        solutions[:, solved] = _conjugate_gradients(times_covariance, means[:, solved], self._steps)
        solutions[:, implied] = -np.einsum("pk,pkj->pj", shares / shares[:, [implied]], solutions)
        weights, centres = solutions * gains, np.array([anova.centre for anova in anovas])
        intercepts = -(solutions * means / 2 + weights * centres[:, None]).sum(axis=2)
        return list(map(LinearRule, weights, intercepts))

    def held_out_in(self, parts: Sequence[Part]) -> Array:
        """(rule, class, row), for the test rows of these parts in turn."""
        return np.array([self._scores(parts, ridge) for ridge in self._ridges])

    def _scores(self, parts: Sequence[Part], ridge: float) -> Array:
        rules = self._rules(parts, ridge)
        products = self._products(parts, np.array([rule.weights for rule in rules], np.float32))
        blocks = []
        for part, rule, own in zip(parts, rules, products, strict=True):
            scores = own[:, part.test] + rule.intercepts[:, None]
            if self._batches is not None:  # as in `View.held_out_values`
                means = self.view.anovas[part.number].means
                scores -= rule.weights @ means.T @ part.leans(self._batches).T
            blocks.append(scores)
        return np.hstack(blocks)

    def held_out(self, part: Part) -> Array:
        return self.held_out_in([part])

    def fitted(self, part: Part, multipliers: Array) -> Iterator[Term]:
        columns, used = self.order(part), multipliers > 0
        rules = [self._rules([part], ridge)[0] for ridge in self._ridges[used]]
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
    small_enough = constants.CONVERGED**2 * norms + 1e-19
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
