"""Scripts that are a list of separate measurements, each giving rows of one table."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from harness.results import Results, command_line
from harness.tables import show, table

Rows = Iterator[tuple[str, str, str]]  # what was measured, the result, and what it compares with
Measure = Callable[[float], Rows]  # called with a scale, 1 for the real sizes


def in_fresh_process(program: str, variables: dict[str, str] | None = None) -> list[float]:
    """The numbers that a program prints. `peak()` there is its most memory so far, in bytes."""
    prelude = (
        "import sys\n"
        "def peak():\n"
        "    if sys.platform == 'linux':  # getrusage would report the parent's peak\n"
        "        status = open('/proc/self/status').read()\n"
        "        return 1024 * int(status.split('VmHWM:')[1].split()[0])\n"
        "    import resource\n"
        "    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss\n"
    )
    command = [sys.executable, "-c", prelude + program]
    environment = os.environ | (variables or {})
    printed = subprocess.check_output(command, cwd=tempfile.gettempdir(), env=environment)
    return [float(word) for word in printed.split()]


@contextmanager
def warm_process(
    set_up: str, call: str, variables: dict[str, str]
) -> Iterator[Callable[[], float]]:
    """A fresh process that stays open, and times one more call whenever it is asked."""
    program = (
        f"import sys, time\n{set_up}\nfor _ in sys.stdin:\n"
        f"    start = time.perf_counter(); {call}; print(time.perf_counter() - start, flush=True)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        cwd=tempfile.gettempdir(),
        env=os.environ | variables,
    ) as process:

        def timed() -> float:
            print(file=process.stdin, flush=True)
            return float(process.stdout.readline())

        timed()
        yield timed


def report(results: Results) -> dict[str, str]:
    rows = [row for runs in results.cells.values() for run in runs for row in run["rows"]]
    header = ["Measure", *results.content["settings"]["columns"]]
    return {"Measures": table(header, rows), "Machine": results.machines()}


def run_measures(
    description: str,
    name: str,
    measures: Sequence[Measure],
    columns: Sequence[str] = ("Result", "Which is"),
    optional: Sequence[Measure] = (),
) -> None:
    usual, measures = [measure.__name__ for measure in measures], [*measures, *optional]
    names = [measure.__name__ for measure in measures]
    parser = command_line(description, name)
    parser.add_argument("--only", nargs="+", choices=names, default=usual)
    parser.add_argument("--scale", type=float, default=1, help="shrink sizes and budgets by this")
    arguments = parser.parse_args()

    def rows(measure: Measure) -> dict:
        return {"rows": list(measure(arguments.scale))}

    with Results.start(arguments, scale=arguments.scale, columns=list(columns)) as results:
        for measure in measures:
            if measure.__name__ in arguments.only:
                results.once(measure.__name__, partial(rows, measure))
    show(report(results))
