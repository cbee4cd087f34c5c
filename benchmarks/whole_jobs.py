"""Whole jobs: single cells, tuning and wild data, against the first release and other tools."""

from __future__ import annotations

import pickle
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import r_peers, release, workloads
from harness.atlas import atlas
from harness.measures import Rows, in_fresh_process, run_measures
from harness.tables import duration, number
from harness.timing import seconds

import dap
from dap.datasets import simulate

PATIENCE = 200  # the release is stopped after these seconds, or 4.2 times ours if that is more
LOGISTIC = "LogisticRegression(C=0.01).fit(X, y)"


@contextmanager
def stored(*values: Any) -> Iterator[str]:
    """Lines that load X, y and any test rows in a fresh process."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "data.pickle")).write_bytes(pickle.dumps(values, 5))
        yield (
            "import pickle, time, warnings, numpy as np, scipy.sparse, dap\n"
            "warnings.simplefilter('ignore')\n"
            f"X, y, *test = pickle.load(open({str(file)!r}, 'rb'))\n"
        )


def once(load: str, fit: str, limit: float | None = None) -> list[float]:
    """Seconds, the process's peak bytes, and the test error."""
    imports = "from sklearn.linear_model import LogisticRegression\n" * (fit == LOGISTIC)
    program = (
        f"start = time.perf_counter(); model = {fit}\n"
        "print(time.perf_counter() - start, peak(), np.mean(model.predict(test[0]) != test[1]))"
    )
    return in_fresh_process(load + imports + program, limit)


def cells(count: int, types: int, scale: float) -> tuple[Any, ...]:
    n = max(int(count * scale), 30 * types)
    X, y = atlas(n + max(int(2000 * scale), 50), max(int(10_000 * scale), 300), types)
    return X[:n], y[:n], X[n:], y[n:]


def described(X: Any, time: float, peak: float, error: float) -> str:
    size = (X.data.nbytes + X.indices.nbytes) / 1e6
    return f"{duration(time)}, {error:.1%} error, {peak / 1e6:,.0f} MB for an X of {size:.0f} MB"


def single_cells(scale: float) -> Rows:
    best, sample = "dap.fit_best(X, y).model", cells(10_000, 16, scale)
    name = f"{len(sample[1]):,} cells of 16 types"
    with stored(*sample) as load:
        ours, theirs = np.median([[once(load, best), once(load, LOGISTIC)] for _ in range(3)], 0)
    yield f"`fit_best`, {name}", described(sample[0], *ours), ""
    label = f"`LogisticRegression(C=0.01)`, {name}"
    yield label, described(sample[0], *theirs), f"{theirs[0] / ours[0]:.1f}× `fit_best`'s time"
    for count, types in ((100_000, 16), (10_000, 48)):
        with stored(*(sample := cells(count, types, scale))) as load:
            larger = once(load, best)
        label = f"`fit_best`, {len(sample[1]):,} cells of {types} types"
        yield label, described(sample[0], *larger), f"{larger[0] / ours[0]:.1f}× its time on {name}"


def single_cell_tuning(scale: float) -> Rows:
    sample = cells(10_000, 16, scale)
    with stored(*sample) as load:
        for fit in ("fit_cv(X, y, shrinkage=1)", "fit_auto(X, y)"):
            new = once(load, call := f"dap.{fit}.model")
            limit = max(PATIENCE * scale, 4.2 * new[0])
            try:
                ratio = f"{once(release.prelude() + load, call, limit)[0] / new[0]:.1f}"
            except subprocess.TimeoutExpired:
                ratio = f"over {(limit - 2) / new[0]:.1f}"  # less the time to start and load
            label = f"`{fit}`, {len(sample[1]):,} cells of 16 types"
            yield label, described(sample[0], *new), f"{ratio}× the release's speed"


def against_glmnet(scale: float) -> Rows:
    names = ["model 8, p = 100", "model 8, p = 500", "gravier", "chowdary", "khan", "pbmc"]
    for name in workloads.present(names) if r_peers.installed("glmnet") else ():
        (X, y), ours, theirs = workloads.load(name), [], []
        while len(theirs) < 5 * scale and sum(theirs) < 8:
            theirs.append(r_peers.run_r("glmnet", X, y, X[:2], y[:2])["seconds"])
            ours += seconds(partial(dap.fit_best, X, y), budget=0.2 * scale, least=2)
        here, ratio = np.median(ours), np.median(theirs) / np.median(ours)
        yield f"`fit_best`, {name}", duration(here), f"{ratio:.1f}× `cv.glmnet`'s speed"


def beside_release(label: str, call: str, X: Any, y: Any, budget: float, rounds: int = 3) -> Rows:
    program = (
        f"times, end = [], time.perf_counter() + {budget}\n"
        "while not times or time.perf_counter() < end:\n"
        f"    start = time.perf_counter(); dap.{call}; times.append(time.perf_counter() - start)\n"
        "print(np.median(times))"
    )
    with stored(X, y) as load:
        programs = load + program, release.prelude() + load + program
        new, old = np.median([[in_fresh_process(p)[0] for p in programs] for _ in range(rounds)], 0)
    yield label, duration(new), f"{old / new:.1f}× the release's speed"


def tuning(scale: float) -> Rows:
    for name in workloads.present(["model 8, p = 500", "gravier", "chowdary", "pbmc"]):
        yield from beside_release(
            f"`fit_auto`, {name}", "fit_auto(X, y)", *workloads.load(name), scale
        )
    yield from beside_release("`fit_cv`, 50 × 100", "fit_cv(X, y)", *simulate(8, 100, 25), scale)


def sparse_tuning(scale: float) -> Rows:
    X, y = workloads.sparse_noise(int(20_000 * scale), int(30_000 * scale))
    label = f"`fit_cv`, sparse {X.shape[0]:,} × {X.shape[1]:,}, 5% filled"
    yield from beside_release(label, "fit_cv(X, y)", X, y, 0, 1)


def wild_data(scale: float) -> Rows:
    """Against the same data without the fault. In the last two rows, X is the paper's model 8."""
    rng, p = np.random.default_rng(0), max(int(500 * scale), 20)
    y = (rng.random(100) < 0.4).astype(int)
    X = rng.standard_normal((100, p)) + np.outer(y, np.arange(p) < 10)

    def with_cells(X: np.ndarray, power: int) -> tuple[str, np.ndarray]:
        wild = X.copy()
        wild[rng.integers(len(X), size=p), np.arange(p)] = 10.0**power
        return f"a cell of 1e{power} in each column", wild

    def compared(X: Any, y: Any, name: str, wild: np.ndarray, shrinkage: float = 0) -> Rows:
        fits = [partial(dap.fit_path, own, y, shrinkage=shrinkage) for own in (wild, X)]
        slow, usual = seconds(*fits, budget=0.5 * scale)
        ours, theirs = (fit().n_selected.sum() for fit in fits)
        yield (
            f"`fit_path`, {len(X)} × {p}, shrinkage {shrinkage}, {name}",
            f"{duration(slow)}, {number(ours / theirs)}× the features",
            f"{number(slow / usual)}× the time on Gaussian data",
        )

    for power in (3, 4, 5, 6, 7, 9):
        yield from compared(X, y, *with_cells(X, power))
    yield from compared(X, y, "one row times 1e6", X * np.r_[1e6, np.ones(99)][:, None])
    yield from compared(X, y, "every column twice", X[:, np.arange(p) // 2])
    yield from compared(X, y, *with_cells(X, 5), 0.25)
    X, y = simulate(8, p)
    for shrinkage in (0, 0.25):
        yield from compared(X, y, *with_cells(X, 5), shrinkage)


if __name__ == "__main__":
    run_measures(
        __doc__,
        "whole_jobs",
        [against_glmnet, tuning, wild_data, sparse_tuning, single_cell_tuning, single_cells],
    )
