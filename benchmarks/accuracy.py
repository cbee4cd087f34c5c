"""`fit_best` beside our other fits and the rivals, on paired splits; and panels of a given size."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
from harness import origins, panel, shapes
from harness.results import LEAST_RUNS, Results, command_line
from harness.studies import errors_and_sizes
from harness.tables import number, percent, show, table
from harness.trials import Method, ours, simulated, trial
from matplotlib.figure import Figure
from rivals import (
    centroids,
    glmnet,
    lasso_logistic,
    off_the_shelf,
    rda,
    shrinkage_lda,
    sqda_lh,
    sqda_ls,
)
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
# The paper's quadratic rivals take two classes, and run where the covariances differ.
QUADRATIC = {
    "Le and Hastie": sqda_lh.fit,
    "Friedman's RDA": rda.fit,
    "Li and Shao": sqda_ls.fit,
}
UNEQUAL_COVARIANCES = [*(f"model {k}" for k in range(2, 9)), "spread", "correlation"]
TIE = 0.05  # points of error
FARTHEST = 15
BUDGETS = (10, 25, 100)
PANELS = {  # each goes with the method before the colon
    "fit_best: panel": lambda size, X, y, **groups: ours(partial(dap.fit_best, max_features=size))(
        X, y, **groups
    ),
    "fit_best: linear panel": lambda size, X, y, **groups: ours(
        partial(dap.fit_best, max_features=size, linear=True)
    )(X, y, **groups),
    "shrinkage LDA: largest F": shrinkage_lda.on_largest_f,
    "lasso logistic: refitted": lasso_logistic.of_size,
}
ON_SMALL_STUDIES = ["fit_best", "fit_best, no limit", "shrinkage LDA", "linear SVM"]
ON_SMALL_STUDIES += ["ridge logistic", "random forest"]
SMALL_STUDY_RUNS = 15
SIMULATED = [*(f"model {k}" for k in range(1, 9)), *shapes.SHAPES]
# These are tested on equal classes, so every method is told so.
RARE_CLASS = ("ten cases in 500",)


def method_named(label: str, name: str) -> Method:
    if label in OURS:
        return ours(partial(OURS[label], priors="balanced") if name in RARE_CLASS else OURS[label])
    return with_equal_priors(RIVALS[label]) if name in RARE_CLASS else RIVALS[label]


def with_equal_priors(method: Method) -> Method:
    def fit(X: np.ndarray, y: np.ndarray) -> Fitted:
        fitted = method(X, y)
        return Fitted(lambda test: fitted.scores(test) - np.log(np.bincount(y)), fitted.size)

    return fit


def simulated_run(method: Method, name: str, seed: int) -> dict[str, float]:
    draw = shapes.SHAPES.get(name) or partial(simulated, int(name.split()[1]), 500)
    return trial(method, draw(seed), probabilities=True)


def real_run(
    method: Method, name: str, as_published: bool, run: int, small: bool = False
) -> dict[str, float]:
    problem = panel.load(name)
    X = problem.X if as_published else panel.prepared(problem.X, panel.USUAL[name])
    train, test = panel.split(problem, run)
    if small:
        train = panel.small_study(problem.y, train, run)
    if problem.groups is not None:
        method = partial(method, groups=problem.groups[train])
    return trial(method, (X[train], problem.y[train], X[test], problem.y[test]), True)


def _mean(results: Results, name: str, method: str, field: str = "error") -> float:
    values = results.values(f"{name}/{method}", field)
    return 100 * values.mean() if len(values) else np.nan


def _whole_methods(results: Results, suffix: str = "") -> Results:
    """Their cells that end in the suffix, without it."""
    keys = [
        f"{name}/{method}" for name in results.levels(0) for method in (*OURS, *RIVALS, *QUADRATIC)
    ]
    cells = {key: results.cells[key + suffix] for key in keys if results.cells.get(key + suffix)}
    return Results(results.file, {**results.content, "cells": cells})


def _complete(results: Results, names: list[str]) -> list[str]:
    """The methods that ran on all of these."""
    return [m for m in (*OURS, *RIVALS) if all(f"{name}/{m}" in results.cells for name in names)]


def _versus(differences: np.ndarray) -> list[str]:
    """Over the data sets, not over splits: the mean and its standard error; wins, ties, losses."""
    counts = (
        np.sum(side) for side in (differences > TIE, abs(differences) <= TIE, differences < -TIE)
    )
    return [percent(differences / 100, "+"), ", ".join(map(str, counts))]


def _real_summary(results: Results, names: list[str]) -> str:
    methods = _complete(results, names)
    errors = {m: np.array([_mean(results, name, m) for name in names]) for m in methods}
    rows = []
    for method in methods:
        brier, log_loss = (
            np.mean([_mean(results, name, method, field) for name in names]) / 100
            for field in ("brier", "log_loss")
        )
        size = np.median([np.median(results.values(f"{n}/{method}", "size")) for n in names])
        against = ["", ""] if method == methods[0] else _versus(errors[method] - errors[methods[0]])
        rows.append(
            [
                method,
                f"{errors[method].mean():.1f}",
                *against,
                f"{brier:.4f}",
                f"{log_loss:.3f}",
                number(size),
            ]
        )
    if rivals := [errors[method] for method in methods if method in RIVALS]:
        best = np.min(rivals, axis=0)
        rows.append(
            [
                "each set's best rival, with hindsight",
                f"{best.mean():.1f}",
                *_versus(best - errors[methods[0]]),
                "",
                "",
                "",
            ]
        )
    header = [
        f"{len(names)} real sets",
        "Error, %",
        f"Less {methods[0]}'s",
        "Its wins, ties, losses",
    ]
    return table([*header, "Brier score", "Log loss", "Median features"], rows)


def _simulated_summary(results: Results, names: list[str]) -> str:
    def best_of(name: str, methods: Iterable[str]) -> str:
        errors = {m: e for m in methods if not np.isnan(e := _mean(results, name, m))}
        best = min(errors, key=errors.__getitem__, default=None)
        return "" if best is None else f"{errors[best]:.1f} ({best})"

    ours = _complete(results, names)
    ours = [method for method in ours if method in OURS]
    rows = [
        [
            name,
            *(f"{_mean(results, name, m):.1f}" for m in ours),
            best_of(name, RIVALS),
            best_of(name, QUADRATIC),
        ]
        for name in names
    ]
    return table(["Test error, %", *ours, "Best general rival", "Best quadratic rival"], rows)


def _panels(results: Results, names: list[str]) -> str:
    rows = [
        [
            size,
            *(
                f"{np.mean([_mean(results, n, f'{title} of {size}') for n in names]):.1f}"
                for title in PANELS
            ),
        ]
        for size in BUDGETS
    ]
    return table(["Features", *PANELS], rows)


def report(results: Results) -> dict[str, str]:
    whole, sections = _whole_methods(results), {}
    if real := [name for name in whole.levels(0) if name in panel.USUAL]:
        sections["Real"] = _real_summary(whole, real)
    if public := [name for name in real if name in panel.CLASSIC or name in origins.READERS]:
        sections["Real, those that download"] = _real_summary(whole, public)
    if (small := _whole_methods(results, ": small study")).cells:
        sections["Small studies"] = _real_summary(small, small.levels(0))
    if classic := [name for name in real if name in panel.CLASSIC]:
        sections["Panels"] = _panels(results, classic)
    if simulated_names := [name for name in SIMULATED if name in whole.levels(0)]:
        sections["Simulated"] = _simulated_summary(whole, simulated_names)
    return sections | errors_and_sizes(whole) | {"Machine": results.machines()}


def figures(results: Results, folder: Path) -> None:
    """Each method's error on each real set, as points above or below `fit_best`'s."""
    whole = _whole_methods(results)
    if not (real := [name for name in whole.levels(0) if name in panel.USUAL]):
        return
    methods = _complete(whole, real)
    errors = {m: np.array([_mean(whole, name, m) for name in real]) for m in methods}
    first, others = methods[0], [method for method in methods[1:] if method in RIVALS]
    order = np.argsort(errors[first])
    figure = Figure(figsize=(9, 0.22 * len(real) + 1.5), layout="constrained")
    axes = figure.add_subplot(xlabel=f"Test error less that of {first}, points (cut at {FARTHEST})")
    for method, colour, marker in zip(others, COLOURS, MARKERS, strict=False):
        excess = np.minimum(errors[method] - errors[first], FARTHEST)[order]
        axes.scatter(excess, range(len(real)), 22, colour, marker=marker, label=method, alpha=0.85)
    axes.set_yticks(range(len(real)), [f"{real[k]} ({errors[first][k]:.1f}%)" for k in order])
    axes.axvline(0, color="black", linewidth=1)
    axes.grid(axis="y", color="#EEEEEE")
    axes.set_axisbelow(True)
    figure.legend(loc="outside upper center", ncols=4)
    figure.savefig(folder / "accuracy.png", dpi=100)


def main() -> None:
    every_method = [*OURS, *RIVALS, *QUADRATIC]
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
    if label in QUADRATIC:  # they take seconds to minutes a fit
        run = partial(simulated_run, QUADRATIC[label], name)
        results.fill(f"{name}/{label}", run, min(runs, LEAST_RUNS) * (name in UNEQUAL_COVARIANCES))
        return
    method = method_named(label, name)
    if name in SIMULATED:
        results.fill(f"{name}/{label}", partial(simulated_run, method, name), runs)
        return
    methods = {label: method}
    for title, fit in PANELS.items():
        if name in panel.CLASSIC and title.partition(":")[0] == label:
            methods |= {f"{title} of {size}": partial(fit, size) for size in BUDGETS}
    as_published = label.startswith("fit_best")
    if label in ON_SMALL_STUDIES:
        run = partial(real_run, method, name, as_published, small=True)
        results.fill(f"{name}/{label}: small study", run, min(runs, SMALL_STUDY_RUNS))
    runs = min(runs, panel.n_splits(panel.load(name)))
    for title, each in methods.items():
        results.fill(f"{name}/{title}", partial(real_run, each, name, as_published), runs)


if __name__ == "__main__":
    main()
