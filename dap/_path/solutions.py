"""One two-class problem handed to the kernel, and what comes back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dap._inputs.design import Design
from dap._inputs.parameters import fraction, positive, whole_number
from dap._inputs.tables import names_at
from dap._kernel import Solver
from dap._models.pair import Pair
from dap._path.least_squares import solve_unpenalized
from dap._rules.projected import ProjectedRule
from dap._support.threads import poll
from dap._support.types import Array

NO_ROWS = np.empty(0, np.intp)


@dataclass(frozen=True)
class Settings:
    """Which lambdas to solve at, and how exactly."""

    lambdas: Array  # descending; if `relative`, as shares of lambda_max
    relative: bool
    tol: float
    max_iter: int

    @classmethod
    def checked(cls, lambdas: Any, lambda_min_ratio: Any, tol: Any, max_iter: Any) -> Settings:
        ratio = fraction("lambda_min_ratio", lambda_min_ratio)
        relative = isinstance(lambdas, (int, np.integer))
        values = (
            _ratios(whole_number("lambdas", lambdas, 1), ratio) if relative else _given(lambdas)
        )
        max_iter = min(whole_number("max_iter", max_iter, 1), 2**62)
        return cls(values, relative, positive("tol", tol), max_iter)

    def grid(self, lambda_max: float) -> Array:
        if not self.relative:
            return self.lambdas
        # Where no class means differ beyond rounding, every lambda gives the empty model.
        return self.lambdas * (lambda_max if lambda_max > 1e-14 else 1.0)


@lru_cache(maxsize=16)
def _ratios(count: int, smallest: float) -> Array:
    ratios = np.geomspace(1, smallest, count)
    ratios.setflags(write=False)
    return ratios


def _given(lambdas: Any) -> Array:
    try:
        values = np.array(lambdas, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(
            f"lambdas must be a count, or a list of finite values of at least 0, not {lambdas!r}"
        )
    return np.sort(values)[::-1].copy()


class Solutions(NamedTuple):
    """A path, stored sparsely. Lambda i has `entries[offsets[i]:offsets[i + 1]]`, in any order."""

    lambdas: Array
    offsets: Array
    entries: Array  # column, back-scaled direction, centre, importance, whether flat in a class
    gaps: Array
    sweeps: Array
    moments: Array  # lambda, class, 5: see dap._rules.projected
    held_out: Array  # lambda, direction, row: centred projections

    @property
    def sizes(self) -> Array:
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def steps(self) -> Array:
        """For each entry, the index of its lambda."""
        return np.repeat(np.arange(len(self.lambdas)), self.sizes)

    def at(self, index: int) -> Array:
        """One lambda's entries, by ascending column."""
        entries = self.entries[self.offsets[index] : self.offsets[index + 1]]
        return entries.take(entries["column"].argsort())

    def pair(self, index: int, shrinkage: float, priors: Array, names: Any) -> Pair:
        """One lambda's decision, by rule (4). `names` are those of all columns."""
        entries = self.at(index)
        support = entries["column"].astype(np.intp)
        return Pair(
            support,
            names_at(names, support),
            float(self.lambdas[index]),
            float(self.gaps[index]),
            shrinkage,
            priors,
            entries["importance"].copy(),
            ProjectedRule(
                entries["centre"].copy(), entries["direction"].copy(), self.moments[index].copy()
            ),
        )


class Problem:
    """Standardizes on `parts[0]` and `parts[1]`, the classes' rows; projects `parts[2]` too."""

    def __init__(self, design: Design, parts: Sequence[Array], shrinkage: float) -> None:
        self._arguments = design, parts, shrinkage
        self._solver = Solver(design.matrix, parts, shrinkage, poll)
        self.lambda_max = self._solver.lambda_max

    def solve(self, lambdas: Array, settings: Settings) -> Solutions:
        """Call once: the solver's memory is given back."""
        zeros = 0 if lambdas[-1] > 0 else int((lambdas == 0).sum())
        unpenalized = solve_unpenalized(*self._arguments) if zeros else ()
        offsets, *fields = self._solver.solve(
            lambdas[: len(lambdas) - zeros], settings.tol, settings.max_iter
        )
        del self._solver
        for _ in range(zeros):
            offsets = np.append(offsets, offsets[-1] + len(unpenalized[0]))
            fields = [np.concatenate(both) for both in zip(fields, unpenalized, strict=True)]
        return Solutions(lambdas, offsets, *fields)
