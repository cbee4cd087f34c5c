"""Resampling on one and two workers."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from harness import workloads
from harness.measures import Rows, run_measures
from harness.tables import number

import dap
from dap.datasets import simulate

SECONDS = 4  # of each run on one worker
ROUNDS = 5  # as the speed of a shared machine drifts within a run
Call = Callable[..., object]


def timed(call: Call, count: int, **where: object) -> float:
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        call(count, progress=False, **where)
    return time.perf_counter() - start


def one_and_two(label: str, call: Call, scale: float, **second: object) -> Rows:
    """By turns. The first run on two workers also starts them, and is not counted."""
    timed(call, 1)
    count = max(int(SECONDS * scale * 4 / timed(call, 4)), 4)
    timed(call, count // 2, **second)
    rounds = [
        [timed(call, count), timed(call, count, **second)]
        for _ in range(ROUNDS if scale >= 1 else 1)
    ]
    one, two = np.mean(rounds, axis=0)
    rates = f"{number(count / one)} tuned fits a second, {number(count / two)} on two workers"
    yield label, rates, f"{one / two:.2f}× from the second"


def calls() -> Iterator[tuple[str, Call]]:
    samples = {"50 × 100": simulate(8, 100, 25)}
    samples |= {name: workloads.load(name) for name in workloads.present(["gravier"])}
    for (name, (X, y)), method in product(samples.items(), ("paper", "best")):
        label = f"`method={method!r}`, {name}"
        yield f"`evaluate`, {label}", partial(dap.evaluate, X, y, method=method)
        yield f"`fit_many`, {label}", partial(_many, X, y, method=method)


def _many(X: np.ndarray, y: np.ndarray, count: int, **options: Any) -> dap.ManyFits:
    return dap.fit_many(X, np.tile(y, (count, 1)).T, **options)


def local_workers(scale: float) -> Rows:
    for label, call in calls():
        yield from one_and_two(label, call, scale, n_jobs=2)


def dask_cluster(scale: float) -> Rows:
    """Two worker processes, against no cluster at all."""
    from distributed import Client, LocalCluster

    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        for label, call in calls():
            yield from one_and_two(f"{label}, Dask", call, scale, client=client)


if __name__ == "__main__":
    run_measures(__doc__, "throughput", [local_workers, dask_cluster])
