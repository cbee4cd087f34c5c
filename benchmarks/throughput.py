"""Resampling on one and two workers."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from harness import data, workloads
from harness.measures import Rows, run_measures
from harness.tables import number

import dap
from dap.datasets import simulate


def one_and_two(label: str, call: Callable[..., object], count: int, rounds: int) -> Rows:
    def timed(n_jobs: int) -> float:
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dap.DegenerateFeatureWarning)
            call(n_jobs=n_jobs, progress=False)
        return time.perf_counter() - start

    one, two = np.median([[timed(1), timed(2)] for _ in range(rounds)], axis=0)
    yield (
        label,
        f"{number(count / one)} tuned fits a second, {number(count / two)} on two threads",
        f"{one / two:.2f}× from the second thread",
    )


def dataset() -> tuple[str, np.ndarray, np.ndarray]:
    name = "chowdary" if data.present(["chowdary"]) else "correlated"
    return name, *workloads.load(name)


def evaluate(scale: float) -> Rows:
    (name, X, y), count = dataset(), max(int(100 * scale), 2)
    call = partial(dap.evaluate, X, y, count)
    yield from one_and_two(f"`evaluate`, {count} splits of {name}", call, count, 3)


def fit_many(scale: float) -> Rows:
    """Each outcome is whether a random gene, with noise on its rank, is high; 5% are missing."""
    (name, X, _), count, rng = dataset(), max(int(200 * scale), 2), np.random.default_rng(0)
    ranks = X[:, rng.choice(X.shape[1], count)].argsort(axis=0).argsort(axis=0) / len(X)
    Y = np.where(
        rng.random(ranks.shape) < 0.05, np.nan, ranks + rng.normal(0, 0.15, ranks.shape) > 0.5
    )
    yield from one_and_two(
        f"`fit_many`, {count:,} outcomes on {name}", partial(dap.fit_many, X, Y), count, 3
    )


def small_problems(scale: float) -> Rows:
    (X, y), count = simulate(8, 100, 25), max(int(1000 * scale), 2)
    for call in (
        partial(dap.evaluate, X, y, count),
        partial(dap.fit_many, X, np.tile(y, (count, 1)).T),
    ):
        yield from one_and_two(
            f"`{call.func.__name__}`, {count:,} fits at 50 × 100", call, count, 3
        )


if __name__ == "__main__":
    run_measures(__doc__, "throughput", [evaluate, fit_many, small_problems])
