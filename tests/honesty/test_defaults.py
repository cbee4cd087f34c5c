"""Right answers with nothing unusual set: counts, depth, rare classes and q-values."""

import numpy as np
import pytest
from harness.shapes import SHAPES
from oracle import sample
from scipy import sparse, stats
from sklearn.metrics import roc_auc_score

import dap


@pytest.mark.filterwarnings("error::dap.DegenerateFeatureWarning")
def test_the_papers_fit_shrinks_on_counts_and_says_so():
    X, y, X_test, y_test = SHAPES["counts"](0)
    fit = dap.fit_cv(X, y)
    assert np.mean(fit.model.predict(X_test) != y_test) < 0.12
    assert fit.shrinkage == 1
    for result in fit, dap.evaluate(X, y, 2), dap.stability(X, y, 2), dap.fit_many(X, {"y": y}):
        assert "constant within a class" in repr(result)
    with pytest.warns(dap.DegenerateFeatureWarning):
        assert dap.fit_cv(X, y, shrinkage=0).shrinkage == 0


def test_on_other_data_the_default_is_the_papers_method():
    X, y = sample()
    default, exact = dap.fit_cv(X, y), dap.fit_cv(X, y, shrinkage=0)
    assert repr(default) == repr(exact)
    np.testing.assert_array_equal(default.model.predict_proba(X), exact.model.predict_proba(X))


@pytest.mark.parametrize("method", ["paper", "auto", "best"])
def test_every_result_names_its_method(method):
    X, y = sample(50, 10, shift=2)
    fit = {"paper": dap.fit_cv, "auto": dap.fit_auto, "best": dap.fit_best}[method](X, y)
    results = [
        fit,
        fit.model,
        dap.validate(fit.model, X, y),
        dap.fit_many(X, {"y": y}, method=method),
    ]
    for resample in [dap.evaluate, dap.permutation_test] + [dap.stability] * (method != "auto"):
        results.append(resample(X, y, 2, method=method))
    for result in results:
        assert result.method == method
        assert f"'{method}'" in repr(result).splitlines()[0]


def sequenced(deeper):
    rng, y = np.random.default_rng(0), np.arange(260) % 2
    means = np.outer(np.exp(rng.normal(deeper * y, 0.15)), np.exp(rng.normal(6, 1, 500)))
    return rng.negative_binomial(5, 5 / (5 + means)), y


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_depth_is_not_biology(form):
    X, y = sequenced(0.6)
    with pytest.warns(dap.DataWarning, match="depth predicts the class"):
        model = dap.fit_best(form(X[:60]), y[:60]).model
    assert np.mean(model.predict(form(X[60:])) != y[60:]) > 0.35
    raw = dap.fit_best(form(X[:60]), y[:60], transform="none").model
    assert np.mean(raw.predict(form(X[60:])) != y[60:]) < 0.1


@pytest.mark.filterwarnings("error::dap.DataWarning")
def test_equal_depths_large_markers_and_genotypes_are_left_as_they_are():
    X, y = sequenced(0)
    marked = X * (1 + 300 * np.outer(y, np.arange(500) < 2))
    genotypes = np.random.default_rng(0).binomial(2, 0.3 + 0.2 * y[:, None], X.shape)
    for values in X, marked, genotypes:
        assert dap.fit_best(values, y).model.preprocessing is None


def test_a_real_prevalence_moves_the_probabilities_and_keeps_the_panel():
    X, y = sample(120, 100)
    usual, screen = (dap.fit_best(X, y, 20, priors=p).model for p in (None, [0.999, 0.001]))
    np.testing.assert_array_equal(screen.support, usual.support)
    assert np.median(screen.predict_proba(X)[:, 1]) < 0.002
    assert stats.spearmanr(screen.decision_function(X), usual.decision_function(X))[0] > 0.999


@pytest.mark.filterwarnings("error::dap.NoEvidenceWarning")
def test_rare_cases_that_are_ranked_well_are_evidence():
    y = np.repeat([0, 1], [970, 30])
    X = np.random.default_rng(4).normal(size=(1000, 500)) + 0.7 * np.outer(y, np.arange(500) < 10)
    fit = dap.fit_best(X, y)
    assert fit.cv_error > 0.8 * fit.guessing_error


def test_ten_rows_a_class_still_rank_new_samples():
    rng, y, areas = np.random.default_rng(0), np.arange(420) % 2, []
    for _ in range(10):
        X = rng.normal(size=(420, 500)) + 0.5 * np.outer(y, np.arange(500) < 50)
        scores = dap.fit_best(X[:20], y[:20]).model.decision_function(X[20:])
        assert np.ptp(scores) > 0
        areas.append(roc_auc_score(y[20:], scores))
    assert np.mean(areas) > 0.65


def test_eight_wide_cases_seldom_seem_to_differ_in_mean():
    y, false = np.repeat([0, 1], [60, 8]), 0
    for seed in range(30):
        X = np.random.default_rng(seed).normal(size=(68, 1000)) * (1 + 2 * y[:, None])
        false += (dap.fit_best(X, y).feature_frame()["q_value"] <= 0.05).any()
    assert false <= 4


def test_matched_pairs_are_tested_within_the_pairs():
    rng, subjects, y = np.random.default_rng(0), np.arange(40) // 2, np.arange(40) % 2
    X = 2 * rng.normal(size=(20, 500))[subjects] + 0.5 * rng.normal(size=(40, 500))
    X[y == 1, :10] += 1.2
    table = dap.fit_best(X, y, groups=subjects).feature_frame()
    found = table["column"][table["q_value"] < 0.05]
    assert np.sum(found < 10) >= 8 > 4 * np.sum(found >= 10)


@pytest.mark.parametrize(
    ("case", "control"),
    [
        ("Infected", "Uninfected"),
        ("Drug", "Vehicle"),
        ("Injury", "Sham"),
        ("ER+", "ER-"),
        ("AD", "CTL"),
    ],
)
def test_the_control_arm_is_not_the_positive_class(case, control):
    X, y = sample(40, 5, shift=2)
    assert dap.evaluate(X, np.where(y, case, control), 1).positive == case


def test_a_model_ranks_even_if_its_folds_did_worse_than_guessing():
    for seed in range(20):
        X = np.random.default_rng(seed).normal(size=(120, 3))
        model = dap.fit_best(X[:20], np.arange(20) % 2).model
        assert np.ptp(model.predict_proba(X[20:])[:, 1]) > 0.02
