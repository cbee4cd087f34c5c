"""Agreement with outputs of the authors' R package."""

import json
from pathlib import Path

import numpy as np
import pytest
from harness.data import load
from oracle import Standardized

import dap

REFERENCE = Path(__file__).parents[2] / "benchmarks" / "reference"


@pytest.mark.parametrize("name", ["gravier", "alon", "chowdary"])
def test_agrees_with_r(shared, name):
    reference = json.loads((REFERENCE / f"{name}.json").read_text())
    X, y = load(name)
    X, is_test = X[:, : reference["columns"]], np.arange(len(y)) % 4 == 0
    X_test, X, y = X[is_test], X[~is_test], y[~is_test]
    cv = dap.fit_cv(X, y, reference["lambdas"], reference["folds"], tol=1e-12)
    np.testing.assert_allclose(dap.fit_path(X, y, 20).lambdas, reference["lambdas"], rtol=1e-11)

    problem = Standardized(X, y)
    for expected in reference["path"]:
        model = cv.path[expected["index"]]
        assert problem.objective(model) == pytest.approx(expected["objective"], abs=1e-9)
        assert model.support.tolist() == expected["support"]
        assert model.predict(X_test).tolist() == expected["test_classes"]
        largest = np.abs(expected["directions"]).max()
        np.testing.assert_allclose(model.directions, expected["directions"], atol=1e-5 * largest)
        if expected["test_probability"] is not None:
            probability = model.predict_proba(X_test)[:, 1]
            np.testing.assert_allclose(probability, expected["test_probability"], rtol=0, atol=1e-4)

    errors = np.array(reference["fold_errors"], float)
    np.testing.assert_allclose(cv.errors[~np.isnan(errors)], errors[~np.isnan(errors)], atol=1e-10)
