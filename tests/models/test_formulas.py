"""Tables of coefficients give the model's probabilities, by arithmetic that shares no code."""

import numpy as np
import pandas as pd
import pytest
from oracle import sample, several_classes
from scipy import sparse
from scipy.special import expit, softmax
from scipy.stats import multivariate_normal

import dap
from dap._cli import main
from dap.sklearn import DAPBestClassifier


def counts(n_classes):
    X, y = several_classes(n_classes, 40, 30)
    return pd.DataFrame(np.exp(0.5 * X + 3)).add_prefix("g"), y


def terms(table, X):
    x = X[table.index].clip(table["low"], table["high"], axis=1)
    return np.arcsinh((x - table["origin"]) / table["unit"])


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("priors", [None, "rare"])
@pytest.mark.parametrize("adapt", [False, True])
def test_the_linear_formula(n_classes, priors, adapt):
    X, y = counts(n_classes)
    priors = priors and np.r_[1 - 0.01 * (n_classes - 1), [0.01] * (n_classes - 1)]
    model = dap.fit_best(X, y, 10, linear=True, priors=priors).model
    X = X * np.where(np.eye(*X.shape), 1000, 1)
    model = model.adapt(X := 2 * X, priors="training") if adapt else model
    table = model.coefficients()
    assert table.index.tolist() == model.selected_names
    if n_classes == 2:
        assert list(table) == ["low", "high", "origin", "unit", "weight"]
        log_odds = model.intercept + terms(table, X) @ table["weight"]
        np.testing.assert_allclose(log_odds, model.decision_function(X), atol=1e-9)
    else:
        weights = table[[f"weight_{k}" for k in model.classes]].to_numpy()
        scores = model.intercept + terms(table, X).to_numpy() @ weights
        np.testing.assert_allclose(softmax(scores, axis=1), model.predict_proba(X), atol=1e-9)


def test_the_formula_says_what_comes_first():
    X, y = counts(2)
    sites = np.repeat(["Bern", "Oslo"], 40)
    X = X.mul(np.where(sites == "Oslo", 5, 1), axis=0).mask(np.eye(80, 30, dtype=bool))
    model = dap.fit_best(X, y, 5, linear=True, transform="log2", impute=True, batches=sites).model
    assert "log2" in model.coefficients().attrs["formula"]
    for site in ("Bern", "Oslo"):
        table, rows = model.coefficients().loc[site], X[sites == site]
        log_odds = terms(table, np.log2(1 + rows).fillna(table["fill"])) @ table["weight"]
        expected = model.decision_function(rows, batches=site)
        np.testing.assert_allclose(model.intercept[site] + log_odds, expected, atol=1e-9)


def test_a_blend_has_no_formula():
    with pytest.raises(ValueError, match="linear=True"):
        dap.fit_best(*sample()).model.coefficients()
    assert not hasattr(dap.fit_best(*sample()).model, "intercept")
    assert not hasattr(DAPBestClassifier(linear=True).fit(*sample()), "coef_")


def test_the_exported_table_alone_gives_the_probabilities(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y = counts(2)
    X.assign(dx=np.where(y, "case", "control")).to_csv("t.csv", index=False)
    assert main(["fit", "t.csv", "--label", "dx", "--linear", "--out", "m.json"]) == 0
    assert main(["export", "m.json", "--out", "f.csv"]) == 0
    table = pd.read_csv("f.csv", index_col="feature")
    features = table.drop("(intercept)")
    log_odds = table.loc["(intercept)", "weight"] + terms(features, X) @ features["weight"]
    np.testing.assert_allclose(expit(log_odds), dap.load("m.json").predict_proba(X)[:, 1])


@pytest.mark.parametrize("most", [1, 30])
def test_the_papers_model_exports_rule_4(most):
    X, y = sample(80, 30)
    X = pd.DataFrame(X[:, :most]).add_prefix("g")
    model = dap.fit_cv(X, y).model
    table = model.coefficients()
    n = table.attrs["numbers"]
    z1, z2 = ((X[table.index] - table["centre"]) @ table[f"direction_{g}"] for g in (1, 2))
    s = n["z1^2"] * z1**2 + n["z1*z2"] * z1 * z2 + n["z2^2"] * z2**2
    s += n["z1"] * z1 + n["z2"] * z2 + n["constant"]
    np.testing.assert_allclose(s, model.decision_function(X, calibrated=False), atol=1e-8)
    knee = float(table.attrs["formula"].split("asinh(s / ")[1].split(")")[0])
    calibrated = n["slope"] * knee * np.arcsinh(s / knee) + np.where(s > 0, n["above"], -n["below"])
    np.testing.assert_allclose(calibrated, model.decision_function(X), atol=1e-8)
    if most > 1:
        scores = []
        for g in ("class 1", "class 2"):
            across = n[f"{g} covariance"]
            covariance = [[n[f"{g} variance z1"], across], [across, n[f"{g} variance z2"]]]
            law = multivariate_normal([n[f"{g} mean z1"], n[f"{g} mean z2"]], covariance)
            scores.append(law.logpdf(np.column_stack([z1, z2])) + np.log(n[f"{g} prior"]))
        np.testing.assert_allclose(scores[1] - scores[0], s, atol=1e-4)


def test_the_whole_path_is_two_sparse_arrays():
    path = dap.fit_path(*sample(), 8)
    first, second = path.coefficients()
    assert sparse.issparse(first) and first.shape == second.shape == (30, 8)
    for k, model in enumerate(path):
        expected = np.zeros((30, 2))
        expected[model.support] = model.directions
        np.testing.assert_array_equal(first.toarray()[:, k], expected[:, 0])
        np.testing.assert_array_equal(second.toarray()[:, k], expected[:, 1])
