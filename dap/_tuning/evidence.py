"""Whether held-out probabilities clearly beat guessing."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dap._support.types import Array

CLEARLY = 2.0  # standard errors
_LEAST_ERROR = 1e-4  # of a Brier score: rules that are both nearly perfect are level
_TINY = 1e-30  # keeps 0 / 0 away


# Folds share their training rows, which spreads the z of noise. With these taken off the two tests
# and CLEARLY, under 6% of noise fits pass, from ten donors or three rows a class upwards.
_DEPENDENCE_OF_BRIER, _DEPENDENCE_OF_PERMUTATION = 0.5, 0.8


def chosen_among(curves: int) -> float:
    """The standard errors that noise gains from our taking the best of so many curves."""
    return 0.1 * math.log(curves)


class HeldOutRows(NamedTuple):
    """Rows that were tested, as often as they were. Guessing gives each of them the `priors`."""

    codes: Array
    priors: Array
    weights: Array  # that give the classes those priors; they sum to the number of distinct rows
    units: Array | None  # each one's independent unit, unless that is itself: its group, or its row

    @classmethod
    def of(
        cls,
        codes: Array,
        rows: Array,
        priors: Array | None,
        groups: Array | None,
        batches: Array | None = None,
    ) -> HeldOutRows:
        """Without `priors`, they are the classes' shares of `codes`, where -1 is no label."""
        counts, tested = np.bincount(codes + 1)[1:], codes[rows]
        times = np.bincount(rows)[rows]
        weights, shares = 1 / times, counts / counts.sum()
        if batches is not None:
            weights = weights * _overlap_weights(tested, batches[rows], len(counts))
        if priors is not None or batches is not None:
            priors = shares if priors is None else priors
            weights = weights * priors[tested] / np.bincount(tested, weights)[tested]
            weights *= np.sum(1 / times) / weights.sum()
        units = groups[rows] if groups is not None else rows if times.max() > 1 else None
        return cls(tested, shares if priors is None else priors, weights, units)

    @property
    def guessing_error(self) -> float:
        """Of always naming the class of largest prior."""
        return 1 - max(self.priors.tolist())

    def first(self, count: int) -> HeldOutRows:
        units = None if self.units is None else self.units[:count]
        return HeldOutRows(self.codes[:count], self.priors, self.weights[:count], units)

    def mean(self, values: Array) -> Array:
        return values @ self.weights / self.weights.sum()

    def paired_z(self, differences: Array) -> Array:
        """The mean of (..., row) over its standard error. A unit's rows count as one."""
        return self.mean(differences) / self.standard_error(differences)

    def standard_error(self, differences: Array) -> Array:
        mean = self.mean(differences)
        terms = _sums_by_unit((differences - mean[..., None]) * self.weights, self.units)
        count = terms.shape[-1]
        variance = np.einsum("...u,...u->...", terms, terms) * count / max(count - 1, 1)
        return np.sqrt(variance) / self.weights.sum() + _LEAST_ERROR

    def evidence(self, probabilities: Array, optimism: float = 0.0) -> float:
        """Standard errors by which probabilities (class, row) beat guessing, in the lesser test.

        One is of the gain in Brier score. With few units, one lucky split makes that huge,
        so the other asks how often shuffled labels would agree as well with the probabilities.
        Both are lowered by the `optimism` of choosing the model on these same rows.
        """
        each = np.arange(len(self.codes))
        squares = np.einsum("ki,ki->i", probabilities, probabilities)
        gains = 2 * (probabilities[self.codes, each] - self.priors[self.codes])
        gains += self.priors @ self.priors - squares
        by_brier = self._welch_z(gains) - _DEPENDENCE_OF_BRIER
        by_permutation = self._permutation_z(probabilities) - _DEPENDENCE_OF_PERMUTATION
        return min(by_brier, by_permutation) - optimism

    def _welch_z(self, gains: Array) -> float:
        """Welch's t of the mean, as a z by Wallace's (1959) formula. The classes are strata.

        A rare class gains far more than a common one. As chance, that would hide a perfect rule.
        """
        members = self.codes == np.arange(len(self.priors))[:, None]
        weights = members * self.weights
        means = weights @ gains / np.maximum(weights.sum(axis=1), _TINY)
        terms = _sums_by_unit(weights * (gains - means[:, None]), self.units)
        counts = np.maximum(np.count_nonzero(_sums_by_unit(weights, self.units), axis=1), 2)
        terms *= np.sqrt(counts / (counts - 1))[:, None] / self.weights.sum()
        t = self.mean(gains) / (np.linalg.norm(terms.sum(axis=0)) + _LEAST_ERROR)
        variances = np.einsum("ku,ku->k", terms, terms) + _TINY
        freedom = variances.sum() ** 2 / np.sum(variances**2 / (counts - 1))
        return math.copysign(math.sqrt(freedom * math.log1p(t * t / freedom)), t)

    def _permutation_z(self, probabilities: Array) -> float:
        """The score test of whether the labels are independent of the probabilities."""
        centred = probabilities - self.mean(probabilities)[:, None]
        centred -= self.priors @ centred
        agreement = centred[self.codes, np.arange(len(self.codes))] @ self.weights
        # A unit's rows of one class would change their label together.
        cells = None if self.units is None else self.units * len(centred) + self.codes
        totals = _sums_by_unit(centred, cells)
        counts = np.maximum(np.bincount(self.codes, minlength=len(centred)), 1)
        class_weights = np.bincount(self.codes, self.weights, len(centred)) / counts
        chances = counts / counts.sum()
        variance = (chances * class_weights**2) @ np.einsum("ku,ku->k", totals, totals)
        return float(agreement / (math.sqrt(variance) + 1e-9))

    def doubt(self, evidence: float, error: float) -> str | None:
        """What to warn of, if anything."""
        if evidence >= CLEARLY:
            return None
        figures = f"held-out error {error:.1%}, guessing {self.guessing_error:.1%}"
        if self.units is not None and (count := len(set(self.units))) < round(self.weights.sum()):
            figures += f", from {count} groups"  # with few, even no error at all can be luck
        return (
            f"the model does not clearly beat guessing ({figures}), "
            "so any features that it selected may be noise"
        )


def _sums_by_unit(values: Array, units: Array | None) -> Array:
    if units is None:
        return values
    order = units.argsort(kind="stable")
    starts = np.flatnonzero(np.diff(units[order], prepend=-1))
    return np.add.reduceat(values[..., order], starts, axis=-1)


def _overlap_weights(codes: Array, batches: Array, n_classes: int) -> Array:
    """Li and Li's (2019): they balance the classes in each batch, so that a batch predicts nothing.

    A batch of one class has no weight, unless that would leave a class with none.
    """
    table = class_by_batch(codes, batches, n_classes)
    inverse = np.where(table > 0, table.sum(axis=1, keepdims=True) / np.maximum(table, 1), 0)
    mixed = np.count_nonzero(table, axis=1) > 1
    weights = (inverse * (mixed / np.maximum(inverse.sum(axis=1), 1))[:, None])[batches, codes]
    return weights if np.bincount(codes, weights)[codes].all() else np.ones(len(codes))


def class_by_batch(codes: Array, batches: Array, n_classes: int) -> Array:
    """Counts (batch, class)."""
    size = (int(batches.max()) + 1) * n_classes
    return np.bincount(batches * n_classes + codes, minlength=size).reshape(-1, n_classes)
