"""Each rival against its optimality conditions, an independent solver or a special case."""

import cvxpy as cp
import numpy as np
import pytest
from oracle import posterior, sample, several_classes
from rivals import (
    PAPER_RIVALS,
    centroids,
    lasso_logistic,
    off_the_shelf,
    qda,
    rda,
    shrinkage_lda,
    slda,
    slog,
    sqda_lh,
    sqda_ls,
    sqda_rf,
)
from rivals.common import Span, class_covariances, class_means, log_prior_odds, standardizer
from rivals.logistic import logistic_path
from scipy.special import expit, softmax
from sklearn.covariance import graphical_lasso, ledoit_wolf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import NearestCentroid
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler, scale
from sklearn.svm import SVC

X, y = sample(60, 6)
WIDE, wide_y = sample(20, 30)
TEST, WIDE_TEST = sample(15, 6, seed=1)[0], sample(15, 30, seed=1)[0]
GENERAL = {
    "lasso": lasso_logistic.fit,
    "lda": shrinkage_lda.fit,
    "centroids": centroids.fit,
    "svm": off_the_shelf.linear_svm,
    "ridge": off_the_shelf.ridge_logistic,
    "forest": off_the_shelf.random_forest,
}


@pytest.mark.parametrize("name", [*PAPER_RIVALS, *GENERAL])
def test_tuned_rivals_classify(name):
    test, truth = sample(300, 12, seed=1, shift=2)
    fitted = {**PAPER_RIVALS, **GENERAL}[name](*sample(100, 12, shift=2))
    scores = fitted.scores(test)
    assert np.mean((scores > 0 if scores.ndim == 1 else scores.argmax(axis=1)) != truth) < 0.1
    assert 1 <= fitted.size <= 12


@pytest.mark.parametrize("name", GENERAL)
def test_general_rivals_take_more_classes(name):
    test, truth = several_classes(seed=1)
    assert np.mean(GENERAL[name](*several_classes()).scores(test).argmax(axis=1) != truth) < 0.1


def test_sample_qda_is_the_plug_in_rule():
    expected = posterior(X, y, TEST, [np.cov(X[y == g].T) for g in (0, 1)])
    np.testing.assert_allclose(expit(qda.fit(X, y).scores(TEST)), expected)


def test_slda_minimizes_the_papers_l1():
    Z, lam, share = scale(WIDE), 0.1, np.bincount(wide_y) / 20
    v, d = (
        slda.directions(Z, wide_y, [lam], 1e-12)[:, 0],
        -np.diff(class_means(Z, wide_y), axis=0)[0],
    )
    within = np.average(class_covariances(Z, wide_y), 0, share)
    pull = np.sqrt(share.prod()) * d - (within + share.prod() * np.outer(d, d)) @ v
    np.testing.assert_allclose(pull[v != 0], lam * np.sign(v[v != 0]), atol=1e-8)
    assert v.any()
    assert np.abs(pull).max() < lam + 1e-8


def test_slda_ends_in_lda():
    train, test = X[:, :1], TEST[:, :1]
    pooled = np.var(train - class_means(train, y)[y]) * 60 / 58
    expected = posterior(train, y, test, [pooled, pooled])
    np.testing.assert_allclose(expit(slda.lda_log_odds(train, y, test)[0]), expected)


def test_rda_loses_nothing_in_the_span():
    S = class_covariances(WIDE, wide_y)
    covariances = 0.7 * S + 0.3 * np.average(S, 0, np.bincount(wide_y)) + 0.2 * np.eye(30)
    inside = WIDE_TEST @ Span(WIDE, wide_y).basis @ Span(WIDE, wide_y).basis.T
    means = class_means(WIDE, wide_y)
    train = WIDE - (means - means @ Span(WIDE, wide_y).basis @ Span(WIDE, wide_y).basis.T)[wide_y]
    log_odds = rda.log_odds(WIDE, wide_y, WIDE_TEST, [0.3], np.array([0.2]))[0, 0]
    np.testing.assert_allclose(expit(log_odds), posterior(train, wide_y, inside, covariances))


def test_slog_agrees_with_cvxpy_on_the_explicit_design():
    design, Z = (
        slog.Products(X),
        scale(PolynomialFeatures(include_bias=False).fit_transform(scale(X))),
    )
    *_, solution = logistic_path(design.columns, design.correlate, y, [0.2, 0.1, 0.03], 1e-6)
    w, intercept = cp.Variable(Z.shape[1]), cp.Variable()
    loss = cp.sum(cp.logistic(cp.multiply(1 - 2 * y, Z @ w + intercept))) / 60
    cp.Problem(cp.Minimize(loss + 0.03 * cp.norm1(w))).solve(solver=cp.CLARABEL)
    weights = np.bincount(solution.terms, solution.weights, Z.shape[1])
    np.testing.assert_allclose(
        [*weights, solution.intercept], [*w.value, intercept.value], atol=1e-3
    )


def test_sqda_lh_meets_its_optimality_conditions():
    S, lambdas, off = class_covariances(WIDE, wide_y), [1.2, 0.9, 0.4], ~np.eye(30, dtype=bool)
    for lam, W in zip(lambdas, sqda_lh.covariance_path(S, lambdas, 1e-10), strict=True):
        P = np.linalg.inv(W)
        pull, length = W - S, np.hypot(*P)
        edges = off & (length > 1e-6)
        assert edges.any()
        np.testing.assert_allclose(pull[:, ~off], 0, atol=1e-6)
        np.testing.assert_allclose(pull[:, edges], lam * P[:, edges] / length[edges], atol=1e-5)
        assert np.hypot(*pull).max() < lam + 1e-6


def test_sqda_lh_with_equal_classes_is_the_graphical_lasso():
    S = np.corrcoef(X.T)
    (W,) = sqda_lh.covariance_path(np.array([S, S]), [0.1 * 2**0.5], 1e-9)
    np.testing.assert_allclose(
        W[0], graphical_lasso(S, 0.1, tol=1e-6, enet_tol=1e-10)[0], atol=1e-4
    )


def test_sqda_rf_meets_its_optimality_conditions_and_the_span_loses_nothing():
    S, counts = np.array([np.corrcoef(WIDE[wide_y == g].T) for g in (0, 1)]), np.bincount(wide_y)
    P = sqda_rf.fuse(S, counts, 3.0, 20.0, np.eye(30), 1e-10)
    for g in (0, 1):
        gradient = counts[g] * (S[g] - np.linalg.inv(P[g])) + 3 * P[g] + 20 * (P[g] - P[1 - g])
        np.testing.assert_allclose(gradient, 0, atol=1e-7)
    first, second = sqda_rf.deviances(WIDE, wide_y, WIDE_TEST)(3.0, 20.0)
    scales = [WIDE[wide_y == g].std(axis=0) for g in (0, 1)]
    covariances = [np.linalg.inv(P[g]) * np.outer(scales[g], scales[g]) for g in (0, 1)]
    expected = posterior(WIDE, wide_y, WIDE_TEST, covariances)
    np.testing.assert_allclose(
        expit((first - second) / 2 + log_prior_odds(wide_y)), expected, atol=0.02
    )


def test_sqda_ls_spans_qda_lda_and_the_priors():
    rule, S = sqda_ls.Thresholded(X, y), class_covariances(X, y)
    np.testing.assert_allclose(expit(rule.log_odds(TEST, 0, 0, 0)), posterior(X, y, TEST, S))
    lda = LinearDiscriminantAnalysis(solver="lsqr").fit(X, y)
    np.testing.assert_allclose(rule.log_odds(TEST, 0, 99, 0), lda.decision_function(TEST))
    np.testing.assert_allclose(expit(rule.log_odds(TEST, 99, 99, 99)), y.mean())
    assert (rule.size(99, 99, 99), rule.size(1.0, 99, 99), rule.size(1.0, 99, 0)) == (0, 3, 6)


def test_bisection_finds_the_bottom_of_a_bowl():
    bottom = np.array([0.3, 1.7, 0.9])
    found = sqda_ls.bisect(lambda point: np.square(point - bottom).sum(), np.array([2.0, 3, 1]))
    np.testing.assert_allclose(found, bottom, atol=0.05)


def test_shrinkage_lda_uses_the_ledoit_wolf_covariance():
    standardize = standardizer(WIDE, wide_y)
    Z = standardize(WIDE)
    covariance = ledoit_wolf(Z - class_means(Z, wide_y)[wide_y])[0]
    expected = posterior(Z, wide_y, standardize(WIDE_TEST), [covariance] * 2)
    scores = shrinkage_lda.uncalibrated(WIDE, wide_y).scores(WIDE_TEST)
    np.testing.assert_allclose(softmax(scores, axis=1)[:, 1], expected)


def test_centroids_are_scikit_learns():
    ours = centroids.Centroids(WIDE, wide_y)
    expected = NearestCentroid(shrink_threshold=0.5).fit(WIDE, wide_y).centroids_
    np.testing.assert_allclose(ours.centre + ours.shrunk(0.5) * ours.scale, expected)


def test_the_svm_in_the_span_is_scikit_learns_on_all_features():
    expected = make_pipeline(StandardScaler(), SVC(kernel="linear")).fit(WIDE, wide_y)
    test = sample(200, 30, seed=2)[0]
    assert (off_the_shelf.linear_svm(WIDE, wide_y).predict(test) == expected.predict(test)).all()


@pytest.mark.parametrize("panel", [lasso_logistic.of_size, shrinkage_lda.on_largest_f])
def test_panels_keep_to_their_size(panel):
    test, truth = several_classes(seed=1)
    fitted = panel(5, *several_classes())
    assert 4 <= fitted.size <= 5
    assert np.mean(fitted.scores(test).argmax(axis=1) != truth) < 0.1
