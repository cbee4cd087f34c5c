"""One R process that stays open, so that R is measured warm, as we are."""

from __future__ import annotations

import atexit
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

_READ = '{name} <- drop(matrix(readBin("{file}", "double", {size}), {rows}, byrow = TRUE))\n'
_END = "end of answer"


@cache
def _process() -> subprocess.Popen[str]:
    command = ["R", "--no-echo", "--vanilla"]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    atexit.register(process.communicate)  # R ends when its input does
    return process


@cache
def has_package(package: str) -> bool:
    found = f'as.numeric(requireNamespace("{package}", quietly = TRUE))'
    return bool(shutil.which("R")) and bool(numbers(found)[0])


def numbers(program: str, **arrays: np.ndarray) -> np.ndarray:
    """The value of the program's last expression, row by row. Variables persist between calls."""
    process = _process()
    assert process.stdin and process.stdout
    with tempfile.TemporaryDirectory() as folder:
        script, answer = Path(folder, "program.R"), Path(folder, "answer")
        lines = []
        for name, values in arrays.items():
            values.astype(float).tofile(file := Path(folder, name))
            lines.append(_READ.format(name=name, file=file, size=values.size, rows=len(values)))
        script.write_text("".join(lines) + program + "\n")
        process.stdin.write(
            f'try(writeBin(as.double(t(source("{script}")$value)), "{answer}"))\n'
            f'cat("\\n{_END}\\n")\n'
        )
        process.stdin.flush()
        for line in process.stdout:
            if line.strip() == _END:
                break
        if not answer.exists():
            raise RuntimeError("R failed; its message is above")
        return np.fromfile(answer)
