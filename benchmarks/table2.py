"""Table 2 of the paper: the time to tune, fit and classify one instance of model 8."""

from __future__ import annotations

import numpy as np
from harness.results import Results, command_line
from harness.tables import median, number, show, table
from harness.timing import r_is_here, run_r
from harness.trials import ours, simulated, trial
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


def report(results: Results) -> dict[str, str]:
    methods, rows = results.levels(1), []
    for p in results.levels(0):
        cells = [f"{p}/{method}" for method in methods]
        here = [np.median(results.values(cell, "seconds")) for cell in cells]
        column = PAPER_SIZES.index(p) if p in PAPER_SIZES else None
        paper = [
            PAPER_SECONDS[m][column] if m in PAPER_SECONDS and column is not None else None
            for m in methods
        ]
        measures = {
            "seconds, here": map(number, here),
            "seconds, paper": (f"{s:,}" if s else "" for s in paper),
            "times DAP, here": (number(s / here[0]) for s in here),
            "times DAP, paper": (number(s / paper[0]) if s else "" for s in paper),
            "test error, %": (f"{100 * np.median(results.values(c, 'error')):.1f}" for c in cells),
            "features": (median(results.values(cell, "size")) for cell in cells),
            "runs": (len(results.cells[cell]) for cell in cells),
        }
        rows += [[p, name, *values] for name, values in measures.items()]
    return {"Table 2": table(["p", "", *methods], rows), "Machine": results.machines()}


def main() -> None:
    parser = command_line(__doc__, "table2")
    parser.add_argument("--quick", action="store_true", help="p = 100 only, a few seconds a method")
    parser.add_argument("--p", type=int, nargs="+", default=[100, 300, 500])
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--budget", type=float, default=120, help="seconds for one cell")
    arguments = parser.parse_args()
    if arguments.quick:
        arguments.p, arguments.budget = [100], 1.0
    methods = {"DAP": ours(dap.fit_cv), **PAPER_RIVALS}
    with Results.start(arguments, p=arguments.p) as results:
        for p in arguments.p:
            data = simulated(8, p, 0)
            runs = {name: lambda _, m=methods[name], d=data: trial(m, d) for name in PAPER_SECONDS}
            if r_is_here():
                runs["DAP in R"] = lambda _, d=data: run_r(*d)
            for name, run in runs.items():
                results.fill(f"{p}/{name}", run, arguments.runs, arguments.budget)
    show(report(results))


if __name__ == "__main__":
    main()
