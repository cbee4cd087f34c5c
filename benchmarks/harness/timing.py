"""Timing calls, here and in R."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np


def seconds(*calls: Callable[[], object], budget: float = 1.0) -> list[float]:
    """Each call's median time. They take turns, so that drift in the machine hits all alike."""
    times: list[list[float]] = [[] for _ in calls]
    end = time.perf_counter() + budget * len(calls)
    while len(times[0]) < 5 or time.perf_counter() < end:
        for own, call in zip(times, calls, strict=True):
            turn_ends = time.perf_counter() + budget / 10
            while True:
                start = time.perf_counter()
                call()
                own.append(time.perf_counter() - start)
                if time.perf_counter() > turn_ends:
                    break
    return [float(np.median(own)) for own in times]


@cache
def r_is_here() -> bool:
    """Whether R and the authors' DAP package are installed. Nothing here installs them."""
    command = ["Rscript", "-e", "library(DAP)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


_R_PROGRAM = """
library(DAP)
read <- function(name) as.matrix(read.csv(name, header = FALSE))
x <- read("X"); y <- drop(read("y")) + 1; xtest <- read("X_test"); ytest <- drop(read("y_test")) + 1
seconds <- system.time(result <- apply_DAP(x, y, xtest, ytest))[["elapsed"]]
cat("\\n", seconds, result$error, result$features)
"""


def run_r(X: np.ndarray, y: np.ndarray, X_test: np.ndarray, y_test: np.ndarray) -> dict[str, float]:
    """`apply_DAP` at its defaults, timed inside R, so without start-up or reading."""
    with tempfile.TemporaryDirectory() as folder:
        for name, values in {"X": X, "y": y, "X_test": X_test, "y_test": y_test}.items():
            np.savetxt(Path(folder, name), values, delimiter=",")
        Path(folder, "time.R").write_text(_R_PROGRAM)
        run = subprocess.run(["Rscript", "time.R"], cwd=folder, capture_output=True, check=True)
    return dict(zip(("seconds", "error", "size"), map(float, run.stdout.split()[-3:]), strict=True))
