"""Figures 2 and 3 of the paper: errors and model sizes on the eight simulated models."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from harness.results import Results, command_line
from harness.studies import BEST, COLOURS, agreement, box_plot, errors_and_sizes, reference_rates
from harness.tables import show, table
from harness.trials import Method, ours, simulated, trial
from matplotlib.figure import Figure
from rivals import PAPER_RIVALS

import dap
from dap.datasets import bayes_error

METHODS = {"DAP": ours(partial(dap.fit_cv, shrinkage=0)), **PAPER_RIVALS, BEST: ours(dap.fit_best)}


def report(results: Results) -> dict[str, str]:
    bayes = results.content["bayes"]
    rates = ["Bayes error, %", *(f"{100 * rate:.2f}" for rate in bayes.values())]
    return {
        **errors_and_sizes(results),
        "Bayes error": table(["Model", *bayes], [rates]),
        "Agreement with the R package": agreement(results),
        "Machine": results.machines(),
    }


def figures(results: Results, folder: Path) -> None:
    names = results.levels(0)
    for field, label, methods in (
        ("error", "Test error, %", [name for name in METHODS if name != "QDA"]),
        ("size", "Features", ["DAP", "SLDA", "SLOG", "SQDA_LS", BEST]),
    ):
        height = -(-len(names) // 4)
        figure = Figure(figsize=(12, 3 * height + 0.4), layout="constrained")
        for k, name in enumerate(names):
            axes = figure.add_subplot(height, min(len(names), 4), k + 1)
            box_plot(axes, results, name, field, methods)
            axes.set_ylabel(label if k % 4 == 0 else "")
            if field == "error":
                bayes = results.content["bayes"][name.split()[1].rstrip(",")]
                axes.axhline(100 * bayes, color=COLOURS["mark"], linestyle="--", linewidth=1)
        dashed = " Dashed line: Bayes error." if field == "error" else ""
        figure.suptitle(f"Solid line: DAP's median.{dashed} In brackets: runs.", fontsize=10)
        figure.savefig(folder / f"simulations_{field}.png", dpi=90)


def repetition(method: Method, model: int, p: int, seed: int) -> dict[str, float]:
    return trial(method, simulated(model, p, seed))


def main() -> None:
    parser = command_line(__doc__, "simulations")
    parser.add_argument("--models", type=int, nargs="+", default=list(range(1, 9)))
    parser.add_argument("--p", type=int, nargs="+", default=[100, 500])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--budget", type=float, default=25, help="seconds for one rival's cell")
    arguments = parser.parse_args()
    with Results.start(arguments, reference=reference_rates()) as results:
        results.on_one_thread()
        bayes = results.content.setdefault("bayes", {})
        for model in arguments.models:
            bayes[str(model)] = bayes.get(str(model)) or bayes_error(model)
            for p in arguments.p:
                for name, method in METHODS.items():
                    budget = float("inf") if name == "DAP" else arguments.budget
                    run = partial(repetition, method, model, p)
                    results.fill(f"model {model}, p = {p}/{name}", run, arguments.runs, budget)
    show(report(results))
    figures(results, arguments.out.parent)


if __name__ == "__main__":
    main()
