"""Problem (6) for two classes, along a grid of lambdas.

The kernel standardizes the columns (solver/sample.pxi), minimizes

    ||X_1 v_1 - 1||^2 / (2 n_1) + ||X_2 v_2 + 1||^2 / (2 n_2) + lambda sum_j ||(v_1j, v_2j)||

(solver/descent.pxi), scales V back, and records the classes' moments that rule (4) needs.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dap._inputs.design import Design
from dap._inputs.parameters import fraction, positive, whole_number
from dap._inputs.tables import names_at
from dap._kernel import Solver, solve_paths
from dap._models.pair import Pair
from dap._paper.least_squares import solve_unpenalized
from dap._rules.projected import ProjectedRule
from dap._support.progress import Advance, unwatched
from dap._support.threads import poll, run_all
from dap._support.types import Array
from dap._tuning.diagnostics import Diagnostics, spelled


@dataclass(frozen=True)
class Grid:
    """Which lambdas to solve at, and how exactly."""

    lambdas: Array  # descending; if `relative`, as shares of lambda_max
    relative: bool
    tol: float
    max_iter: int
    most_features: int = 2**62  # a path ends at the first lambda with as many

    @classmethod
    def checked(cls, lambdas: Any, lambda_min_ratio: Any, tol: Any, max_iter: Any) -> Grid:
        ratio = fraction("lambda_min_ratio", lambda_min_ratio)
        relative = isinstance(lambdas, (int, np.integer))
        values = (
            _ratios(whole_number("lambdas", lambdas, 1), ratio) if relative else _given(lambdas)
        )
        max_iter = min(whole_number("max_iter", max_iter, 1), 2**62)
        return cls(values, relative, positive("tol", tol), max_iter)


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

    def flat_columns(self, index: int | None = None) -> Array:
        """Those selected, at one lambda or at any, that are constant within a class."""
        span = slice(None) if index is None else slice(*self.offsets[index : index + 2])
        entries = self.entries[span]
        flat = entries["column"][entries["flat"] != 0]
        return np.unique(flat) if len(flat) else flat

    def diagnostics(
        self, tol: float, shrinkage: float, names: Any, index: int | None = None
    ) -> Diagnostics:
        """The whole path's gaps, and the features of one model or of all."""
        flat = spelled(self.flat_columns(index), names) if shrinkage == 0 else ()
        return Diagnostics(max(self.gaps.tolist()), tol, flat_features=flat)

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


ByClass: TypeAlias = "Sequence[Array]"  # the training rows of each of two classes


def solve(
    design: Design,
    problems: Sequence[ByClass],
    shrinkage: float,
    grid: Grid,
    workers: int = 1,
    advance: Advance = unwatched,
) -> list[Solutions]:
    """A path for each problem. All are on the grid of the first, whose rows include the others'."""
    packed, problems = own_rows(design, problems, design.of_rows)
    lambdas, relative = grid.lambdas, grid.relative
    limits = grid.tol, grid.max_iter, grid.most_features
    zeros = 0 if lambdas[-1] > 0 else int((lambdas == 0).sum())
    unpenalized = [solve_unpenalized(packed, parts, shrinkage) for parts in problems if zeros]
    lambdas = lambdas[: len(lambdas) - zeros]
    watch = _Watch(advance)
    watch.solvers = solvers = [Solver(packed.matrix, parts, shrinkage, watch) for parts in problems]
    if workers == 1:
        solved = solve_paths(solvers, lambdas, relative, *limits)
    else:
        lambdas = lambdas * solvers[0].top_of_grid() if relative else lambdas
        tasks = [partial(solve_paths, [solver], lambdas, False, *limits) for solver in solvers]
        solved = [fields for (fields,) in run_all(tasks, workers)]
    watch.finish(len(solvers) * len(grid.lambdas))
    for _ in range(zeros):
        solved = list(map(_ending_in, solved, unpenalized))
    return [Solutions(*fields) for fields in solved]


class _Watch:
    """What solvers call now and then: it delivers interrupts, and reports their progress."""

    def __init__(self, advance: Advance) -> None:
        self.solvers: list[Solver] = []
        self._advance, self._reported = advance, 0

    def __call__(self) -> None:
        poll()
        self._report(sum(solver.n_solved for solver in self.solvers))

    def finish(self, total: int) -> None:
        self.solvers = []
        self._report(total)

    def _report(self, solved: int) -> None:
        before, self._reported = self._reported, solved
        self._advance(solved - before)


def own_rows(
    design: Design, problems: Sequence[ByClass], copy_of: Callable[[Array], Design]
) -> tuple[Design, Sequence[ByClass]]:
    """A copy of the rows in use, if they are few: every scan of X reads all the rows it has."""
    if 2 * (len(problems[0][0]) + len(problems[0][1])) > design.shape[0]:
        return design, problems
    rows, place = np.concatenate(problems[0]), np.full(design.shape[0], -1, np.intp)
    place[rows] = np.arange(len(rows))
    return copy_of(rows), [[place[part] for part in parts] for parts in problems]


def _ending_in(fields: Sequence[Array], unpenalized: Sequence[Array]) -> tuple[Array, ...]:
    lambdas, offsets, *others = fields
    joined = (np.concatenate(both) for both in zip(others, unpenalized, strict=True))
    return np.append(lambdas, 0.0), np.append(offsets, offsets[-1] + len(unpenalized[0])), *joined
