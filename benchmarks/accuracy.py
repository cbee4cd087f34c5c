"""`fit_best` beside our other fits and six rivals, on paired splits; and panels of a given size."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from harness import data, shapes
from harness.results import Results, command_line
from harness.studies import by_method, errors_and_sizes
from harness.tables import number, percent, show, table
from harness.trials import Data, Method, ours, simulated, trial
from matplotlib.figure import Figure
from rivals import centroids, lasso_logistic, off_the_shelf, shrinkage_lda

import dap
from dap.plot import COLOURS, MARKERS

OURS = ("fit_best", "fit_auto", "fit_cv")
RIVALS = {
    "shrinkage LDA": shrinkage_lda.fit,
    "linear SVM": off_the_shelf.linear_svm,
    "ridge logistic": off_the_shelf.ridge_logistic,
    "random forest": off_the_shelf.random_forest,
    "lasso logistic": lasso_logistic.fit,
    "shrunken centroids": centroids.fit,
}
BUDGETS = (10, 25, 100)
PANELS = {
    "fit_best": lambda size, X, y: ours(partial(dap.fit_best, max_features=size))(X, y),
    "largest F, shrinkage LDA": shrinkage_lda.on_largest_f,
    "lasso logistic": lasso_logistic.of_size,
}
SIMULATED = [*(f"model {k}" for k in range(1, 9)), *shapes.SHAPES]
REAL = [name for name in data.SETS if name != "chin"]


def source(name: str) -> Callable[[int], Data]:
    """From a seed to training and test sets: the same for every method."""
    if name.startswith("model"):
        return partial(simulated, int(name.split()[1]), 500)

    def real(X: np.ndarray, y: np.ndarray, seed: int) -> Data:
        train, test = data.split(y, seed)
        return X[train], y[train], X[test], y[test]

    return shapes.SHAPES.get(name) or partial(real, *data.load(name))


def one_run(method: Method, draw: Callable[[int], Data], seed: int) -> dict[str, float]:
    return trial(method, draw(seed), log_loss=True)


def _means(results: Results, names: list[str], method: str, field: str = "error") -> np.ndarray:
    """For each seed, the mean over these data sets."""
    return np.mean([results.values(f"{name}/{method}", field) for name in names], axis=0)


def _whole_methods(results: Results) -> Results:
    cells = {key: runs for key, runs in results.cells.items() if " of " not in key}
    order = [f"{name}/{method}" for name in results.levels(0) for method in (*OURS, *RIVALS)]
    cells = {key: cells[key] for key in order if key in cells}
    return Results(results.file, {**results.content, "cells": cells})


def report(results: Results) -> dict[str, str]:
    whole = _whole_methods(results)
    methods, real = whole.levels(1), [name for name in whole.levels(0) if name in data.SETS]
    rows = [
        [name, *(f"{100 * _means(whole, [name], method).mean():.1f}" for method in methods)]
        for name in whole.levels(0)
        if name not in real
    ]
    sections = {}
    if real:
        errors = [_means(whole, real, method) for method in methods]
        losses = (f"{_means(whole, real, method, 'log_loss').mean():.3f}" for method in methods)
        sizes = (np.median([whole.values(f"{n}/{m}", "size") for n in real]) for m in methods)
        rows += [
            [f"**{len(real)} real sets**", *(f"**{100 * own.mean():.1f}**" for own in errors)],
            [
                f"real sets, less {methods[0]}",
                "",
                *(percent(e - errors[0], "+") for e in errors[1:]),
            ],
            ["real sets, log loss", *losses],
            ["real sets, median features", *map(number, sizes)],
        ]
        if all(
            f"{name}/{panel} of {BUDGETS[-1]}" in results.cells for name in real for panel in PANELS
        ):
            panels = [
                [size, *(percent(_means(results, real, f"{panel} of {size}")) for panel in PANELS)]
                for size in BUDGETS
            ]
            sections["Panels"] = table(["Features", *PANELS], panels)
    return {
        "Summary": table(["Test error, %", *methods], rows),
        **errors_and_sizes(whole),
        "Test log loss": by_method(
            whole, "log_loss", lambda v: f"{v.mean():.3f}" if len(v) else ""
        ),
        **sections,
        "Machine": results.machines(),
    }


def figures(results: Results, folder: Path) -> None:
    """Each method's error on each real set, as points above or below `fit_best`'s."""
    whole = _whole_methods(results)
    real = [name for name in whole.levels(0) if name in data.SETS]
    if not real:
        return
    first, *others = (method for method in whole.levels(1) if method != "fit_cv")
    errors = {
        m: np.array([100 * _means(whole, [n], m).mean() for n in real]) for m in (first, *others)
    }
    order = np.argsort(errors[first])
    figure = Figure(figsize=(9, 0.32 * len(real) + 1.5), layout="constrained")
    axes = figure.add_subplot(xlabel=f"Test error less that of {first}, points")
    for method, colour, marker in zip(others, COLOURS, MARKERS, strict=False):
        excess = (errors[method] - errors[first])[order]
        axes.scatter(excess, range(len(real)), 26, colour, marker=marker, label=method, alpha=0.85)
    axes.set_yticks(range(len(real)), [f"{real[k]} ({errors[first][k]:.1f}%)" for k in order])
    axes.axvline(0, color="black", linewidth=1)
    axes.grid(axis="y", color="#EEEEEE")
    axes.set_axisbelow(True)
    figure.legend(loc="outside upper center", ncols=4)
    figure.savefig(folder / "accuracy.png", dpi=100)


def main() -> None:
    parser = command_line(__doc__, "accuracy")
    parser.add_argument("--data", nargs="+", choices=[*SIMULATED, *data.SETS], metavar="NAME")
    parser.add_argument("--methods", nargs="+", choices=[*OURS, *RIVALS], default=[*OURS, *RIVALS])
    parser.add_argument("--runs", type=int, default=30)
    arguments = parser.parse_args()
    wanted = arguments.data or SIMULATED + REAL
    names = [name for name in wanted if name in SIMULATED]
    names += data.present([name for name in wanted if name not in SIMULATED])
    with Results.start(arguments, runs=arguments.runs) as results:
        for name in names:
            methods = {m: RIVALS.get(m) or ours(getattr(dap, m)) for m in arguments.methods}
            for label, panel in PANELS.items() if name in data.SETS else ():
                if label.rpartition(", ")[2] in arguments.methods:
                    methods |= {f"{label} of {size}": partial(panel, size) for size in BUDGETS}
            for label, method in methods.items():
                run = partial(one_run, method, source(name))
                results.fill(f"{name}/{label}", run, arguments.runs)
    if names:
        show(report(results))
        figures(results, arguments.out.parent)


if __name__ == "__main__":
    main()
