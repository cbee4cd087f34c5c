"""Figure 4 of the paper: 100 splits of gene-expression data; and how often ESR1 is selected."""

from __future__ import annotations

import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from harness import data
from harness.results import Results, command_line
from harness.studies import BEST, agreement, box_plot, errors_and_sizes, reference_rates
from harness.tables import median, percent, show, table
from harness.trials import Method, ours, trial
from matplotlib.figure import Figure
from rivals import PAPER_RIVALS
from scipy.stats import ttest_ind

import dap

PAPERS = partial(dap.fit_cv, shrinkage=0)
OTHERS = {name: PAPER_RIVALS[name] for name in ("SLDA", "RDA", "SQDA_LH", "SQDA_LS")}
OTHERS[BEST] = ours(dap.fit_best)


def top_genes(X: np.ndarray, y: np.ndarray, count: int | None) -> np.ndarray:
    """The `count` columns of largest absolute Welch t statistic; all if None."""
    if count is None:
        return np.arange(X.shape[1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # constant genes have no statistic
        statistics = ttest_ind(X[y == 0], X[y == 1], equal_var=False).statistic
    return np.sort(np.argsort(-np.nan_to_num(np.abs(statistics)))[:count])


def one_split(method: Method, X: np.ndarray, y: np.ndarray, count: int | None, seed: int) -> dict:
    train, test = data.split(y, seed)
    X = X[:, top_genes(X[train], y[train], count)]
    return trial(method, (X[train], y[train], X[test], y[test]))


def receptor_split(fit: Method, count: int | None, seed: int) -> dict:
    X, y, names = data.load_tcga()
    train, test = data.split(y, seed)
    genes = top_genes(X[train], y[train], count)
    model = fit(X[train][:, genes], y[train]).model
    return {
        "error": np.mean(model.predict(X[test][:, genes]) != y[test]),
        "genes": [names[j] for j in genes[model.support]],
    }


def report(results: Results) -> dict[str, str]:
    studies = {key: runs for key, runs in results.cells.items() if not key.startswith("tcga")}
    main = Results(results.file, {**results.content, "cells": studies})
    rows = []
    for key in [key for key in results.cells if key not in studies]:
        selections = [run["genes"] for run in results.cells[key]]
        counts = Counter(gene for genes in selections for gene in genes)
        esr1 = f"{counts.pop('ESR1', 0)} of {len(selections)}"
        others = ", ".join(f"{gene} {count}" for gene, count in counts.most_common(3))
        sizes = median(np.array([len(genes) for genes in selections]))
        rows.append([key.split("/")[1], esr1, others, sizes, percent(results.values(key, "error"))])
    header = ["Method", "ESR1 selected", "Most selected others", "Median size", "Error, %"]
    receptor = table(header, rows) if rows else "The TCGA set was not run."
    if "chin" not in main.levels(0):
        receptor += "\n\nchin itself has not been run."
    return {
        **errors_and_sizes(main),
        "Agreement with the R package": agreement(main),
        "Oestrogen receptor": receptor,
        "Machine": results.machines(),
    }


def figures(results: Results, folder: Path) -> None:
    names = [name for name in results.levels(0) if name != "tcga"]
    if not names:
        return
    figure = Figure(figsize=(9, 3.2 * len(names) + 0.4), layout="constrained")
    for k, name in enumerate(names):
        errors, sizes = (figure.add_subplot(len(names), 2, 2 * k + side) for side in (1, 2))
        box_plot(errors, results, name, "error", ["DAP", "DAP, all genes", *OTHERS])
        box_plot(sizes, results, name, "size", ["DAP", "DAP, all genes", "SLDA", "SQDA_LS", BEST])
        errors.set_ylabel("Test error, %")
        sizes.set_ylabel("Features")
    figure.suptitle("Line: DAP's median. In brackets: splits.", fontsize=10)
    figure.savefig(folder / "data_studies.png", dpi=90)


def main() -> None:
    parser = command_line(__doc__, "data_studies")
    parser.add_argument(
        "--data", nargs="+", choices=data.SETS, default=["gravier", "chowdary", "chin", "tcga"]
    )
    parser.add_argument("--genes", type=int, default=1000, help="how many to keep in each split")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--budget", type=float, default=200, help="seconds for one rival's cell")
    arguments = parser.parse_args()
    top, runs = arguments.genes, arguments.runs
    with Results.start(arguments, genes=top, reference=reference_rates()) as results:
        results.on_one_thread()
        for name in data.present(arguments.data):
            if name == "tcga":
                results.fill("tcga/DAP", partial(receptor_split, PAPERS, top), runs)
                results.fill("tcga/DAP, all genes", partial(receptor_split, PAPERS, None), runs)
                results.fill(
                    "tcga/fit_auto, all genes", partial(receptor_split, dap.fit_auto, None), runs
                )
                continue
            X, y = data.load(name)
            for label, count in {"DAP": top, "DAP, all genes": None}.items():
                results.fill(f"{name}/{label}", partial(one_split, ours(PAPERS), X, y, count), runs)
            for label, rival in OTHERS.items():
                run = partial(one_split, rival, X, y, top)
                results.fill(f"{name}/{label}", run, runs, arguments.budget)
    show(report(results))
    figures(results, arguments.out.parent)


if __name__ == "__main__":
    main()
