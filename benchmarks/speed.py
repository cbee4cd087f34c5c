"""Cross-validation: time, threads, memory, scaling, back ends and start-up."""

from __future__ import annotations

from functools import partial

import numpy as np
from harness import workloads
from harness.measures import Rows, in_fresh_process, run_measures
from harness.tables import duration, number
from harness.timing import seconds

import dap
from dap._kernel import backends, use_backend
from dap.datasets import simulate


def cross_validation(scale: float) -> Rows:
    for name in workloads.present(["model 8, p = 500", "gravier", "chowdary"]):
        X, y = workloads.load(name)
        calls = (partial(fit, X, y) for fit in (dap.fit_cv, dap.fit_path))
        cv, path, two = seconds(*calls, partial(dap.fit_cv, X, y, n_jobs=2), budget=scale)
        yield f"`fit_cv`, {name}", duration(cv), f"{cv / (6 * path):.2f}× the time of six paths"
        yield f"`fit_cv`, {name}, two threads", duration(two), f"{cv / two:.2f}× one thread's speed"


def small_problems(scale: float) -> Rows:
    X, y = simulate(8, 100, 25)
    calls = partial(dap.fit, X, y, 0.3), partial(dap.fit_path, X, y), partial(dap.fit_cv, X, y)
    for call, time in zip(calls, seconds(*calls, budget=scale), strict=True):
        yield f"`{call.func.__name__}`, 50 × 100", duration(time), f"{number(1 / time)} a second"


def vector_back_ends(scale: float) -> Rows:
    def fit_on(backend: str, X: np.ndarray, y: np.ndarray) -> None:
        use_backend(backend)
        dap.fit_cv(X, y)

    for name in workloads.present(["model 8, p = 500"]):
        calls = (partial(fit_on, backend, *workloads.load(name)) for backend in backends())
        times = seconds(*calls, budget=scale)
        for backend, time in zip(backends(), times, strict=True):
            gain = f"{times[-1] / time:.2f}× the baseline's speed"
            yield f"`fit_cv`, {name}, {backend} back end", duration(time), gain
    use_backend(backends()[0])


def against_one_read(scale: float) -> Rows:
    X, y = simulate(8, int(200_000 * scale))
    for order in "CF":
        X = np.asarray(X, order=order)
        path, read = seconds(partial(dap.fit_path, X, y), partial(one_read, X, y), budget=scale)
        yield (
            f"`fit_path` at 200 × {X.shape[1]:,}, {order} order",
            duration(path),
            f"{path / read:.1f} reads of X",
        )


def one_read(X: np.ndarray, y: np.ndarray) -> float:
    """The floor for any fit."""
    return X.ravel("K") @ X.ravel("K")


def scaling(scale: float) -> Rows:
    p, n = int(20_000 * scale), max(int(1000 * scale), 100)
    for grown, shapes in {
        "features": [(100, p), (100, 10 * p)],
        "rows": [(n, 500), (10 * n, 500)],
    }.items():
        fits = (partial(dap.fit_cv, *simulate(8, width, rows)) for rows, width in shapes)
        small, large = seconds(*fits, budget=scale)
        label = f"`fit_cv`, {2 * shapes[1][0]:,} × {shapes[1][1]:,}"
        yield label, duration(large), f"{large / small:.1f}× the time for a tenth of the {grown}"


def large_support(scale: float) -> Rows:
    X, y = simulate(4, int(20_000 * scale))
    fits = [partial(dap.fit_cv, X, y, shrinkage=shrinkage) for shrinkage in (0, 1, 100)]
    for fit, time in zip(fits, seconds(*fits, budget=0.5 * scale, least=3), strict=True):
        label = f"`fit_cv`, 200 × {X.shape[1]:,}, shrinkage {fit.keywords['shrinkage']}"
        yield label, duration(time), f"for up to {fit().path.n_selected[-1]:,} features"


def memory(scale: float) -> Rows:
    p = int(1_000_000 * scale)
    for dtype, order in ("float64", "C"), ("float32", "F"):
        (share,) = in_fresh_process(
            "import numpy as np, dap\n"
            f"X, y = np.empty((200, {p}), '{dtype}', '{order}'), np.arange(200) % 2\n"
            "np.random.default_rng(0).standard_normal(dtype=X.dtype, out=X)\n"
            "X[:, :10] += y[:, None]\n"
            "before = peak(); dap.fit_cv(X, y); print((peak() - before) / X.nbytes)"
        )
        yield (
            f"Peak memory above X, `fit_cv` at 200 × {p:,}, {dtype}, {order} order",
            f"{share * 200 * p * np.dtype(dtype).itemsize / 1e6:,.0f} MB",
            f"{share:.2f} × X",
        )


def start_up(scale: float) -> Rows:
    program = (
        "import numpy, time; t = time.perf_counter(); import dap; print(time.perf_counter() - t)"
    )
    times = [in_fresh_process(program)[0] for _ in range(max(int(15 * scale), 1))]
    yield "`import dap` after `import numpy`", duration(np.median(times)), ""


if __name__ == "__main__":
    measures = [cross_validation, small_problems, vector_back_ends, against_one_read]
    run_measures(__doc__, "speed", [*measures, scaling, large_support, memory, start_up])
