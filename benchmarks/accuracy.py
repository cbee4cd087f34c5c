"""`fit_best` beside our other fits and the rivals, on paired splits; and panels of a given size."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from harness import panel, shapes
from harness.results import Results, command_line
from harness.studies import by_method, errors_and_sizes
from harness.tables import number, percent, show, table
from harness.trials import Method, ours, simulated, trial
from matplotlib.figure import Figure
from rivals import centroids, glmnet, lasso_logistic, off_the_shelf, shrinkage_lda
from rivals.common import Fitted

import dap
from dap.plot import COLOURS, MARKERS

OURS = {
    "fit_best": dap.fit_best,
    "fit_best, no limit": partial(dap.fit_best, max_features=None),
    "fit_auto": dap.fit_auto,
    "fit_cv": dap.fit_cv,
}
RIVALS = {
    "shrinkage LDA": shrinkage_lda.fit,
    "linear SVM": off_the_shelf.linear_svm,
    "ridge logistic": off_the_shelf.ridge_logistic,
    "elastic net (glmnet)": glmnet.fit,
    "lasso logistic": lasso_logistic.fit,
    "random forest": off_the_shelf.random_forest,
    "shrunken centroids": centroids.fit,
}
BUDGETS = (10, 25, 100)
PANELS = {  # each goes with the method before the colon
    "fit_best: panel": lambda size, X, y, **groups: ours(partial(dap.fit_best, max_features=size))(
        X, y, **groups
    ),
    "shrinkage LDA: largest F": shrinkage_lda.on_largest_f,
    "lasso logistic: refitted": lasso_logistic.of_size,
}
SIMULATED = [*(f"model {k}" for k in range(1, 9)), *shapes.SHAPES]
RARE_CLASS = "ten cases in 500"  # tested on equal classes, so every method is told so


def method_named(label: str, name: str) -> Method:
    if label in OURS:
        return ours(partial(OURS[label], priors="balanced") if name == RARE_CLASS else OURS[label])
    return with_equal_priors(RIVALS[label]) if name == RARE_CLASS else RIVALS[label]


def with_equal_priors(method: Method) -> Method:
    def fit(X: np.ndarray, y: np.ndarray) -> Fitted:
        fitted = method(X, y)
        return Fitted(lambda test: fitted.scores(test) - np.log(np.bincount(y)), fitted.size)

    return fit


def simulated_run(method: Method, name: str, seed: int) -> dict[str, float]:
    draw = shapes.SHAPES.get(name) or partial(simulated, int(name.split()[1]), 500)
    return trial(method, draw(seed), probabilities=True)


def real_run(method: Method, name: str, as_published: bool, run: int) -> dict[str, float]:
    problem = panel.load(name)
    X = problem.X if as_published else panel.prepared(problem.X, panel.USUAL[name])
    train, test = panel.split(problem, run)
    if problem.groups is not None:
        method = partial(method, groups=problem.groups[train])
    return trial(method, (X[train], problem.y[train], X[test], problem.y[test]), True)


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
    every_method = [*OURS, *RIVALS]
    parser = command_line(__doc__, "accuracy")
    parser.add_argument("--data", nargs="+", choices=[*SIMULATED, *panel.USUAL], metavar="NAME")
    parser.add_argument("--methods", nargs="+", choices=every_method, default=every_method)
    parser.add_argument("--runs", type=int, default=30, help="at most, for each data set")
    arguments = parser.parse_args()
    wanted = arguments.data or [*SIMULATED, *panel.USUAL]
    names = [name for name in wanted if name in SIMULATED] + panel.present(wanted)
    labels = [m for m in arguments.methods if RIVALS.get(m) is not glmnet.fit or glmnet.installed()]
    with Results.start(arguments, runs=arguments.runs) as results:
        for name in names:
            for label in labels:
                fill(results, name, label, arguments.runs)
    if names:
        show(report(results))
        figures(results, arguments.out.parent)


def fill(results: Results, name: str, label: str, runs: int) -> None:
    method = method_named(label, name)
    if name in SIMULATED:
        results.fill(f"{name}/{label}", partial(simulated_run, method, name), runs)
        return
    methods = {label: method}
    for title, fit in PANELS.items():
        if name in panel.CLASSIC and title.partition(":")[0] == label:
            methods |= {f"{title} of {size}": partial(fit, size) for size in BUDGETS}
    as_published = label.startswith("fit_best")
    runs = min(runs, panel.n_splits(panel.load(name)))
    for title, each in methods.items():
        results.fill(f"{name}/{title}", partial(real_run, each, name, as_published), runs)


if __name__ == "__main__":
    main()
