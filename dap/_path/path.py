"""The models along a grid of lambdas."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from dap._inputs.tables import plain_name
from dap._models.model import Model
from dap._models.pairwise import PairwiseModel
from dap._path.solutions import Solutions
from dap._support.types import Array, Frozen, Name


@dataclass(frozen=True, eq=False, repr=False)
class _Sequence(Frozen):
    classes: Array
    lambdas: Array
    gaps: Array
    n_selected: Array
    n_sweeps: Array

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
            f"DAP path: {len(self)} lambdas from {self.lambdas[0]:.4g} to {self.lambdas[-1]:.4g}\n"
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
        n_sweeps: The sweeps that each lambda took; `max_iter` limits them.
        shrinkage: The ridge of every model.
    """

    shrinkage: float
    _priors: Array
    _n_features: int
    _names: Any
    _solutions: Solutions

    def _entries(self, index: int) -> Array:
        offsets = self._solutions.offsets
        entries = self._solutions.entries[offsets[index] : offsets[index + 1]]
        return entries.take(entries["column"].argsort())

    def _named(self, columns: Array) -> tuple[Name, ...] | None:
        if self._names is None:
            return None
        return tuple(plain_name(self._names[column]) for column in columns.tolist())

    def _model(self, index: int, **refinements: Any) -> Model:
        entries = self._entries(index)
        return Model(
            classes=self.classes,
            n_features=self._n_features,
            support=entries["column"].astype(np.intp),
            _names=self._named(entries["column"]),
            preprocessing=None,
            lam=float(self.lambdas[index]),
            gap=float(self.gaps[index]),
            shrinkage=self.shrinkage,
            priors=self._priors,
            directions=entries["direction"].copy(),
            importances=entries["importance"].copy(),
            _centre=entries["centre"].copy(),
            _moments=self._solutions.moments[index].copy(),
            **refinements,
        )


@dataclass(frozen=True, eq=False, repr=False)
class PairwisePath(_Sequence):
    """Like `Path`, for three or more classes: a sequence of `PairwiseModel`s. Immutable."""

    _paths: tuple[Path, ...]

    @property
    def pairs(self) -> dict[tuple[Any, Any], Path]:
        """The path of each pair of labels, on its own lambdas."""
        return {tuple(path.classes.tolist()): path for path in self._paths}

    def _model(self, index: int) -> PairwiseModel:
        models = [path[index] for path in self._paths]
        return PairwiseModel._of(self.classes, float(self.lambdas[index]), models)


def join_pairs(classes: Array, lambdas: Array, paths: list[Path]) -> Path | PairwisePath:
    """One path for all classes, from those of `class_pairs` on the shared `lambdas`."""
    if len(paths) == 1:
        return paths[0]
    width = paths[0]._n_features
    cells = [path._solutions.steps * width + path._solutions.entries["column"] for path in paths]
    n_selected = np.bincount(np.unique(np.concatenate(cells)) // width, minlength=len(lambdas))
    gaps = np.max([path.gaps for path in paths], axis=0)
    sweeps = np.max([path.n_sweeps for path in paths], axis=0)
    return PairwisePath(classes, lambdas, gaps, n_selected, sweeps, tuple(paths))
