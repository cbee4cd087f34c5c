"""Cross-validation: time, threads, memory, scaling, back ends and start-up."""

from __future__ import annotations

from functools import partial

import numpy as np
from harness import workloads
from harness.measures import Rows, in_fresh_process, run_measures
from harness.tables import number
from harness.timing import r_is_here, run_r, seconds
from harness.trials import simulated

import dap
from dap._kernel import backends, use_backend
from dap.datasets import simulate


def ms(time: float) -> str:
    return f"{number(1000 * time)} ms"


def cross_validation(scale: float) -> Rows:
    for name in workloads.present(["model 8, p = 500", "gravier", "chowdary"]):
        X, y = workloads.load(name)
        calls = (partial(fit, X, y) for fit in (dap.fit_cv, dap.fit_path, dap.fit_auto))
        cv, path, auto, two = seconds(*calls, partial(dap.fit_cv, X, y, n_jobs=2), budget=2 * scale)
        yield f"`fit_cv`, {name}", f"{ms(cv)}; {cv / (6 * path):.2f} of six paths"
        yield "on two threads", f"{ms(two)}; {cv / two:.2f}× one"
        yield "`fit_auto`", f"{ms(auto)}; {auto / cv:.1f}× `fit_cv`"


def against_r(scale: float) -> Rows:
    def tune_and_predict(X: np.ndarray, y: np.ndarray, X_test: np.ndarray) -> None:
        dap.fit_cv(X, y).model.predict(X_test)

    for p in (100, 300, 500) if r_is_here() else ():
        data, ours, theirs = simulated(8, p, 0), [], []
        for _ in range(max(int(7 * scale), 1)):
            theirs.append(run_r(*data)["seconds"])
            ours += seconds(partial(tune_and_predict, *data[:3]), budget=0.3 * scale)
        here, r = np.median(ours), np.median(theirs)
        yield (
            f"`fit_cv` + predict against R's `apply_DAP`, p = {p}",
            f"{ms(here)} against {ms(r)}: {r / here:.0f}×",
        )


def small_problems(scale: float) -> Rows:
    X, y = simulate(8, 100, 25)
    calls = partial(dap.fit, X, y, 0.3), partial(dap.fit_path, X, y), partial(dap.fit_cv, X, y)
    rates = (number(1 / time) for time in seconds(*calls, budget=scale))
    yield "Fits a second at 50 × 100: `fit`, `fit_path`, `fit_cv`", "; ".join(rates)


def vector_back_ends(scale: float) -> Rows:
    def fit_on(backend: str, X: np.ndarray, y: np.ndarray) -> None:
        use_backend(backend)
        dap.fit_cv(X, y)

    for name in workloads.present(["model 8, p = 500", "chowdary"]):
        calls = (partial(fit_on, backend, *workloads.load(name)) for backend in backends())
        times = seconds(*calls, budget=scale)
        gains = (f"{b} {times[-1] / time:.2f}×" for b, time in zip(backends(), times, strict=True))
        yield f"Gain of each back end, `fit_cv`, {name}", ", ".join(gains)
    use_backend(backends()[0])


def against_one_read(scale: float) -> Rows:
    X, y = simulate(8, int(200_000 * scale))
    for order in "CF":
        X = np.asarray(X, order=order)
        path, read = seconds(partial(dap.fit_path, X, y), partial(one_read, X, y), budget=2 * scale)
        yield (
            f"`fit_path` at 200 × {X.shape[1]:,}, {order} order",
            f"{ms(path)}; {path / read:.1f} reads of X",
        )


def one_read(X: np.ndarray, y: np.ndarray) -> float:
    """The floor for any fit."""
    return X.ravel("K") @ X.ravel("K")


def scaling(scale: float) -> Rows:
    p, n = int(20_000 * scale), max(int(1000 * scale), 100)
    for shapes in (
        [(100, p // 10), (100, p), (100, 10 * p)],
        [(n // 10, 500), (n, 500), (10 * n, 500)],
    ):
        for fit in (dap.fit_path, dap.fit_cv, one_read):
            times = seconds(*(partial(fit, *simulate(8, b, a)) for a, b in shapes), budget=scale)
            sizes = " to ".join(f"{2 * a:,} × {b:,}" for a, b in shapes)
            yield (
                f"{'One read of X' if fit is one_read else f'`{fit.__name__}`'}, {sizes}",
                f"{times[1] / times[0]:.1f}×, then {times[2] / times[1]:.1f}×",
            )


def large_support(scale: float) -> Rows:
    X, y = simulate(4, int(20_000 * scale))
    fits = [partial(dap.fit_cv, X, y, shrinkage=shrinkage) for shrinkage in (0, 1, 10, 100)]
    times = seconds(*fits, budget=scale)
    results = (
        f"{fit().path.n_selected[-1]:,} features in {ms(t)}"
        for fit, t in zip(fits, times, strict=True)
    )
    yield f"`fit_cv` at 200 × {X.shape[1]:,}, shrinkage 0, 1, 10, 100", "; ".join(results)


def memory(scale: float) -> Rows:
    p = int(1_000_000 * scale)
    for dtype, order in [(dtype, order) for dtype in ("float64", "float32") for order in "CF"]:
        (share,) = in_fresh_process(
            "import numpy as np, dap\n"
            f"X, y = np.empty((200, {p}), '{dtype}', '{order}'), np.arange(200) % 2\n"
            "np.random.default_rng(0).standard_normal(dtype=X.dtype, out=X)\n"
            "X[:, :10] += y[:, None]\n"
            "before = peak(); dap.fit_cv(X, y); print((peak() - before) / X.nbytes)"
        )
        yield (
            f"Peak memory above X, `fit_cv` at 200 × {p:,}, {dtype}, {order} order",
            f"{share:.2f} × X",
        )


def start_up(scale: float) -> Rows:
    program = (
        "import numpy, time; t = time.perf_counter(); import dap; print(time.perf_counter() - t)"
    )
    times = [in_fresh_process(program)[0] for _ in range(max(int(15 * scale), 1))]
    yield "`import dap` after `import numpy`", ms(np.median(times))


if __name__ == "__main__":
    measures = [cross_validation, against_r, small_problems, vector_back_ends, against_one_read]
    run_measures(__doc__, "speed", [*measures, scaling, large_support, memory, start_up])
