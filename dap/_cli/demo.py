"""`dap demo`."""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np

import dap
from dap._cli.output import check_outputs
from dap._inputs import defaults
from dap._support.atomic import write_atomically
from dap._support.errors import listing
from dap._support.extras import needs_extra
from dap.datasets import simulate

_TITLE = "Wisconsin breast cancer (bundled with scikit-learn)"


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.report], [])
    with needs_extra("sklearn"):
        from sklearn.datasets import load_breast_cancer
    cancer = load_breast_cancer()
    X, y, names = cancer.data, cancer.target_names[cancer.target], cancer.feature_names.tolist()
    test = np.arange(len(y)) % 4 == 0
    _show(_TITLE, X[~test], y[~test], X[test], y[test], names)
    _show(
        "The paper's model 8, where x0 to x9 differ", *simulate(8), *simulate(8, 500, 500, 1), None
    )
    if arguments.report:
        from dap._report.page import render
        from dap.io import Dataset

        data = Dataset(X, y, [str(i + 1) for i in range(len(y))], names, "rows", {}, [])
        cv, evaluation = (
            dap.fit_cv(X, y, feature_names=names),
            dap.evaluate(X, y, feature_names=names),
        )
        page = render(_TITLE, data, X, cv, evaluation, "dap demo --report report.html")
        write_atomically(arguments.report, page)
        print(f"Wrote {arguments.report}")


def _show(title: str, X: Any, y: Any, X_test: Any, y_test: Any, names: list[str] | None) -> None:
    start = time.perf_counter()
    model = dap.fit_cv(X, y, feature_names=names).model
    milliseconds = 1000 * (time.perf_counter() - start)
    error = np.mean(model.predict(X_test) != y_test)
    print(
        f"{title}: {X.shape[0]} training samples, {X.shape[1]} features\n"
        f"  held-out error  {error:.1%} of {len(y_test)} samples\n"
        f"  selected        {len(model.support)}: {listing(model.selected_names, 12)}\n"
        f"  time            {milliseconds:.1f} ms to tune and fit "
        f"({defaults.FOLDS} folds, {defaults.LAMBDAS} lambdas)\n"
    )
