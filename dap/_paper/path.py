"""The models along a grid of lambdas."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, overload

import numpy as np

from dap._inputs.design import Design, repeated_among
from dap._inputs.labels import Labels
from dap._models.coupled import Coupled
from dap._models.model import Model
from dap._models.pairwise import PairwiseModel
from dap._paper.solving import Solutions
from dap._rules.coupling import class_pairs
from dap._support.errors import Spelling, refusal
from dap._support.types import Array, Frozen, Name
from dap._tuning.diagnostics import spelled

MOST_CLASSES = 200  # their 19,900 pairs take about a gigabyte


@dataclass(frozen=True, eq=False, repr=False)
class _Sequence(Frozen):
    classes: Array
    lambdas: Array
    gaps: Array
    n_selected: Array
    n_sweeps: Array
    method: ClassVar[str] = "paper"

    def _model(self, index: int) -> Any:
        raise NotImplementedError

    def __len__(self) -> int:
        return len(self.lambdas)

    def __iter__(self) -> Iterator[Any]:
        return map(self._model, range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Any: ...
    @overload
    def __getitem__(self, index: slice) -> list[Any]: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self._model(i) for i in range(len(self))[index]]
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"index {index} is outside a path of {len(self)} lambdas")
        return self._model(index % len(self))

    def __repr__(self) -> str:
        return (
            f"DAP path (method 'paper'): {len(self)} lambdas "
            f"from {self.lambdas[0]:.4g} to {self.lambdas[-1]:.4g}\n"
            f"  {self.n_selected[0]} to {self.n_selected[-1]} features selected, "
            f"largest duality gap {self.gaps.max():.1e}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Path(_Sequence):
    """A sequence of `Model`s, one for each lambda, with the paper's rule. Immutable.

    Attributes:
        classes: The two labels, sorted.
        lambdas: Descending.
        gaps: The duality gap reached at each lambda.
        n_selected: The number of features at each lambda.
        n_sweeps: The work that each lambda took, in sweeps; `max_iter` limits it.
        shrinkage: The ridge of every model.
    """

    shrinkage: float
    _priors: Array
    _n_features: int
    _names: Any
    _solutions: Solutions
    _repeated_names: frozenset[Name] = frozenset()

    def coefficients(self) -> tuple[Any, Any]:
        """Each class's direction, in the units of X, as a sparse array of features by lambdas."""
        from scipy.sparse import csc_array

        solutions, shape = self._solutions, (self._n_features, len(self))
        places = solutions.entries["column"], solutions.steps
        first, second = solutions.entries["direction"].T
        return csc_array((first, places), shape), csc_array((second, places), shape)

    def _model(self, index: int) -> Model:
        pair = self._solutions.pair(index, self.shrinkage, self._priors, self._names)
        repeated = repeated_among(pair.names, self._repeated_names)
        return Model(self.classes, self._n_features, pair, repeated_names=repeated)


@dataclass(frozen=True, eq=False, repr=False)
class PairwisePath(_Sequence):
    """Like `Path`, for three or more classes: a sequence of `PairwiseModel`s. Immutable."""

    _paths: tuple[Path, ...]

    @property
    def pairs(self) -> dict[tuple[Any, Any], Path]:
        """The path of each pair of labels, on its own lambdas."""
        return {tuple(path.classes.tolist()): path for path in self._paths}

    def coefficients(self) -> dict[tuple[Any, Any], tuple[Any, Any]]:
        """Those of each of `pairs`."""
        return {labels: path.coefficients() for labels, path in self.pairs.items()}

    def _model(self, index: int) -> PairwiseModel:
        models = [path[index] for path in self._paths]
        pairs = tuple(model.decision for model in models)
        coupled = Coupled(len(self.classes), float(self.lambdas[index]), pairs)
        repeated = tuple(dict.fromkeys(name for model in models for name in model.repeated_names))
        return PairwiseModel(self.classes, models[0].n_features, coupled, repeated_names=repeated)


def as_path(
    solved: Sequence[Solutions],
    design: Design,
    labels: Labels,
    lambdas: Array,
    shrinkage: float,
    priors: Array | None,
) -> Path | PairwisePath:
    """One path for all classes, from the solutions of `class_pairs` on the shared `lambdas`."""
    for entries in (solutions.entries for solutions in solved):
        if not (finite := np.isfinite(entries["direction"])).all():
            (name,) = spelled(
                entries["column"][finite.all(axis=1).argmin(keepdims=True)], design.names
            )
            raise ValueError(
                f"the values of {name} are too near 0 to divide by; use a smaller unit"
            )
    shares, width = labels.counts() if priors is None else priors, design.shape[1]
    paths = [
        Path(
            labels.classes[list(codes)],
            solutions.lambdas,
            solutions.gaps,
            solutions.sizes,
            solutions.sweeps,
            shrinkage,
            pair_priors(shares, codes),
            width,
            design.names,
            solutions,
            design.repeated_names,
        )
        for codes, solutions in zip(class_pairs(len(shares)), solved, strict=True)
    ]
    if len(paths) == 1:
        return paths[0]
    gaps = np.max([solutions.gaps for solutions in solved], axis=0)
    sweeps = np.max([solutions.sweeps for solutions in solved], axis=0)
    return PairwisePath(
        labels.classes, lambdas, gaps, selected_counts(solved, width), sweeps, tuple(paths)
    )


def selected_counts(solved: Sequence[Solutions], width: int) -> Array:
    """At each lambda, how many features any pair selected."""
    if len(solved) == 1:
        return solved[0].sizes
    selected = np.zeros((len(solved[0].lambdas), width), bool)
    for solutions in solved:
        selected[solutions.steps, solutions.entries["column"]] = True
    return np.count_nonzero(selected, axis=1)


def pair_priors(shares: Any, codes: Sequence[int]) -> Array:
    first, second = shares[codes[0]], shares[codes[1]]
    return np.array([first / (first + second), second / (first + second)])


def pairs_to_fit(n_classes: int) -> list[tuple[int, int]]:
    if n_classes > MOST_CLASSES:
        raise refusal(
            f"the paper's method fits each pair of classes, so it takes at most {MOST_CLASSES} "
            f"classes, and there are {n_classes:,}",
            Spelling("fit_best", "the default fit, fit_best,"),
            " takes any number",
        )
    return class_pairs(n_classes)
