"""Scripts that are a list of separate measurements, each giving rows of one table."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain

from harness.results import Results, command_line
from harness.tables import show, table

Rows = Iterator[tuple[str, str, str]]  # what was measured, the result, and what it compares with
Measure = Callable[[float], Rows]  # called with a scale, 1 for the real sizes


def in_fresh_process(program: str) -> list[float]:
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
    printed = subprocess.check_output(command, cwd=tempfile.gettempdir())
    return [float(word) for word in printed.split()]


def report(results: Results) -> dict[str, str]:
    """A table for each measure that has columns of its own, and one for the rest."""
    settings = results.content["settings"]
    rows = {name: runs[0]["rows"] for name, runs in results.cells.items() if runs}
    sections = {
        name: table(header, rows.pop(name))
        for name, header in settings["own columns"].items()
        if name in rows
    }
    others = table(["Measure", *settings["columns"]], chain(*rows.values()))
    return sections | {"Measures": others, "Machine": results.machines()}


def run_measures(
    description: str,
    name: str,
    measures: Sequence[Measure],
    columns: Sequence[str] = ("Result", "Which is"),
    own_columns: dict[Measure, Sequence[str]] | None = None,
) -> None:
    names = [measure.__name__ for measure in measures]
    parser = command_line(description, name)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--scale", type=float, default=1, help="shrink sizes and budgets by this")
    arguments = parser.parse_args()

    def rows(measure: Measure) -> dict:
        return {"rows": list(measure(arguments.scale))}

    headers = {measure.__name__: list(header) for measure, header in (own_columns or {}).items()}
    settings = {"scale": arguments.scale, "columns": list(columns), "own columns": headers}
    with Results.start(arguments, **settings) as results:
        for measure in measures:
            if measure.__name__ in arguments.only:
                results.once(measure.__name__, partial(rows, measure))
    show(report(results))
