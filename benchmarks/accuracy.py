"""`fit_auto` beside the paper's method and three linear rivals, on paired splits."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from harness import data
from harness.results import Results, command_line
from harness.studies import by_method, errors_and_sizes
from harness.tables import median, number, percent, show, table
from harness.trials import Data, Method, ours, simulated, trial
from rivals import centroids, lasso_logistic, shrinkage_lda

import dap
from dap.datasets import simulate_counts

METHODS = {
    "fit_auto": ours(dap.fit_auto),
    "fit_cv": ours(dap.fit_cv),
    "lasso logistic": lasso_logistic.fit,
    "shrinkage LDA": shrinkage_lda.fit,
    "shrunken centroids": centroids.fit,
}
SIMULATED = [*(f"model {k}" for k in range(1, 9)), "counts"]
TWO_CLASSES = ["gravier", "chowdary", "alon", "golub", "tcga"]
MORE_CLASSES = ["khan", "su", "sorlie", "christensen"]


def source(name: str) -> Callable[[int], Data]:
    """From a seed to training and test sets: the same for every method."""
    if name.startswith("model"):
        return partial(simulated, int(name.split()[1]), 500)

    def counts(seed: int) -> Data:
        X, y = simulate_counts(2000, 290, seed)
        train = np.arange(len(y)) % 290 < 40
        return X[train], y[train], X[~train], y[~train]

    def real(X: np.ndarray, y: np.ndarray, seed: int) -> Data:
        train, test = data.split(y, seed)
        return X[train], y[train], X[test], y[test]

    return counts if name == "counts" else partial(real, *data.load(name))


def one_run(method: Method, draw: Callable[[int], Data], seed: int) -> dict[str, float]:
    _, y, _, y_test = sets = draw(seed)
    priors = np.bincount(y) / len(y)
    return {**trial(method, sets, log_loss=True), "prior_loss": -np.log(priors[y_test]).mean()}


def report(results: Results) -> dict[str, str]:
    names, methods = results.levels(0), results.levels(1)
    groups = {name: [name] for name in names}
    if set(TWO_CLASSES) <= set(names):
        groups["mean of the five two-class sets"] = TWO_CLASSES

    def errors(group: list[str], method: str) -> np.ndarray:
        return np.mean([results.values(f"{name}/{method}", "error") for name in group], axis=0)

    paired = [
        [label, percent(errors(group, methods[0]))]
        + [percent(errors(group, methods[0]) - errors(group, other), "+") for other in methods[1:]]
        for label, group in groups.items()
    ]
    losses = [
        [name]
        + [f"{results.values(f'{name}/{method}', 'log_loss').mean():.3f}" for method in methods]
        + [f"{results.values(f'{name}/{methods[0]}', 'prior_loss').mean():.3f}"]
        for name in names
    ]
    costs = [
        np.divide(*(np.median(results.values(f"{name}/{m}", "seconds")) for m in methods[:2]))
        for name in names
    ]
    return {
        **errors_and_sizes(results),
        "Paired differences": table(
            ["Data", methods[0], *(f"minus {m}" for m in methods[1:])], paired
        ),
        "Test log loss": table(["Data", *methods, "priors"], losses),
        "Median milliseconds": by_method(results, "seconds", lambda values: median(1000 * values))
        + f"\n\n`fit_auto` costs {number(min(costs))} to {number(max(costs))} times `fit_cv`.",
        "Machine": results.machines(),
    }


def main() -> None:
    parser = command_line(__doc__, "accuracy")
    parser.add_argument("--data", nargs="+", default=SIMULATED + TWO_CLASSES + MORE_CLASSES)
    parser.add_argument("--runs", type=int, default=100)
    arguments = parser.parse_args()
    names = [name for name in arguments.data if name in SIMULATED]
    names += data.present([name for name in arguments.data if name not in SIMULATED])
    with Results.start(arguments, runs=arguments.runs) as results:
        for name in names:
            draw = source(name)
            for label, method in METHODS.items():
                results.fill(f"{name}/{label}", partial(one_run, method, draw), arguments.runs)
    if names:
        show(report(results))


if __name__ == "__main__":
    main()
