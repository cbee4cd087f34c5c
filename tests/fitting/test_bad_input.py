"""Errors name the cause and the place; warnings come once; Ctrl-C is heard."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import sample
from scipy import sparse

import dap

X, y = sample()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, pd.DataFrame])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_values_that_are_not_finite(form, value, word):
    model = dap.fit(X, y, 0.2)
    bad, column = X.copy(), model.support[-1]
    bad[7, column] = value
    for call in (lambda A: dap.fit_cv(A, y), model.predict):
        with pytest.raises(ValueError, match=f"{word}.* at row 7, column {column}"):
            call(form(bad))


@pytest.mark.parametrize(
    ("data", "labels", "message"),
    [
        (X, [*y[:-1], None], "missing label at row 39"),
        (X, [*y[:-1], np.nan], "missing label at row 39"),
        (X, [*map(str, y[:-1]), np.nan], "missing label at row 39"),
        (X, pd.array([*y[:-1], pd.NA], "Int64"), "missing label at row 39"),
        (X, np.ma.masked_array(y, np.arange(40) == 2), "missing label at row 2"),
        (X, ["a"] * 40, "only one class, 'a'"),
        (X, ["a"] * 39 + ["b"], r"class 'b' has only one row \(row 39\)"),
        (X, X[:, 0], "looks continuous"),
        (X, y[:-1], "40 rows but y has 39 values$"),
        (X.T, y, "transposed"),
        (X, X, "one value for each row"),
        (X[:, 0], y, "2-D.*reshape"),
        (X[:, :0], y, "empty"),
        (X + 1j, y, "real numbers"),
        ([[1, 2], [3]], [0, 1], "ragged: row 1"),
        (pd.DataFrame(X).assign(id="s"), y, r"'s' at row 0, column 30 \('id'\)"),
        (np.ma.masked_array(X, X[4, 2] == X), y, "row 4, column 2"),
    ],
)
def test_bad_data(data, labels, message):
    with pytest.raises(ValueError, match=message):
        dap.fit_cv(data, labels)


@pytest.mark.parametrize(
    ("name", "values"),
    {
        "lambdas": [0, True, [], [-1], [np.nan], "many", 2.5, [[0.1]]],
        "lambda_min_ratio": [0, 1, "small"],
        "folds": [1, 41, 2.5, [0, 1], [0] * 40, [], [([0, 1], [1, 2])], [([0], [99])], "five"],
        "select": ["max", None],
        "seed": [-1, "a"],
        "n_jobs": [0, 1.5],
        "shrinkage": [-0.1, np.inf, [], [0, -1]],
        "rule": ["linear", []],
        "scoring": ["accuracy"],
        "priors": [[0.5], [0.5, 0.6], [0, 1], {"a": 0.5, "b": 0.5}, "equal"],
        "tol": [0, -1, np.nan],
        "max_iter": [0, 1.5],
        "feature_names": [["a"], "abc"],
    }.items(),
)
def test_bad_parameters_are_named(name, values):
    for value in values:
        with pytest.raises(ValueError, match=name):
            dap.fit_cv(X, y, **{name: value})


def test_other_mistakes():
    with pytest.raises(ValueError, match="lam must"):
        dap.fit(X, y, -1)
    with pytest.raises(ValueError, match="fold 0 has no rows of class 0"):
        dap.fit_cv(X, y, folds=y)
    with pytest.raises(ValueError, match=r"40 columns.*fitted on 30.*transposed"):
        dap.fit(X, y, 0.2).predict(X.T)
    with pytest.raises(TypeError, match="unknown option 'fold'"):
        dap.fit_auto(X, y, fold=3)
    with pytest.raises(IndexError, match="50 lambdas"):
        dap.fit_path(X, y)[50]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_non_convergence_warns_once(n_jobs):
    with pytest.warns(dap.ConvergenceWarning, match=r"gap reached was \d") as caught:
        dap.fit_cv(X, y, max_iter=1, n_jobs=n_jobs)
    assert len(caught) == 1


def test_non_convergence_in_a_fold_alone_warns():
    noise, labels = sample(20, 2000, shift=0)
    lambda_max = dap.fit_path(noise, labels).lambdas[0]
    with pytest.warns(dap.ConvergenceWarning):
        cv = dap.fit_cv(noise, labels, [lambda_max], 2, max_iter=1)
    assert cv.path.gaps[0] == 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "call",
    ["fit_path(", "fit_cv(n_jobs=2,", "evaluate(n_jobs=2,"],
)
def test_ctrl_c_stops_a_fit_that_would_never_end(call, tmp_path):
    program = f"""
import os, signal, threading, dap
signal.signal(signal.SIGINT, signal.default_int_handler)
X, y = dap.datasets.simulate()
threading.Timer(0.7, os.kill, (os.getpid(), signal.SIGINT)).start()
dap.{call} X=X, y=y, tol=1e-300, max_iter=10**12)
"""
    run = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert "KeyboardInterrupt" in run.stderr
    assert run.returncode == -signal.SIGINT


def test_importing_the_bare_sources_says_what_to_do():
    numpy_folder = str(Path(np.__file__).parents[1])
    run = subprocess.run(
        [sys.executable, "-S", "-c", f"import sys; sys.path.append({numpy_folder!r}); import dap"],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert "pip install --no-build-isolation -e ." in run.stderr
