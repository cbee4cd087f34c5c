from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
        self,
        matrix: Matrix,
        parts: Sequence[NDArray[np.intp]],
        shrinkage: float,
        poll: Callable[[], None],
    ) -> None: ...
    @property
    def lambda_max(self) -> float: ...
    def solve(
        self, lambdas: NDArray[np.float64], tol: float, max_iter: int
    ) -> tuple[NDArray[Any], ...]: ...

def gaussian_deviances(
    covariances: NDArray[np.float64],
    deviations: NDArray[np.float64],
    offsets: NDArray[np.intp],
    members: NDArray[np.intp],
) -> NDArray[np.float64]: ...
