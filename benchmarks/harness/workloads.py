"""The problems on which speed is measured."""

from __future__ import annotations

from functools import partial

import numpy as np

from dap.datasets import simulate
from harness import data, panel


def correlated(p: int = 5000) -> tuple[np.ndarray, np.ndarray]:
    """200 rows; every two features have correlation 0.9; ten differ by half a deviation."""
    rng, y = np.random.default_rng(0), np.repeat([0, 1], 100)
    X = np.sqrt(0.1) * rng.standard_normal((200, p)) + np.sqrt(0.9) * rng.standard_normal((200, 1))
    X[y == 1, :10] += np.repeat([0.5, -0.5], 5)
    return X, y


def noise() -> tuple[np.ndarray, np.ndarray]:
    return np.random.default_rng(0).standard_normal((300, 700)), np.arange(300) % 2


SIMULATED = {
    "model 8, p = 100": partial(simulate, 8, 100),
    "model 8, p = 500": partial(simulate, 8, 500),
    "wide": partial(simulate, 8, 200_000),
    "tall": partial(simulate, 8, 500, 10_000),
    "correlated": correlated,
    "deep": partial(simulate, 8, 500),  # followed down to lambda_max / 100
    "small": partial(simulate, 3, 100, 25),
    "noise": noise,
}
REAL = ["gravier", "chowdary", "golub"]
NAMES = [*list(SIMULATED)[:2], *REAL, *list(SIMULATED)[2:-2]]  # of the solvers' comparison


def present(names: list[str]) -> list[str]:
    return [name for name in names if name in SIMULATED or panel.present([name])]


def load(name: str) -> tuple[np.ndarray, np.ndarray]:
    if name in panel.STUDIES:
        X, y, *_ = panel.load(name)
        return panel.prepared(X, panel.USUAL[name]), y
    return SIMULATED[name]() if name in SIMULATED else data.load(name)


def titled(name: str) -> str:
    return "{}, {:,} × {:,}".format(name, *load(name)[0].shape)
