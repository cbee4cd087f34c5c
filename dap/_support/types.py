"""Type aliases, and the base of all immutable results."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import numpy as np

Array: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
FilePath: TypeAlias = "str | os.PathLike[str]"
Name: TypeAlias = "str | int"

# By class name: from the fields in any release's pickle to today's. `dap._old_pickles` fills it.
PICKLE_UPGRADES: dict[str, Callable[[dict[str, Any]], dict[str, Any]]] = {}


def read_only(values: Array) -> Array:
    values.setflags(write=False)
    return values


class Frozen:
    """Base of frozen dataclasses whose arrays are read-only too, also after unpickling."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __post_init__(self) -> None:
        for value in self.__dict__.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __getstate__(self) -> dict[str, Any]:
        """Without what `cached_property` added."""
        return {key: value for key, value in vars(self).items() if key in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if upgrade := PICKLE_UPGRADES.get(type(self).__name__):
            state = upgrade(state)
        known = self.__dataclass_fields__
        self.__dict__.update({key: value for key, value in state.items() if key in known})
        self.__post_init__()
