from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Reals: TypeAlias = NDArray[np.float64]
_Singles: TypeAlias = NDArray[np.float32]
_Indices: TypeAlias = NDArray[np.intp]

ENTRY: np.dtype[np.void]

def backends() -> list[str]: ...
def backend() -> str: ...
def use_backend(name: str) -> None: ...

class Matrix:
    @property
    def n_rows(self) -> int: ...
    @property
    def n_columns(self) -> int: ...
    def prepare(self, first: int, last: int) -> bool: ...

class DenseMatrix(Matrix):
    def __init__(self, array: NDArray[Any]) -> None: ...

class SparseMatrix(Matrix):
    def __init__(
        self, data: NDArray[Any], rows: NDArray[np.intc], starts: NDArray[np.int64], n_rows: int
    ) -> None: ...

class Solver:
    def __init__(
        self, matrix: Matrix, parts: Sequence[_Indices], shrinkage: float, poll: Callable[[], None]
    ) -> None: ...
    @property
    def n_solved(self) -> int: ...
    def top_of_grid(self) -> float: ...

def solve_paths(
    solvers: list[Solver],
    lambdas: _Reals,
    relative: bool,
    tol: float,
    max_iter: int,
    most_features: int = ...,
) -> list[tuple[NDArray[Any], ...]]: ...
def screen_bounds(
    matrix: Matrix,
    parts: Sequence[_Indices],
    shrinkage: float,
    steps: Iterable[tuple[str, Sequence[_Reals]]],
) -> Iterator[_Singles]: ...
def gather_columns(matrix: Matrix, columns: _Indices, rows: _Indices) -> _Reals: ...
def column_profiles(
    matrix: Matrix, columns: _Indices, rows: _Indices
) -> tuple[_Reals, _Reals, _Reals]: ...
def informative_directions(moments: _Reals) -> tuple[bool, bool]: ...
def plane_log_odds(moments: _Reals, z: _Reals) -> _Reals: ...
def path_log_odds(
    matrix: Matrix,
    rows: _Indices,
    offsets: _Indices,
    entries: NDArray[np.void],
    moments: _Reals,
    out: _Reals,
) -> None: ...
def class_covariances(
    values: _Reals, first: int, grid: _Reals, least_pooling: float
) -> tuple[_Reals, _Reals, _Reals, _Reals]: ...
def gaussian_log_odds(
    covariances: _Reals,
    means: _Reals,
    values: _Reals,
    offsets: _Indices,
    members: _Indices,
    out: _Reals,
) -> None: ...
def by_persistence(
    offsets: _Indices, entries: NDArray[np.void], n_columns: int
) -> tuple[_Indices, _Indices]: ...
def calibrate_cells(
    log_odds: _Reals, rows: _Indices, signs: _Reals, targets: _Reals, weights: _Reals
) -> tuple[_Reals, _Singles]: ...
def fit_with_offsets(
    compressed: _Reals, targets: _Reals, weights: _Reals
) -> tuple[float, float, float]: ...
def add_odds(first: _Singles, second: _Singles, log_odds: _Singles) -> None: ...
def scale_temperatures(
    scores: _Singles, codes: _Indices, weights: _Reals, log_priors: _Reals, stiffness: float
) -> tuple[_Reals, _Reals, _Singles, _Reals]: ...
def ridge_ladder(
    centre: _Reals,
    gain: _Reals,
    means: _Reals,
    residuals: NDArray[Any],
    ridges: _Reals,
    sizes: _Indices,
) -> tuple[_Reals, _Reals]: ...
def split_classes(
    values: _Reals, counts: _Indices, floor: float, residuals: NDArray[Any]
) -> tuple[_Reals, _Reals, _Reals]: ...
def plain_scales(least: _Reals, greatest: _Reals) -> _Reals: ...
def value_ranges(values: _Reals | _Singles) -> tuple[_Reals, _Reals]: ...
def standardize_columns(
    values: _Reals | _Singles, fields: _Reals, squash: bool
) -> tuple[_Singles, _Reals, _Reals]: ...
def standardize_entries(
    matrix: Matrix, fields: _Reals, squash: bool
) -> tuple[_Singles, _Reals, _Reals]: ...
def entry_sums(matrix: Matrix, weights: _Reals, kinds: _Indices) -> _Reals: ...
def scaled_classes(
    values: _Reals, counts: _Indices, fields: _Reals, squash: bool
) -> tuple[_Reals, _Reals, _Reals]: ...
def squashings(
    ordered: NDArray[Any], settings: dict[str, float], judge: bool, out: _Reals
) -> None: ...
def forward_order(
    correlations: _Singles,
    shrinkage: tuple[float, float],
    means: _Reals,
    shares: _Reals,
    count: int,
) -> _Indices: ...
def first_occurrences(columns: _Indices) -> _Indices: ...
def weighted_sums(weights: _Singles, x: _Singles, powers: int) -> _Singles: ...
def closest_partners(block: _Singles, level: float) -> _Indices: ...
def leading_eigenvectors(matrix: _Singles) -> tuple[_Singles, _Singles]: ...
def class_structures(
    correlations: _Singles, counts: _Indices, m: int
) -> tuple[_Indices, _Reals, _Reals, _Reals]: ...
def factor_deviances(
    values: _Reals,
    means: _Reals,
    scales: _Reals,
    parents: _Indices,
    slopes: _Reals,
    noise: _Reals,
    loadings: _Reals,
) -> _Reals: ...
