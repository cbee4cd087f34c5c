"""Timing calls."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np


def seconds(*calls: Callable[[], object], budget: float = 1.0, least: int = 5) -> list[float]:
    """Each call's median time. They take turns, so that drift in the machine hits all alike."""
    times: list[list[float]] = [[] for _ in calls]
    end = time.perf_counter() + budget * len(calls)
    while len(times[0]) < least or time.perf_counter() < end:
        for own, call in zip(times, calls, strict=True):
            turn_ends = time.perf_counter() + budget / 10
            while True:
                start = time.perf_counter()
                call()
                own.append(time.perf_counter() - start)
                if time.perf_counter() > turn_ends:
                    break
    return [float(np.median(own)) for own in times]
