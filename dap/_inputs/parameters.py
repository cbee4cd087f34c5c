"""Checks of scalar and list arguments. Each error names the argument."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from dap._support.errors import option, refusal
from dap._support.types import Array


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, (float, int, np.floating, np.integer)) and not isinstance(value, bool)


def non_negative(name: str, value: Any) -> float:
    if not (_is_number(value) and 0 <= value < math.inf):
        raise ValueError(f"{name} must be a finite number of at least 0, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if not (_is_number(value) and 0 < value < math.inf):
        raise ValueError(f"{name} must be a finite number above 0, not {value!r}")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not (_is_number(value) and 0 < value < 1):
        raise ValueError(f"{name} must be a number strictly between 0 and 1, not {value!r}")
    return float(value)


def checked_threshold(threshold: Any, positive_code: int | None) -> float:
    """A threshold is on the probability of one class, so there must be one."""
    if positive_code is None:
        raise refusal("a threshold needs one of the classes", "name it with ", option("positive"))
    return fraction("threshold", threshold)


def yes_or_no(name: str, value: Any) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def one_or_more(name: str, value: Any) -> list[Any]:
    """A value, or a list of them without repeats."""
    values = (
        list(dict.fromkeys(value)) if np.iterable(value) and not isinstance(value, str) else [value]
    )
    if not values:
        raise ValueError(f"{name} is an empty list")
    return values


def worker_count(n_jobs: Any) -> int:
    """`n_jobs` as joblib reads it: None is 1, -1 is every usable processor, -2 all but one."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, (int, np.integer)) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a number of threads, or -1 for all, not {n_jobs!r}")
    if n_jobs > 0:
        return int(n_jobs)
    from joblib import cpu_count

    return max(cpu_count() + 1 + int(n_jobs), 1)


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(
            f"seed must be a whole number of at least 0 or None, not {seed!r}"
        ) from None


def known_options(options: dict[str, Any], function: Any) -> dict[str, Any]:
    known = function.__kwdefaults__
    if unknown := [name for name in options if name not in known]:
        raise TypeError(f"unknown option {unknown[0]!r}; the options are {', '.join(known)}")
    return options


def is_balanced(priors: Any) -> bool:
    return isinstance(priors, str) and priors == "balanced"


def class_priors(priors: Any, classes: Array, zeros: bool = False) -> Array | None:
    """Priors in the order of `classes`, from a sequence in that order or a mapping."""
    if priors is None:
        return None
    if is_balanced(priors):
        return np.full(len(classes), 1 / len(classes))
    expected = f"'balanced', or one positive number for each class {classes.tolist()}, summing to 1"
    try:
        if isinstance(priors, Mapping) or hasattr(priors, "reindex"):
            if len(priors) != len(classes):
                raise KeyError
            values = np.array([priors[label] for label in classes], dtype=float)
        else:
            values = np.array(priors, dtype=float)
    except (KeyError, TypeError, ValueError):
        values = np.empty(0)
    allowed = values >= 0 if zeros else values > 0
    if values.shape != classes.shape or not allowed.all() or abs(values.sum() - 1) > 1e-6:
        raise ValueError(f"priors must be {expected}, not {priors!r}")
    return values / values.sum()
