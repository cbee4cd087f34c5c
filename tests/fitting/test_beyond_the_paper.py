"""Shrinkage, the rule on features, other scores, calibration and many classes."""

import numpy as np
import pytest
from oracle import assert_probabilities, posterior, sample, several_classes
from scipy.optimize import minimize_scalar
from scipy.special import expit
from sklearn import metrics

import dap
from dap._kernel import calibrate_cells
from dap._paper.selection import sparsest_level
from dap._rules.calibration import compress, smoothed_targets
from dap._rules.coupling import add_pair, class_pairs, coupled
from dap._rules.features import GRID
from dap._tuning.scoring import auc
from dap.datasets import simulate, simulate_counts

X, y = sample(60, 40, shift=0.7)
FOLDS = np.arange(60) % 3


def regularized_qda(train, labels, test, pooling, diagonal):
    own = [np.atleast_2d(np.cov(train[labels == g].T)) for g in (0, 1)]
    pooled = sum((np.sum(labels == g) - 1) * own[g] for g in (0, 1)) / (len(labels) - 2)
    mixed = [(1 - pooling) * S + pooling * pooled for S in own]
    targets = [np.diag(np.diag(S + max(pooling, 0.1) * (pooled - S))) for S in own]
    covariances = [(1 - diagonal) * S + diagonal * T for S, T in zip(mixed, targets, strict=True)]
    return posterior(train, labels, test, covariances)


def test_the_feature_rule_is_regularized_qda_in_the_model_and_in_every_fold():
    cv = dap.fit_cv(X, y, 20, FOLDS, rule="features", lambda_min_ratio=0.03)
    (chosen,) = cv.model.decision.rule.regularizations
    assert cv.rule == "features"
    assert chosen in GRID
    values = X[:, cv.model.support]
    expected = regularized_qda(values, y, values, *chosen)
    np.testing.assert_allclose(
        cv.model.predict_proba(X, calibrated=False)[:, 1], expected, atol=1e-5
    )
    for k in range(3):
        train, test = k != FOLDS, k == FOLDS
        for i, model in enumerate(dap.fit_path(X[train], y[train], cv.lambdas)):
            if len(model.support):
                values = X[:, model.support]
                second = regularized_qda(values[train], y[train], values[test], *chosen) > 0.5
                assert cv.errors[k, i] == pytest.approx(np.mean(second != y[test]))


def test_large_supports_fall_back_on_the_papers_rule():
    wide, labels = sample(40, 2000)
    by_features = dap.fit_cv(wide, labels, [0.02], shrinkage=10, rule="features")
    assert len(by_features.model.support) > 100
    assert by_features.rule == "projection"
    np.testing.assert_array_equal(
        by_features.errors, dap.fit_cv(wide, labels, [0.02], shrinkage=10).errors
    )


def test_a_list_of_shrinkages_gives_the_best_of_them():
    each = {g: dap.fit_cv(X, y, shrinkage=g, scoring="brier") for g in (0.0, 0.3, 3.0)}
    best = min(each.values(), key=lambda cv: cv.scores.mean(axis=0).min())
    cv = dap.fit_cv(X, y, shrinkage=list(each), scoring="brier")
    assert (cv.shrinkage, cv.lambda_min) == (best.shrinkage, best.lambda_min)


@pytest.mark.parametrize("scoring", ["balanced_error", "auc", "brier", "log_loss"])
def test_scores_are_scikit_learns(scoring):
    folds = np.empty(60, int)
    folds[np.argsort(y)] = np.arange(60) % 3
    cv = dap.fit_cv(X, y, 8, folds, scoring=scoring)
    log_odds = np.empty(60)
    for k in range(3):
        model = dap.fit_path(X[folds != k], y[folds != k], cv.lambdas)[cv.index]
        log_odds[folds == k] = model.decision_function(X[folds == k])
    (slope,), _ = calibrate_cells(
        log_odds[None], np.arange(60), 2.0 * y - 1, *smoothed_targets(y, None)
    )
    p = expit(slope * compress(log_odds))
    measure = {
        "balanced_error": lambda truth, p: 1 - metrics.balanced_accuracy_score(truth, p > 0.5),
        "auc": metrics.roc_auc_score,
        "brier": metrics.brier_score_loss,
        "log_loss": metrics.log_loss,
    }[scoring]
    expected = [measure(y[folds == k], p[folds == k]) for k in range(3)]
    np.testing.assert_allclose(cv.scores[:, cv.index], expected, atol=1e-4)
    means = cv.scores.mean(axis=0)
    assert means[cv.index] == pytest.approx(means.max() if scoring == "auc" else means.min())


def test_auc_counts_ties_as_half():
    scores = X[:, 0].round()
    assert auc(np.array([-scores, scores]), y) == pytest.approx(metrics.roc_auc_score(y, scores))


@pytest.mark.parametrize("noise", [0.01, 1, 5])
def test_the_slope_maximizes_the_smoothed_likelihood(noise):
    z = compress(raw := 2 * y - 1 + noise * np.random.default_rng(0).standard_normal(60))
    target = np.where(y, 25 / 26, 1 / 38)
    best = minimize_scalar(lambda a: np.sum(np.logaddexp(0, a * z) - target * a * z), (0, 1))
    slope, scaled = calibrate_cells(
        raw[None], np.arange(60), 2.0 * y - 1, *smoothed_targets(y, None)
    )
    assert slope[0] == pytest.approx(best.x, rel=1e-3)
    np.testing.assert_allclose(scaled[0], slope * z, rtol=2e-6)


def test_calibration_mends_probabilities_and_keeps_predictions():
    X_test, y_test = simulate(4, 500, 500, seed=1)
    model = dap.fit_cv(*simulate(4, 500, 40), [0.1]).model
    raw, honest = model.predict_proba(X_test, calibrated=False), model.predict_proba(X_test)
    assert metrics.log_loss(y_test, honest) < np.log(2) < metrics.log_loss(y_test, raw)
    np.testing.assert_array_equal(raw.argmax(axis=1), honest.argmax(axis=1))
    np.testing.assert_allclose(expit(model.decision_function(X_test)), honest[:, 1])


@pytest.mark.filterwarnings("ignore::dap.DegenerateFeatureWarning")
def test_fit_auto_classifies_counts_where_the_paper_cannot():
    counts, labels = simulate_counts(n_per_class=240, seed=7)
    train = np.arange(480) % 6 == 0
    auto = dap.fit_auto(counts[train], labels[train])
    paper = dap.fit_cv(counts[train], labels[train], shrinkage=0)
    assert auto.shrinkage > 0
    assert np.mean(auto.model.predict(counts[~train]) != labels[~train]) < 0.12
    assert np.mean(paper.model.predict(counts[~train]) != labels[~train]) > 0.3


@pytest.mark.parametrize(("handicap", "chosen"), [(0.001, 0), (0.05, 1)])
def test_level_evidence_goes_to_the_sparser_model(handicap, chosen):
    dense = np.random.default_rng(0).random(100)
    sparse = dense + np.tile([0.1, -0.1], 50) + handicap  # a paired standard error of 0.01
    losses = np.array([[[sparse, dense]]])
    assert sparsest_level(losses, np.array([[3, 30]])) == (0, 0, chosen)


def test_coupling_recovers_consistent_probabilities():
    p = np.random.default_rng(0).dirichlet(np.ones(5), 7).T
    against = np.ones_like(p)
    for i, j in class_pairs(5):
        add_pair(against, (i, j), np.log(p[j] / p[i]))
    np.testing.assert_allclose(coupled(against), p)


@pytest.mark.parametrize("scoring", ["error", "balanced_error", "auc", "brier", "log_loss"])
def test_many_classes(scoring):
    (train, labels), (test, truth) = several_classes(), several_classes(seed=1)
    names = np.array(list("abcd"))
    cv = dap.fit_cv(train, names[labels], scoring=scoring, rule=["projection", "features"])
    assert_probabilities(cv.model, test)
    assert np.mean(cv.model.predict(test) != names[truth]) < 0.1
    assert cv.model.transform(test).shape == (80, 12)
    assert list(cv.model.pairs) == [(names[i], names[j]) for i, j in class_pairs(4)]
    union = set().union(*(model.support for model in cv.model.pairs.values()))
    assert cv.model.support.tolist() == sorted(union)
    assert cv.path.n_selected[cv.index] == len(union)
    np.testing.assert_array_equal(dap.fit_path(train, labels).n_selected, cv.path.n_selected)
    rows = labels >= 2
    alone = dap.fit_path(train[rows], labels[rows])[cv.index]
    np.testing.assert_allclose(cv.model.pairs["c", "d"].directions, alone.directions, atol=1e-4)


def test_coupled_probabilities_are_as_sure_as_they_are_right():
    test, truth = several_classes(6, 200, seed=1)
    probabilities = dap.fit_auto(*several_classes(6)).model.predict_proba(test)
    right = np.mean(probabilities.argmax(axis=1) == truth)
    assert probabilities.max(axis=1).mean() == pytest.approx(right, abs=0.05)


def test_many_classes_with_nothing_selected_give_the_priors():
    data, labels = several_classes(3)
    model = dap.fit_cv(data, labels, [5.0], priors=[0.2, 0.3, 0.5]).model
    np.testing.assert_allclose(model.predict_proba(data[:1]), [[0.2, 0.3, 0.5]])
