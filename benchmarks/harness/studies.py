"""Tables and box plots of studies whose cells are "<data>/<method>"."""

from __future__ import annotations

import csv
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harness.results import Results
from harness.tables import median, percent, standard_error, table

BEST = "fit_best (ours)"  # not in the paper
COLOURS = {"ours": "#0072B2", BEST: "#009E73", "rival": "#BBBBBB", "mark": "#D55E00"}


def by_method(
    results: Results, field: str, text: Callable[[np.ndarray], str], names: Sequence[str] = ()
) -> str:
    """A row for each data set. A cell with fewer runs than the row's most says how many."""
    methods, rows = results.levels(1), []
    for name in names or results.levels(0):
        cells = [results.values(f"{name}/{method}", field) for method in methods]
        most = max(map(len, cells))
        rows.append(
            [name, *(text(v) + (f" ({len(v)})" if 0 < len(v) < most else "") for v in cells)]
        )
    return table(["Data", *methods], rows)


def errors_and_sizes(results: Results) -> dict[str, str]:
    return {
        "Test error, % (runs, where fewer)": by_method(results, "error", percent),
        "Median number of features": by_method(results, "size", median),
    }


def reference_rates() -> dict[str, list[float]]:
    """The R package's mean error, its standard error and its median size."""
    file = Path(__file__).parents[1] / "reference" / "error_rates.csv"
    rates = {}
    for row in csv.DictReader(file.read_text().splitlines()):
        name = row["data"]
        name = f"model {name[5:]}, p = {row['p']}" if name.startswith("model") else name
        fields = ("mean_error_percent", "standard_error", "median_selected")
        rates[name] = [float(row[field]) for field in fields]
    return rates


def agreement(results: Results) -> str:
    rows = []
    for name, (error, spread, size) in results.content["settings"]["reference"].items():
        if len(own := results.values(f"{name}/DAP", "error")) > 1:
            z = (100 * own.mean() - error) / np.hypot(100 * standard_error(own), spread)
            sizes = median(results.values(f"{name}/DAP", "size"))
            rows.append(
                [name, percent(own), f"{error:.1f} ± {spread:.1f}", f"{z:+.1f}", sizes, f"{size:g}"]
            )
    header = ["Data", "Error, %", "R package", "Difference in standard errors", "Size", "R size"]
    return table(header, rows) if rows else "No reference rates here."


def box_plot(axes: Any, results: Results, name: str, field: str, methods: Sequence[str]) -> None:
    """A box for each method, labelled with its number of runs; under five runs, points."""
    methods = [method for method in methods if results.cells.get(f"{name}/{method}")]
    values = [results.values(f"{name}/{method}", field) for method in methods]
    values = [100 * v if field == "error" else np.maximum(v, 1) for v in values]
    for position, (method, own) in enumerate(zip(methods, values, strict=True)):
        if len(own) < 5:
            axes.plot([position] * len(own), own, "o", color="#444444", markersize=3)
            continue
        axes.boxplot(
            own,
            positions=[position],
            widths=0.6,
            patch_artist=True,
            boxprops={
                "facecolor": COLOURS.get("ours" if "DAP" in method else method, COLOURS["rival"])
            },
            medianprops={"color": "black"},
            flierprops={"markersize": 2},
        )
    labels = [f"{method} ({len(own)})" for method, own in zip(methods, values, strict=True)]
    axes.set_xticks(range(len(methods)), labels, rotation=45, ha="right", fontsize=8)
    axes.axhline(np.median(values[0]), color=COLOURS["ours"], linewidth=0.8, zorder=0)
    axes.set(title=name, xlim=(-0.6, len(methods) - 0.4))
    if field == "size":
        axes.set_yscale("log")
