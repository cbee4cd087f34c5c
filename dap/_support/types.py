"""Type aliases, and the base of all immutable results."""

from __future__ import annotations

import os
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
FilePath: TypeAlias = "str | os.PathLike[str]"
Name: TypeAlias = "str | int"


def read_only(values: Array) -> Array:
    values.setflags(write=False)
    return values


class Frozen:
    """Base of frozen dataclasses whose arrays are read-only too, also after unpickling."""

    def __post_init__(self) -> None:
        for value in self.__dict__.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()
