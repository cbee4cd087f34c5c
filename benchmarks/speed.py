"""Whole jobs as users run them: no thread variable is set, and both sides are warm."""

from __future__ import annotations

import pickle
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from harness import r_peers, r_session, workloads
from harness.atlas import cells
from harness.measures import Rows, in_fresh_process, run_measures
from harness.tables import duration, number
from harness.timing import seconds

import dap
from dap._kernel import backends, use_backend
from dap.datasets import simulate

TWO_CLASSES = ["small", "noise", "metab_crc_yachida", "sotiriou_relapse", "gravier", "chowdary"]
MORE_CLASSES = ["khan", "pbmc"]
SECONDS = 10  # of each run of resampling on one worker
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
Call = Callable[..., object]


def _beside_r(method: str, calls: list[Call], sample: tuple, scale: float) -> list[float]:
    """The median seconds of each call and of R, by turns, after each has run once."""
    rounds: list[list[float]] = []
    while len(rounds) < max(15 * scale, 2) and sum(each[-1] for each in rounds[3:]) < 10 * scale:
        ours = seconds(*calls, budget=0.1 * scale, least=2)
        rounds.append([*ours, r_peers.run_r(method, *sample)["seconds"]])
    return np.median(rounds[1:], axis=0).tolist()


def against_glmnet(scale: float) -> Rows:
    for name in workloads.present(TWO_CLASSES + MORE_CLASSES) * r_session.has_package("glmnet"):
        X, y = workloads.load(name)
        calls = [partial(fit, X, y) for fit in (dap.fit_cv, dap.fit_best)]
        *ours, theirs = _beside_r("glmnet", calls, (X, y, X[:2], y[:2]), scale)
        yield (
            workloads.titled(name),
            *(f"{duration(each)}, {theirs / each:.1f}×" for each in ours),
        )


def against_the_authors(scale: float) -> Rows:
    def classify(X: np.ndarray, y: np.ndarray) -> np.ndarray:
        return dap.fit_cv(X, y, shrinkage=0).model.predict(X[:2])

    names = ["small", "noise", "metab_crc_sinha"]  # on thousands of features, one fit takes long
    for name in workloads.present(names) * r_session.has_package("DAP"):
        X, y = workloads.load(name)
        ours, theirs = _beside_r("DAP", [partial(classify, X, y)], (X, y, X[:2], y[:2]), scale)
        yield workloads.titled(name), duration(theirs), f"{number(theirs / ours)}×"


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


def timed(call: Call, count: int, **where: object) -> float:
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        call(count, progress=False, **where)
    return time.perf_counter() - start


def one_and_two(call: Call, scale: float, **second: object) -> tuple[str, str]:
    """The time that two workers take to start is counted."""
    timed(call, 2)
    count = max(int(SECONDS * scale * 8 / timed(call, 8)), 4)
    one, two = timed(call, count), timed(call, count, **second)
    return f"{number(count / one)} fits a second", f"{one / two:.2f}× that on two workers"


def _many(X: np.ndarray, y: np.ndarray, count: int, **options: Any) -> dap.ManyFits:
    return dap.fit_many(X, np.tile(y, (count, 1)).T, **options)


def resampling(scale: float) -> Rows:
    for name, method in product(workloads.present(["small", "gravier"]), ("paper", "best")):
        for title, call in {"evaluate": dap.evaluate, "fit_many": _many}.items():
            run = partial(call, *workloads.load(name), method=method)
            yield f"`{title}`, {method}, {name}", *one_and_two(run, scale, n_jobs=2)


def dask_cluster(scale: float) -> Rows:
    import dask
    from distributed import Client, LocalCluster

    dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        for method in ("paper", "best"):
            run = partial(dap.evaluate, *simulate(4, 500), method=method)
            yield f"`evaluate`, {method}, 200 × 500, Dask", *one_and_two(run, scale, client=client)


def many_outcomes(scale: float) -> Rows:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, max(int(20_000 * scale), 50)))
    Y = X[:, :20] + X[:, 20:40] > 0
    for method, fit in {"paper": dap.fit_cv, "best": dap.fit_best}.items():
        together, loop = seconds(
            partial(dap.fit_many, X, Y, method=method),
            lambda fit=fit: [fit(X, y) for y in Y.T],
            budget=scale,
            least=2,
        )
        label = f"`fit_many`, {method}, 20 outcomes on 100 × {X.shape[1]:,}"
        yield label, duration(together), f"{loop / together:.1f}× a loop's speed"


def second_thread(scale: float) -> Rows:
    for name, fit in product(workloads.present(["golub"]), (dap.fit_cv, dap.fit_best)):
        fits = [partial(fit, *workloads.load(name), n_jobs=n_jobs) for n_jobs in (1, 2)]
        one, two = seconds(*fits, budget=2 * scale)
        label = f"`{fit.__name__}`, {workloads.titled(name)}, `n_jobs=2`"
        yield label, duration(two), f"{one / two:.2f}× one thread's speed"


def vector_back_ends(scale: float) -> Rows:
    def fit_on(backend: str, X: np.ndarray, y: np.ndarray) -> None:
        use_backend(backend)
        dap.fit_cv(X, y)

    for name in workloads.present(["correlated"]):
        calls = (partial(fit_on, backend, *workloads.load(name)) for backend in backends())
        times = seconds(*calls, budget=scale)
        for backend, taken in zip(backends(), times, strict=True):
            gain = f"{times[-1] / taken:.2f}× the baseline's speed"
            yield f"`fit_cv`, {name}, {backend} back end", duration(taken), gain
    use_backend(backends()[0])


def scaling(scale: float) -> Rows:
    p, n = max(int(10_000 * scale), 100), max(int(500 * scale), 20)
    growths = {"features": [(100, p), (100, 10 * p)], "rows": [(n, 500), (10 * n, 500)]}
    for fit, (grown, shapes) in product(("fit_cv", "fit_best"), growths.items()):
        found = []
        for rows, width in shapes:
            with stored(*simulate(4, width, rows)) as load:
                program = (
                    f"dap.{fit}(X[::5, :50], y[::5]); before = peak()\n"
                    f"start = time.perf_counter(); dap.{fit}(X, y)\n"
                    "print(time.perf_counter() - start, peak() - before)"
                )
                found.append(in_fresh_process(load + program))
        (small, _), (large, memory) = found
        yield (
            f"`{fit}`, {2 * rows:,} × {width:,}",
            f"{duration(large)}, {memory / (16 * rows * width):.1f} × X in memory beside X",
            f"{large / small:.1f}× the time for a tenth of the {grown}",
        )


def wild_data(scale: float) -> Rows:
    """Against the same data without the fault."""
    rng, p = np.random.default_rng(0), max(int(500 * scale), 20)
    X, y = simulate(3, p, 50)
    wild = X.copy()
    wild[rng.integers(len(X), size=p), np.arange(p)] = 1e5
    faults = {"a cell of 1e5 in each column": wild, "every column twice": X[:, np.arange(p) // 2]}
    for name, faulty in faults.items():
        fits = [partial(dap.fit_path, each, y) for each in (faulty, X)]
        slow, usual = seconds(*fits, budget=0.5 * scale)
        ratio = f"{number(slow / usual)}× the time on Gaussian data"
        yield f"`fit_path`, 100 × {p}, {name}", duration(slow), ratio


def start_up(scale: float) -> Rows:
    program = (
        "import numpy, time; t = time.perf_counter(); import dap; print(time.perf_counter() - t)"
    )
    times = [in_fresh_process(program)[0] for _ in range(max(int(15 * scale), 1))]
    yield "`import dap` after `import numpy`", duration(np.median(times)), ""


COLUMNS = {
    against_glmnet: ("Workload", "`fit_cv`", "`fit_best`"),
    against_the_authors: ("Workload", "The authors' package", "`fit_cv`'s speed"),
}

if __name__ == "__main__":
    measures = [*COLUMNS, single_cells, resampling, dask_cluster, many_outcomes, second_thread]
    measures += [vector_back_ends, scaling, wild_data, start_up]
    run_measures(__doc__, "speed", measures, own_columns=COLUMNS)
