"""Held-out rows: their weighted means, and whether a model ranks them better than chance."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dap._kernel import label_correlation, midranks
from dap._support.types import Array

CLEARLY = 2.0  # standard errors
# A normal law whose upper tail bounds that of the evidence on noise, in every design simulated.
NOISE_MEAN, NOISE_DEVIATION = -0.6, 1.6
_LEAST_ERROR = 1e-4  # of a Brier score: rules that are both nearly perfect are level
_TINY = 1e-30  # keeps 0 / 0 away
_FEWEST_UNITS = 8  # fewer fall into two classes by chance over once in 44 times, which is a z of 2


def chosen_among(curves: int) -> float:
    """The standard errors that noise gains from our taking the best of so many curves."""
    return 0.2 * math.log(curves)


def shared_luck(folds: float) -> float:
    """Taken off the correlation's z, so that about 5% of noise fits reach CLEARLY.

    Folds share their training rows: a feature that parts the classes by chance is selected in
    many, and the more folds, the more surely. By 100 it is selected in nearly all.
    """
    return 1.6 + 0.6 * math.log(min(max(folds, 5), 100) / 5)


class Evidence(NamedTuple):
    """Of a model against guessing."""

    z: float
    auc: float
    caution: str | None  # what to warn of

    @property
    def p_value(self) -> float:
        return math.erfc((self.z - NOISE_MEAN) / NOISE_DEVIATION / math.sqrt(2)) / 2


class HeldOutRows(NamedTuple):
    """Rows that were tested, as often as they were. Guessing gives each of them the `priors`."""

    codes: Array
    priors: Array
    weights: Array  # that give the classes those priors; they sum to the number of distinct rows
    units: Array | None  # each one's independent unit, unless that is itself: its group, or its row
    batch_class_imbalance: Array | None = None  # (row, class): its batch's shares less all rows'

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

    def take(self, places: Array | slice) -> HeldOutRows:
        units = None if self.units is None else self.units[places]
        imbalance = self.batch_class_imbalance
        imbalance = None if imbalance is None else imbalance[places]
        return HeldOutRows(self.codes[places], self.priors, self.weights[places], units, imbalance)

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

    def evidence(
        self, scores: Array, error: float, rows_per_test: float, optimism: float = 0.0
    ) -> Evidence:
        """By how well scores (class, row) order the rows by class: no threshold or prior counts.

        It is lowered by the `optimism` of choosing the model on these same rows. Each fold or split
        tested one row in `rows_per_test`.
        """
        scores = np.ascontiguousarray(scores, float)
        z = self._correlation_z(scores) - shared_luck(rows_per_test) - optimism
        auc = midranks(scores, self.codes)[1]
        return Evidence(z, auc, self._caution(z, auc, error))

    def _caution(self, z: float, auc: float, error: float) -> str | None:
        count = len(self.codes) if self.units is None else len(set(self.units.tolist()))
        if z >= CLEARLY and count >= _FEWEST_UNITS:
            return None
        figures = f"held-out AUC {auc:.2f}, error {error:.1%}, guessing {self.guessing_error:.1%}"
        if count < round(self.weights.sum()):
            figures += f", from {count} groups"  # with few, even no error at all can be luck
        return (
            f"the model does not clearly beat guessing ({figures}), "
            "so any features that it selected may be noise"
        )

    def _correlation_z(self, log_odds: Array) -> float:
        """Student's t of their correlation with the labels, as a z. Priors play no part.

        A unit's rows of one class are averaged: they would change their label together.
        """
        n_classes, codes = len(log_odds), self.codes
        gains = np.bincount(codes) / np.maximum(np.bincount(codes, self.weights), _TINY)
        weights = self.weights * gains[codes]
        if self.units is not None:
            cells = self.units * n_classes + codes
            sums, weights = _sums_by_unit(log_odds * weights, cells), _sums_by_unit(weights, cells)
            log_odds, codes = sums / np.maximum(weights, _TINY), np.unique(cells) % n_classes
        correlation, count = label_correlation(log_odds, weights, codes)
        freedom = max(count - 2, 1) * (n_classes - 1)
        return _as_z(correlation * math.sqrt(freedom / max(1 - correlation**2, 1e-9)), freedom)


def _as_z(t: float, freedom: float) -> float:
    """The normal deviate that is as rare as Student's t, by Wallace's (1959) formula."""
    return math.copysign(math.sqrt(freedom * math.log1p(t * t / freedom)), t)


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
