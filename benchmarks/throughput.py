"""Resampling on one and two workers, and a large sparse fit."""

from __future__ import annotations

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from harness import data, workloads
from harness.measures import Rows, in_fresh_process, run_measures
from harness.tables import number
from scipy import sparse

import dap


def one_and_two(label: str, call: Callable[..., object], count: int, rounds: int) -> Rows:
    def timed(n_jobs: int) -> float:
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dap.DegenerateFeatureWarning)
            call(n_jobs=n_jobs, progress=False)
        return time.perf_counter() - start

    one, two = np.median([[timed(1), timed(2)] for _ in range(rounds)], axis=0)
    yield label, f"{number(one)} s; {number(count / one)} tuned fits a second"
    yield "on two threads", f"{number(two)} s; {number(count / two)} a second; {one / two:.2f}× one"


def dataset() -> tuple[str, np.ndarray, np.ndarray]:
    name = "chowdary" if data.present(["chowdary"]) else "correlated"
    return name, *workloads.load(name)


def evaluate(scale: float) -> Rows:
    (name, X, y), count = dataset(), max(int(100 * scale), 2)
    call = partial(dap.evaluate, X, y, count)
    yield from one_and_two(f"`evaluate`, {count} splits of {name}", call, count, 5)


def fit_many(scale: float) -> Rows:
    """Each outcome is whether a random gene, with noise on its rank, is high; 5% are missing."""
    (name, X, _), count, rng = dataset(), max(int(1000 * scale), 2), np.random.default_rng(0)
    ranks = X[:, rng.choice(X.shape[1], count)].argsort(axis=0).argsort(axis=0) / len(X)
    Y = np.where(
        rng.random(ranks.shape) < 0.05, np.nan, ranks + rng.normal(0, 0.15, ranks.shape) > 0.5
    )
    yield from one_and_two(
        f"`fit_many`, {count:,} outcomes on {name}", partial(dap.fit_many, X, Y), count, 3
    )


def sparse_fit(scale: float) -> Rows:
    """Twenty columns are twice as large in one class; the path runs far into the noise."""
    n, p, rng = int(20_000 * scale), int(30_000 * scale), np.random.default_rng(0)
    parts = [sparse.csr_matrix(rng.random((n // 20, p), "f4") < 0.05) for _ in range(20)]
    X = sparse.vstack(parts, "csr", float)
    X.data = rng.exponential(size=X.nnz)
    X.data[(X.indices < 20) & (np.repeat(np.arange(n), np.diff(X.indptr)) % 2 == 1)] *= 2
    with tempfile.TemporaryDirectory() as folder:
        for form in ("csr", "csc"):
            sparse.save_npz(file := Path(folder, "X.npz"), X.asformat(form), compressed=False)
            time_taken, share, size = in_fresh_process(
                "import time, warnings, numpy as np, scipy.sparse, dap\n"
                "warnings.simplefilter('ignore', dap.DegenerateFeatureWarning)\n"
                f"before = peak(); X = scipy.sparse.load_npz({str(file)!r})\n"
                "t = time.perf_counter(); cv = dap.fit_cv(X, np.arange(X.shape[0]) % 2)\n"
                "stored = X.data.nbytes + X.indices.nbytes + X.indptr.nbytes\n"
                "print(time.perf_counter() - t, (peak() - before) / stored, cv.path.n_selected[-1])"
            )
            yield (
                f"`fit_cv`, {form.upper()} {n:,} × {p:,}, 5% filled, up to {size:,.0f} features",
                f"{number(time_taken)} s; peak memory, X included, {share:.2f} × its stored size",
            )


if __name__ == "__main__":
    run_measures(__doc__, "throughput", [evaluate, fit_many, sparse_fit])
