"""Whole jobs as users run them: no thread variable is set for us, and both sides are warm."""

from __future__ import annotations

import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import r_peers, r_session, release, workloads
from harness.atlas import atlas
from harness.measures import Rows, in_fresh_process, run_measures, warm_process
from harness.results import ONE_THREAD
from harness.tables import duration, number
from harness.timing import seconds

import dap
from dap.datasets import simulate

TUNED = ["model 8, p = 100", "model 8, p = 500", "gravier", "chowdary", "khan", "pbmc"]
# Imports that are not timed, and the fit.
CELL_FITS = {
    "`fit_best`": ("import dap._blend.fitting", "dap.fit_best(X, y).model"),
    "`LogisticRegression(C=0.01)`, converged": (
        "from sklearn.linear_model import LogisticRegression\n"
        "from sklearn.exceptions import ConvergenceWarning\n"
        "warnings.simplefilter('error', ConvergenceWarning)",
        "LogisticRegression(C=0.01, max_iter=10_000).fit(X, y)",
    ),
    "Shrinkage LDA on the 500 largest F": (
        "from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA\n"
        "from sklearn.feature_selection import SelectKBest\n"
        "from sklearn.pipeline import make_pipeline\n"
        "from sklearn.preprocessing import FunctionTransformer",
        "make_pipeline(SelectKBest(k=min(500, X.shape[1])), "
        "FunctionTransformer(lambda Z: Z.toarray()), LDA('lsqr', 0.1)).fit(X, y)",
    ),
}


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


def once(load: str, imports: str, fit: str) -> list[float]:
    """Seconds, the process's peak bytes, and the test error."""
    program = (
        f"{imports}\nstart = time.perf_counter(); model = {fit}\n"
        "print(time.perf_counter() - start, peak(), np.mean(model.predict(test[0]) != test[1]))"
    )
    return in_fresh_process(load + program)


def cells(count: int, types: int, scale: float) -> tuple[Any, ...]:
    n = max(int(count * scale), 30 * types)
    X, y = atlas(n + max(int(2000 * scale), 50), max(int(10_000 * scale), 300), types)
    return X[:n], y[:n], X[n:], y[n:]


def described(X: Any, time: float, peak: float, error: float) -> str:
    size = (X.data.nbytes + X.indices.nbytes) / 1e6
    return f"{duration(time)}, {error:.1%} error, {peak / 1e6:,.0f} MB for an X of {size:.0f} MB"


def single_cells(scale: float) -> Rows:
    sample = cells(10_000, 16, scale)
    name = f"{len(sample[1]):,} cells of 16 types"
    with stored(*sample) as load:
        # By turns, since one run of a few seconds can be a third slower than the next.
        rounds = [
            [once(load, *fit) for fit in CELL_FITS.values()] for _ in range(5 if scale >= 1 else 1)
        ]
    found = dict(zip(CELL_FITS, np.median(rounds, axis=0), strict=True))
    ours = found["`fit_best`"][0]
    for label, measured in found.items():
        ratio = "" if label == "`fit_best`" else f"{measured[0] / ours:.2g}× `fit_best`'s time"
        yield f"{label}, {name}", described(sample[0], *measured), ratio


def scaling(scale: float) -> Rows:
    p, n = max(int(5000 * scale), 100), max(int(500 * scale), 20)
    for grown, shapes in {
        "features": [(100, p), (100, 10 * p)],
        "rows": [(n, 500), (10 * n, 500)],
    }.items():
        found = []
        for rows, width in shapes:
            with stored(*simulate(4, width, rows)) as load:
                program = (
                    "dap.fit_best(X[::5, :50], y[::5]); before = peak()\n"
                    "start = time.perf_counter()\n"
                    "dap.fit_best(X, y); print(time.perf_counter() - start, peak() - before + 1)"
                )
                found.append(np.array(in_fresh_process(load + program)))
        times, memory = found[1] / found[0]
        yield (
            f"`fit_best`, {2 * rows:,} × {width:,}",
            f"{duration(found[1][0])}, {found[1][1] / 1e6:,.0f} MB",
            f"{times:.1f}× the time and {memory:.1f}× the memory for a tenth of the {grown}",
        )


def _beside_r(
    method: str, call: Any, sample: tuple[np.ndarray, ...], scale: float
) -> tuple[float, float]:
    """Our median seconds and R's, by turns, after each has run once."""
    r_peers.run_r(method, *sample)
    call()
    ours, theirs = [], []
    while len(theirs) < 40 * scale and (len(theirs) < 2 or sum(theirs) < 20 * scale):
        theirs.append(r_peers.run_r(method, *sample)["seconds"])
        ours += seconds(call, budget=0.2 * scale, least=2)
    return float(np.median(ours)), float(np.median(theirs))


def against_glmnet(scale: float) -> Rows:
    for name in workloads.present(TUNED) if r_session.has_package("glmnet") else ():
        X, y = workloads.load(name)
        ours, theirs = _beside_r("glmnet", partial(dap.fit_best, X, y), (X, y, X[:2], y[:2]), scale)
        yield f"`fit_best`, {name}", duration(ours), f"{theirs / ours:.1f}× `cv.glmnet`'s speed"


def against_the_authors(scale: float) -> Rows:
    def classify(X: np.ndarray, y: np.ndarray, X_test: np.ndarray, _: np.ndarray) -> np.ndarray:
        return dap.fit_cv(X, y).model.predict(X_test)

    for p in (100, 500) if r_session.has_package("DAP") else ():
        sample = *simulate(8, p), *simulate(8, p, seed=1)
        ours, theirs = _beside_r("DAP", partial(classify, *sample), sample, scale)
        label = f"`fit_cv` and `predict`, model 8, p = {p}"
        yield label, duration(ours), f"{theirs / ours:.0f}× the speed of R's `apply_DAP`"


def _by_turns(call: str, sample: Any, sides: list[tuple[str, dict[str, str]]], scale: float) -> Any:
    """The median seconds of a warm call in processes with these preludes and variables.

    They alternate call by call, since the machine's speed changes within a second.
    """
    rounds = []
    for _ in range(3 if scale >= 1 else 1):
        with stored(*sample) as load, ExitStack() as stack:
            timers = [
                stack.enter_context(warm_process(prelude + load, f"dap.{call}", variables))
                for prelude, variables in sides
            ]
            end = time.perf_counter() + 5 * scale
            while not rounds or time.perf_counter() < end:
                rounds.append([timed() for timed in timers])
    return np.median(rounds, axis=0)


@contextmanager
def _busy_processes(count: int) -> Iterator[None]:
    processes = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def against_pinned(scale: float) -> Rows:
    for name in workloads.present(["model 8, p = 500", "gravier"]):
        for busy in (0, 2):
            with _busy_processes(busy):
                sides = [("", {}), ("", ONE_THREAD)]
                free, pinned = _by_turns("fit_best(X, y)", workloads.load(name), sides, scale)
            label = f"`fit_best`, {name}" + ", beside two busy processes" * bool(busy)
            yield (
                label,
                duration(free),
                f"{free / pinned:.2f}× its time with BLAS pinned to one thread",
            )


def second_thread(scale: float) -> Rows:
    for name in workloads.present(["model 8, p = 500", "gravier", "chowdary"]):
        fits = [partial(dap.fit_best, *workloads.load(name), n_jobs=n_jobs) for n_jobs in (1, 2)]
        one, two = seconds(*fits, budget=10 * scale)
        yield (
            f"`fit_best`, {name}, `n_jobs=2`",
            duration(two),
            f"{one / two:.2f}× one thread's speed",
        )


def against_the_release(scale: float) -> Rows:
    """Only with --only. The last release is built from git history, and is pinned to one thread."""
    sides = [("", {}), (release.prelude(), ONE_THREAD)]
    calls = [
        (f"`fit_best`, {n}", "fit_best(X, y)", workloads.load(n)) for n in workloads.present(TUNED)
    ]
    for label, call, sample in [
        *calls,
        ("`fit_cv`, 50 × 100", "fit_cv(X, y)", simulate(8, 100, 25)),
    ]:
        new, old = _by_turns(call, sample, sides, scale)
        yield label, duration(new), f"{old / new:.2f}× the release's speed"


def report_against_the_release(scale: float) -> Rows:
    """Only with --only. The table is 200 × 20,000, and `scale` shrinks the 100 splits."""
    X, y = simulate(4, 20_000)
    with tempfile.TemporaryDirectory() as folder:
        table, times = Path(folder, "table.csv"), []
        header = ",".join(["class", *(f"g{j}" for j in range(X.shape[1]))])
        np.savetxt(table, np.column_stack([y, X]), "%.4g", ",", header=header, comments="")
        words = [
            "fit",
            str(table),
            "--label",
            "class",
            "--best",
            "--report",
            str(Path(folder, "r.html")),
        ]
        words += ["--splits", str(max(int(100 * scale), 2))]
        program = (
            "import contextlib, io; from dap._cli import main\n"
            f"with contextlib.redirect_stdout(io.StringIO()): assert main({words}) == 0"
        )
        for prelude, variables in [("", {}), (release.prelude(), ONE_THREAD)]:
            start = time.perf_counter()
            in_fresh_process(prelude + program, variables)
            times.append(time.perf_counter() - start)
    yield (
        "`dap fit --best --report`",
        duration(times[0]),
        f"{times[1] / times[0]:.1f}× the release's speed",
    )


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
    measures = [
        against_glmnet,
        against_the_authors,
        against_pinned,
        second_thread,
        single_cells,
        scaling,
        wild_data,
    ]
    run_measures(
        __doc__, "whole_jobs", measures, optional=[against_the_release, report_against_the_release]
    )
