"""`dap demo`."""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np

import dap
from dap._cli.output import Cautions, check_outputs
from dap._inputs import defaults
from dap._support.atomic import write_atomically
from dap._support.errors import listing
from dap.datasets import simulate


def run(arguments: argparse.Namespace, cautions: Cautions) -> None:
    check_outputs([arguments.report], [])
    title, X, y, names = _first_example()
    test = np.arange(len(y)) % 4 == 0
    _show(dap.fit_best, title, X[~test], y[~test], X[test], y[test], names)
    second = "The paper's model 8, where x0 to x9 differ in mean"
    _show(dap.fit_cv, second, *simulate(8), *simulate(8, 500, 500, 1), None)
    if arguments.report:
        from dap._report.fit_page import render
        from dap._report.methods import Run
        from dap.io import Dataset

        data = Dataset(X, y.astype(str), [str(i + 1) for i in range(len(y))], names, "rows", {}, [])
        fit = dap.fit_best(X, data.y, feature_names=names)
        evaluation = dap.evaluate(X, data.y, 20, method="best", n_jobs=-1, feature_names=names)
        details = Run("dap demo --report report.html", defaults.SEED, defaults.FOLDS)
        page = render(title, data, fit, evaluation, details, cautions.texts())
        write_atomically(arguments.report, page)
        print(f"Wrote {arguments.report}")


def _first_example() -> tuple[str, Any, Any, list[str]]:
    """Real data where scikit-learn is there to supply them."""
    try:
        from sklearn.datasets import load_breast_cancer
    except ModuleNotFoundError:
        X, y = simulate(4, n_per_class=200)
        names = [f"x{j}" for j in range(X.shape[1])]
        return "The paper's model 4, where x0 to x9 differ in spread too", X, y, names
    cancer = load_breast_cancer()
    title = "Wisconsin breast cancer (bundled with scikit-learn)"
    return title, cancer.data, cancer.target_names[cancer.target], cancer.feature_names.tolist()


def _show(fit: Any, title: str, X: Any, y: Any, X_test: Any, y_test: Any, names: Any) -> None:
    fit(X, y)  # so that the time is not that of importing
    start = time.perf_counter()
    model = fit(X, y, feature_names=names).model
    milliseconds = 1000 * (time.perf_counter() - start)
    error = np.mean(model.predict(X_test) != y_test)
    guessing = 1 - np.unique(y_test, return_counts=True)[1].max() / len(y_test)
    print(
        f"{title}: {X.shape[0]} training samples, {X.shape[1]} features\n"
        f"  held-out error  {error:.1%} of {len(y_test)} samples; guessing has {guessing:.1%}\n"
        f"  selected        {len(model.support)}: {listing(model.selected_names, 12)}\n"
        f"  time            {milliseconds:.1f} ms to tune and fit by {fit.__name__}\n"
    )
