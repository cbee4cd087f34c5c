"""`validate`, and the p-values of `fit_many`."""

import json
import pickle
import shlex

import numpy as np
import pandas as pd
import pytest
from oracle import sample, several_classes
from scipy.stats import binomtest
from sklearn import metrics

import dap
from dap._cli import main

MODEL = dap.fit_best(*sample(100, 10, shift=0.7)).model


@pytest.mark.parametrize("positive", [0, 1])
def test_the_measures_are_scikit_learns(positive):
    X, y = sample(200, 10, seed=1, shift=0.7)
    found = dap.validate(MODEL, X, y, positive=positive, prevalence=0.02)
    calls, chances = MODEL.predict(X), MODEL.predict_proba(X)[:, positive]
    sensitivity, specificity = (np.mean(calls[y == k] == k) for k in (positive, 1 - positive))
    expected = {
        "error": np.mean(calls != y),
        "auc": metrics.roc_auc_score(y == positive, chances),
        "average_precision": metrics.average_precision_score(y == positive, chances),
        "sensitivity": sensitivity,
        "specificity": specificity,
        "ppv": 0.02 * sensitivity / (0.02 * sensitivity + 0.98 * (1 - specificity)),
        "npv": 0.98 * specificity / (0.98 * specificity + 0.02 * (1 - sensitivity)),
    }
    for name, value in expected.items():
        low, high = getattr(found, "interval" if name == "error" else f"{name}_interval")
        assert low < getattr(found, name) == pytest.approx(value)
        assert value < high
    np.testing.assert_array_equal(found.confusion, metrics.confusion_matrix(y, calls))
    assert found.brier == pytest.approx(metrics.brier_score_loss(y == positive, chances))
    assert found.calibration["samples"].sum() == 200
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_copies_of_a_subject_do_not_narrow_the_intervals():
    X, y = sample(60, 10, seed=1, shift=0.7)
    once = dap.validate(MODEL, X, y)
    copied = dap.validate(MODEL, X.repeat(5, 0), y.repeat(5), groups=np.arange(300) // 5)
    for name in ("interval", "auc_interval", "sensitivity_interval"):
        assert np.ptp(getattr(copied, name)) == pytest.approx(np.ptp(getattr(once, name)), rel=0.12)


def test_the_intervals_cover_about_95_percent():
    X, y = sample(40_000, 10, seed=1, shift=0.7)
    truth = dap.validate(MODEL, X, y)
    covered = []
    for rows in np.arange(40_000).reshape(400, 100):
        found = dap.validate(MODEL, X[rows], y[rows])
        pairs = (found.interval, truth.error), (found.auc_interval, truth.auc)
        covered.append([low <= value <= high for (low, high), value in pairs])
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.035)


def test_classes_that_the_model_lacks_are_named():
    X, codes = several_classes(4, 30)
    y = np.array(["a", "b", "c", "new"])[codes]
    model = dap.fit_cv(X[codes < 3], y[codes < 3]).model
    with pytest.warns(dap.DataWarning, match=r"model lacks: 'new' \(30\)"):
        found = dap.validate(model, X, y)
    assert (found.unknown_classes, found.confusion.sum()) == ({"new": 30}, 90)
    with pytest.raises(ValueError, match="none of the model's classes"):
        dap.validate(model, X, codes)


def test_the_command_uses_the_saved_threshold(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "private").mkdir()
    for seed, name in enumerate(["t.csv", "private/new.csv"]):
        X, y = sample(100, 10, seed, 0.7)
        table = pd.DataFrame(X).add_prefix("g").assign(dx=np.where(y, "case", "control"))
        table.to_csv(name, index=False)
    assert main(shlex.split("fit t.csv --label dx --threshold 0.2 --out m")) == 0
    capsys.readouterr()
    assert main(shlex.split("validate m private/new.csv --label dx --report r.html --json")) == 0
    called = dap.load("m").predict_proba(X)[:, 0] >= 0.2
    found = json.loads(capsys.readouterr().out)["validation"]
    assert found["error"] == pytest.approx(np.mean(called != y))
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "validated on new.csv" in page and "private" not in page


def test_evaluate_has_the_average_precision():
    X, y = sample(100, 10, shift=0.7)
    found = dap.evaluate(X, y, 1)
    (test,) = found.test_rows
    expected = metrics.average_precision_score(y[test], found.probabilities[test, 1])
    assert found.average_precision == pytest.approx(expected)


@pytest.mark.parametrize(("method", "n_null"), [("paper", 300), ("best", 30)])
def test_many_outcomes_get_q_values(method, n_null):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 200))
    nulls = {k: rng.permutation(80) < (40 if k % 2 else 6) for k in range(n_null)}
    table = dap.fit_many(X, {"real": X[:, 0] > 0, **nulls}, method=method).to_frame()
    assert table.index[table["q_value"] < 0.05].tolist() == ["real"]
    assert np.mean(table["p_value"] < 0.05) < 0.1
    assert table.loc[0, "guessing_error"] == pytest.approx(6 / 80)
    assert table.loc["real", "auc"] > 0.95
    assert ("lam" in table) == (method == "paper")


def test_overlapping_splits_widen_the_intervals_and_a_fixed_model_does_not():
    X, y = sample(300, 10, shift=0.7)
    resampled, fixed = dap.evaluate(X, y, 40), dap.validate(MODEL, X, y)
    for found, least, most in (resampled, 1.45, 1.65), (fixed, 0.97, 1.03):
        wilson = binomtest(round(120 * found.sensitivity), 120).proportion_ci(method="wilson")
        assert least < np.ptp(found.sensitivity_interval) / np.ptp(wilson) < most


def test_choosing_among_more_models_is_less_evidence():
    X, y = sample(60, 20, shift=0.7)
    one, five = (
        dap.fit_many(X, {"y": y}, shrinkage=tried).to_frame().loc["y"]
        for tried in ([0], 1e-9 * np.arange(5))
    )
    assert five["auc"] == pytest.approx(one["auc"])
    assert five["p_value"] > 1.1 * one["p_value"]
