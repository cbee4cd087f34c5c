"""Checked reading of the fields of a model file."""

from __future__ import annotations

from typing import Any

import numpy as np

from dap._inputs.parameters import whole_number
from dap._support.types import Array, Name


def count(key: str, value: Any, least: int) -> int:
    """JSON does not tell 5 from 5.0."""
    whole = isinstance(value, float) and value.is_integer()
    return whole_number(key, int(value) if whole else value, least)


def numbers(fields: Any, key: str, *shape: int) -> Array:
    values = np.array(fields[key], float)
    if 0 in shape and values.size == 0:
        return values.reshape(shape)
    if values.shape != shape or not np.isfinite(values).all():
        raise ValueError(f"{key!r} must be finite numbers of shape {shape}")
    return values


def positive_numbers(fields: Any, key: str, *shape: int) -> Array:
    if ((values := numbers(fields, key, *shape)) <= 0).any():
        raise ValueError(f"{key!r} must be positive")
    return values


def positions(fields: Any, key: str, limit: int) -> Array:
    values = np.array([count(key, j, 0) for j in fields[key]], np.intp)
    if (np.diff(values, append=limit) <= 0).any():
        raise ValueError(f"{key!r} must ascend and stay below {limit}")
    return values


def indices(fields: Any, key: str, limit: int, *shape: int) -> Array:
    values = numbers(fields, key, *shape)
    if (values % 1).any() or (values < 0).any() or (values >= limit).any():
        raise ValueError(f"{key!r} must be whole numbers from 0 to {limit - 1}")
    return values.astype(np.intp)


def names(fields: Any, key: str, size: int) -> tuple[Name, ...] | None:
    if (given := fields[key]) is None:
        return None
    if len(given) != size or not all(isinstance(name, (str, int)) for name in given):
        raise ValueError(f"{key!r} must be {size} names")
    return tuple(given)
