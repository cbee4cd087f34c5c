"""Result files: written after every measurement, resumed after an interruption."""

from __future__ import annotations

import argparse
import json
import os
import platform
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from importlib import metadata
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import dap
from dap._support.atomic import write_atomically

RUNS = Path(__file__).resolve().parents[1] / "runs"
LEAST_RUNS = 10
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
PACKAGES = ("sparse-dap", "numpy", "scipy", "scikit-learn")


def command_line(description: str, name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=RUNS / f"{name}.json", help="the result file")
    parser.add_argument("--extend", action="store_true", help="add to a finished result file")
    return parser


def environment() -> dict[str, Any]:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "processor": names[0] if names else platform.processor() or platform.machine(),
        "cores": os.cpu_count(),
        "system": f"{platform.system()} {platform.machine()}",
        "vector back end": dap.backend(),
        "BLAS threads": max((pool["num_threads"] for pool in threadpool_info()), default=1),
        "Python": platform.python_version(),
        **{package: metadata.version(package) for package in PACKAGES},
    }


class Results:
    """Named cells, each a list of runs. Threads are left as a user would have them."""

    def __init__(self, file: Path, content: dict[str, Any]) -> None:
        self.file, self.content = file, content
        self.cells: dict[str, list[dict[str, Any]]] = content["cells"]

    @classmethod
    def read(cls, file: Path) -> Results:
        return cls(file, json.loads(file.read_text()))

    @classmethod
    def start(cls, arguments: argparse.Namespace, **settings: Any) -> Results:
        """Continue an unfinished file, if `settings`, which shape every cell, are the same."""
        file = arguments.out
        if file.exists():
            old = cls.read(file)
            if old.content["settings"] == settings and (
                arguments.extend or not old.content["finished"]
            ):
                print(f"Resuming {file}", file=sys.stderr)
                return old
        return cls(file, {"settings": settings, "finished": False, "machines": [], "cells": {}})

    def __enter__(self) -> Results:
        self._exits = ExitStack()
        # What our warnings say of the data is measured in honesty.py. Convergence is not theirs.
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", dap.ConvergenceWarning)
        if (here := environment()) not in self.content["machines"]:
            self.content["machines"].append(here)
        self.content["finished"] = False
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._exits.close()
        self.content["finished"] = failure is None
        self.write()

    def on_one_thread(self) -> None:
        """For comparisons of algorithms, where every side gets one core."""
        self._exits.enter_context(threadpool_limits(1))
        self._exits.enter_context(mock.patch.dict(os.environ, ONE_THREAD))
        self.content["machines"] = [m | {"BLAS threads": 1} for m in self.content["machines"]]

    def write(self) -> None:
        head = json.dumps({key: v for key, v in self.content.items() if key != "cells"})
        cells = ",\n".join(
            f"{json.dumps(key)}:{json.dumps(runs, separators=(',', ':'))}"
            for key, runs in self.cells.items()
        )
        self.file.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self.file, f'{head[:-1]}, "cells": {{\n{cells}\n}}}}\n')

    def fill(
        self, key: str, run: Callable[[int], dict[str, Any]], count: int = 1, budget: float = np.inf
    ) -> None:
        """Call `run(0)`, `run(1)`, ... `count` times, or until their "seconds" pass `budget`.

        The budget never stops a cell short of LEAST_RUNS.
        """
        runs, written = self.cells.setdefault(key, []), time.monotonic()
        before = len(runs)
        while len(runs) < count and (
            len(runs) < LEAST_RUNS or sum(run.get("seconds", 0) for run in runs) < budget
        ):
            if sys.stderr.isatty():
                print(f"\r{key}: run {len(runs) + 1} of {count} ", end="", file=sys.stderr)
            runs.append(json.loads(json.dumps(run(len(runs))), parse_float=_rounded))
            if time.monotonic() - written > 5:
                self.write()
                written = time.monotonic()
        if len(runs) > before:
            self.write()
            print(f"\r{key}: {len(runs)} of {count} runs done", file=sys.stderr, flush=True)

    def once(self, key: str, run: Callable[[], dict[str, Any]]) -> None:
        self.fill(key, lambda _: run())

    def values(self, key: str, field: str) -> np.ndarray:
        return np.array([run[field] for run in self.cells.get(key, [])])

    def levels(self, position: int) -> list[str]:
        """The distinct parts at one position of keys such as "gravier/DAP", in order."""
        return list(
            dict.fromkeys(key.split("/")[position] for key in self.cells if self.cells[key])
        )

    def machines(self) -> str:
        """Where a file was filled on several, each field lists its values."""
        machines = self.content["machines"]
        fields = {key: dict.fromkeys(str(each[key]) for each in machines) for key in machines[0]}
        listed = ", ".join(f"{key}: {' or '.join(values)}" for key, values in fields.items())
        return f"Measured on {listed}."


def _rounded(text: str) -> float:
    return float(f"{float(text):.5g}")
