"""How often each warning fires, on its trouble and on good data; and the interval's coverage."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from harness import data
from harness.measures import Rows, run_measures

import dap
from dap._inputs.preprocessing import transformed
from dap.datasets import simulate

FITS = (dap.fit_cv, dap.fit_auto, dap.fit_best)
REAL = [name for name in data.SETS if name != "chin"]


def warns(call: Callable[[], Any], text: str) -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return any(text in str(warning.message) for warning in caught)


def share(flags: Iterable[bool]) -> str:
    own = list(flags)
    return f"{np.mean(own):.1%} of {len(own):,}"


def seeds(count: int, scale: float) -> range:
    return range(max(int(count * scale), 1))


def noise(scale: float) -> Rows:
    for fit in FITS:
        for counts in ([50, 50], [90, 10], [30, 30, 30]):
            y = np.repeat(np.arange(len(counts)), counts)
            draws = (
                np.random.default_rng(s).standard_normal((len(y), 500)) for s in seeds(80, scale)
            )
            fired = (warns(partial(fit, X, y), "beat guessing") for X in draws)
            yield (
                f"No evidence: `{fit.__name__}`, noise, classes of {counts}",
                share(fired),
                "always",
            )
        draws = (simulate(model, 500, 100, s) for model in range(1, 9) for s in seeds(15, scale))
        fired = (warns(partial(fit, *draw), "beat guessing") for draw in draws)
        yield f"No evidence: `{fit.__name__}`, the eight models", share(fired), "never"


def real_sets(scale: float) -> Rows:
    for fit in (dap.fit_cv, dap.fit_best) if (names := data.present(REAL)) else ():
        alone, together, scaled, wild, doubted = [], [], [], [], []
        for name, seed in ((name, seed) for name in names for seed in seeds(5, scale)):
            X, y = data.load(name)
            train, test = data.split(y, 1000 + seed)
            result = fit(X[train], y[train])
            wild.append("wild cell" in repr(result))
            doubted.append("beat guessing" in repr(result))
            predict, new = result.model.predict, X[test]
            alone += [warns(partial(predict, row), "far outside") for row in new]
            together.append(warns(partial(predict, new), "far outside"))
            if X.min() >= 0 and X.max() > 1000:
                scaled.append(warns(partial(predict, transformed(new, "log2")), "far outside"))
            elif X.mean() > 3 and X.max() < 30:
                scaled.append(warns(partial(predict, 2**new), "far outside"))
        label = f"`{fit.__name__}`, real sets"
        yield f"Another scale: {label}, held-out rows one at a time", share(alone), "never"
        yield f"Another scale: {label}, held-out rows together", share(together), "never"
        if scaled:
            yield f"Another scale: {label}, logged or unlogged by mistake", share(scaled), "always"
        yield f"Wild cell: {label}", share(wild), "seldom"
        yield f"No evidence: {label}", share(doubted), "seldom"


def interval(scale: float) -> Rows:
    """Studies of five markers among 200 features, from useless to nearly perfect."""

    def covers(n: int, seed: int) -> bool:
        rng, y = np.random.default_rng(seed), np.arange(n + 4000) % 2
        X = rng.standard_normal((len(y), 200))
        X[:, :5] += rng.uniform(0, 2) * y[:, None]
        low, high = dap.evaluate(X[:n], y[:n], 30, progress=False).interval
        return low <= np.mean(dap.fit_cv(X[:n], y[:n]).model.predict(X[n:]) != y[n:]) <= high

    for n in (24, 60, 200):
        covered = (covers(n, seed) for seed in seeds(100, scale))
        yield f"The 95% interval covers the true error, {n} samples", share(covered), "95%"


if __name__ == "__main__":
    run_measures(__doc__, "honesty", [noise, real_sets, interval], ("Rate", "Ideal"))
