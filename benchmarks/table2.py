"""Table 2 of the paper: the time to tune, fit and classify one instance of model 8."""

from __future__ import annotations

from functools import partial

import numpy as np
from harness import r_peers
from harness.results import Results, command_line
from harness.studies import BEST
from harness.tables import median, number, show, table
from harness.trials import Data, Method, ours, simulated, trial
from rivals import PAPER_RIVALS

import dap

PAPER_SECONDS = {  # at p = 100, 300 and 500
    "DAP": (0.6, 1.0, 1.4),
    "SLDA": (0.4, 1.4, 1.7),
    "RDA": (3.1, 5.0, 5.0),
    "SLOG": (2.7, 28.8, 117.1),
    "SQDA_LH": (139.5, 2071.9, 7282.2),
    "SQDA_RF": (868.5, 11681.4, 45161.7),
    "SQDA_LS": (52.6, 481.5, 1791.4),
}
PAPER_SIZES = ("100", "300", "500")
IN_R = [name for name in PAPER_SECONDS if name in r_peers.PROGRAMS]


def report(results: Results) -> dict[str, str]:
    def timed(p: str, method: str) -> float | None:
        times = results.values(f"{p}/{method}", "seconds")
        return float(np.median(times)) if len(times) else None

    def error(p: str, method: str) -> str:
        errors = results.values(f"{p}/{method}", "error")
        return f"{100 * np.median(errors):.1f}" if len(errors) else ""

    rows = []
    for p in results.levels(0):
        for method in (name for name in results.levels(1) if timed(p, name) and "in R" not in name):
            paper = dict(zip(PAPER_SIZES, PAPER_SECONDS.get(method, ()), strict=False)).get(p)
            here, r = timed(p, method), timed(p, f"{method} in R")
            times = (number(value) if value else "" for value in (paper, r, here, r and r / here))
            size = median(results.values(f"{p}/{method}", "size"))
            rows.append([p, method, *times, error(p, f"{method} in R"), error(p, method), size])
    header = ["p", "Method", "Paper, s", "R, s", "Python, s", "R / Python"]
    header += ["R error, %", "Python error, %", "Python features"]
    return {"Table 2": table(header, rows), "Machine": results.machines()}


def warmed(method: Method, data: Data, run: int) -> dict[str, float]:
    """The first call compiles and imports, so it is not timed; a quick call is a median of many."""
    if run == 0:
        trial(method, (data[0][:, :12], data[1], data[2][:, :12], data[3]))
    trials = [trial(method, data)]
    while sum(own["seconds"] for own in trials) < 0.1:
        trials.append(trial(method, data))
    return {**trials[0], "seconds": float(np.median([own["seconds"] for own in trials]))}


def main() -> None:
    parser = command_line(__doc__, "table2")
    parser.add_argument("--quick", action="store_true", help="p = 100 only, and no R but DAP's")
    parser.add_argument("--p", type=int, nargs="+", default=[100, 300, 500])
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument(
        "--budget",
        type=float,
        default=45,
        help="an R package whose cell took more seconds than this is not run at a larger p",
    )
    parser.add_argument(
        "--r", nargs="*", choices=IN_R, default=IN_R, help="the methods to run in R"
    )
    arguments = parser.parse_args()
    if arguments.quick:
        arguments.p, arguments.r = [100], ["DAP"]
    methods = {
        name: {"DAP": ours(partial(dap.fit_cv, shrinkage=0)), **PAPER_RIVALS}[name]
        for name in PAPER_SECONDS
    }
    in_r = [name for name in arguments.r if r_peers.installed(name)]
    with Results.start(arguments) as results:
        results.on_one_thread()
        for p in arguments.p:
            data = simulated(8, p, 0)
            for name, method in {**methods, BEST: ours(dap.fit_best)}.items():
                results.fill(f"{p}/{name}", partial(warmed, method, data), arguments.runs)
                if name in in_r:
                    cell = f"{p}/{name} in R"
                    results.fill(
                        cell, lambda _, n=name, d=data: r_peers.run_r(n, *d), arguments.runs
                    )
                    if results.values(cell, "seconds").sum() > arguments.budget:
                        in_r.remove(name)
    show(report(results))


if __name__ == "__main__":
    main()
