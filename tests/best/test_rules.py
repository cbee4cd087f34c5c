"""The members' rules against plain formulas."""

from itertools import product

import numpy as np
import pytest
from oracle import several_classes
from scipy import linalg
from scipy.spatial.distance import cdist, pdist
from scipy.stats import multivariate_normal

from dap._kernel import forward_order
from dap._rules.calibration import compress
from dap._rules.components import directions_of
from dap._rules.factors import FactorRule
from dap._rules.landmarks import Kernel, LandmarkRule
from dap._rules.linear import LinearRule, Standardized


def by_class(X, y):
    return X[np.argsort(y, kind="stable")].T.copy(), np.bincount(y)


@pytest.mark.parametrize(("dtype", "tolerance"), [("f8", 1e-9), ("f4", 2e-3)])
def test_the_ladder_is_shrinkage_lda_on_both_sides_of_n(dtype, tolerance):
    X, y = several_classes(3, 6, 40)
    sizes, ridges = np.array([1, 5, 18, 19, 40]), [2.0, 0.05]
    scores = LinearRule.ladder(Standardized.of(*by_class(X, y), dtype), ridges, sizes).log_odds(X)
    means = np.array([X[y == k].mean(axis=0) for k in range(3)])
    within = np.cov((X - means[y]).T, bias=True)
    floor = np.diag(within.diagonal() + 0.02 * X.var(axis=0))
    for (ridge, size), found in zip(product(ridges, sizes), scores, strict=True):
        C = (within + ridge * max(size / 18, 1) * floor)[:size, :size]
        expected = np.array([multivariate_normal(m[:size], C).logpdf(X[:, :size]) for m in means])
        expected -= expected[0]
        np.testing.assert_allclose(
            found - found[0], expected, atol=tolerance * np.abs(expected).max()
        )


def test_standardizing_a_few_columns_at_a_time_changes_nothing():
    values, counts = by_class(*several_classes(3, 300, 400))
    columns, widths = np.arange(400)[::-1], []

    def read(some):
        widths.append(len(some))
        return values[some]

    found = Standardized.of_columns(read, columns, counts, np.float32)
    np.testing.assert_equal(found, Standardized.of(values[columns], counts, np.float32))
    assert max(widths) < sum(widths) == 400


def test_shrunken_centroids_are_soft_thresholded_by_their_class_size():
    X, y = (each[:-3] for each in several_classes(5, 6, 30))
    data = Standardized.of(*by_class(X, y))
    errors = 1 / np.sqrt(np.bincount(y))[:, None]
    z = np.array([X[y == k].mean(axis=0) - X.mean(axis=0) for k in range(5)]) * data.gain / errors
    expected = errors * np.sign(z) * np.maximum(np.abs(z) - np.sqrt(2 * np.log(5)), 0)
    found = data.shrunken(np.bincount(y), np.ones(30))
    np.testing.assert_allclose(found.means, expected, atol=1e-12)


@pytest.mark.parametrize("n_landmarks", [60, 20])
def test_the_landmark_rule_is_lda_in_the_kernels_feature_space(n_landmarks):
    X, y = several_classes(3, 20, 10)
    values, counts = by_class(X, y)
    rule = LandmarkRule.fit(values, counts, Kernel(4, 0.3, n_landmarks, 15.0), (0.03, 0.5))
    scores, landmarks = X @ rule.components, (values.T @ rule.components)[:: 60 // n_landmarks]
    assert 0.3 * 2 * pdist(scores, "sqeuclidean").sum() / 60**2 == pytest.approx(2, rel=1e-4)

    among = np.exp(-cdist(landmarks, landmarks, "sqeuclidean") / 2) + 1e-3 * np.eye(n_landmarks)
    squares, vectors = np.linalg.eigh(among)
    nystrom = np.exp(-cdist(scores, landmarks, "sqeuclidean") / 2) @ vectors / np.sqrt(squares)
    terms = np.hstack([scores / np.sqrt(15), nystrom])
    terms -= terms.mean(axis=0)
    means = np.array([terms[y == k].mean(axis=0) for k in range(3)])
    within = np.cov((terms - means[y]).T, bias=True)
    for ridge, found in zip((0.03, 0.5), rule.log_odds(X), strict=True):
        weights = np.linalg.solve(within + ridge / n_landmarks * np.eye(len(within)), means.T).T
        expected = weights @ terms.T - np.sum(weights * means, axis=1)[:, None] / 2
        np.testing.assert_allclose(found, expected, atol=1e-3 * np.abs(expected).max())


def test_directions_are_the_orthonormal_basis_nearest_to_the_covariances():
    rng = np.random.default_rng(0)
    X, scores = rng.standard_normal((60, 40)), rng.standard_normal((5, 60))
    covariances = np.cov(X.T, scores)[:40, 40:]
    expected, _ = linalg.polar(covariances / np.linalg.norm(covariances, axis=0))
    np.testing.assert_allclose(directions_of(scores, X), expected, atol=1e-5)


def test_the_landmark_rule_sees_class_means_that_no_principal_component_shows():
    rng, y = np.random.default_rng(0), np.arange(400) % 2
    X = rng.standard_normal((400, 3)).repeat(10, axis=1) * 5 + rng.standard_normal((400, 30))
    X = np.c_[X, rng.standard_normal((400, 10)) + 1.5 * y[:, None]]
    rule = LandmarkRule.fit(*by_class(X[:200], y[:200]), Kernel(3, 0.3, 300, 15.0), (0.03,))
    assert np.mean(rule.log_odds(X[200:])[0].argmax(axis=0) != y[200:]) < 0.2


def test_waves_stand_for_the_kernel_on_new_rows_and_survive_reordering():
    rng, y = np.random.default_rng(0), np.arange(600) % 2
    side = rng.choice([-1, 1], 600)
    X = rng.standard_normal((600, 20))
    X[:, :5] += 2 * side[:, None]
    X[:, 5:10] += 2 * (side * (2 * y - 1))[:, None]  # the classes' means are equal
    stack = LandmarkRule.fit(*by_class(X[:200], y[:200]), Kernel(16, 0.3, 300, 15.0), (0.03, 0.5))
    exact = np.tensordot([0.25, 0.5], stack.log_odds(X), 1)
    rule = stack.summed(np.array([0.25, 0.5])).as_waves(1024)
    errors = (rule.log_odds(X) - exact) / exact.std()
    assert errors[:, :200].std() < 0.01
    assert errors[:, 200:].std() < 0.15
    assert np.mean(rule.log_odds(X[200:]).argmax(axis=0) != y[200:]) < 0.02
    order = rng.permutation(20)
    np.testing.assert_allclose(rule.take(order).log_odds(X[:, order]), rule.log_odds(X), atol=1e-8)


def test_the_curved_rule_does_not_depend_on_the_origin():
    X, y = several_classes(3, 20, 10)
    plain, moved = (
        LandmarkRule.fit(*by_class(X + by, y), Kernel(4, 0.3, 300, 15.0), (0.2,))
        .summed(np.ones(1))
        .as_waves(64)
        for by in (0, 3)
    )
    np.testing.assert_allclose(moved.log_odds(X + 3), plain.log_odds(X), atol=1e-3)


def test_a_curved_rules_importance_is_the_root_mean_square_slope_of_its_log_odds():
    X = np.random.default_rng(0).uniform(-1, 1, (300, 3))
    y = (X[:, 0] * X[:, 1] > 0).astype(int)
    stack = LandmarkRule.fit(*by_class(X, y), Kernel(16, 0.3, 300, 15.0), (0.5,))
    rule = stack.summed(np.ones(1)).as_waves(1024)
    rises = [rule.log_odds(X + step) - rule.log_odds(X - step) for step in 0.005 * np.eye(3)]
    expected = np.sqrt(np.mean((np.ptp(rises, axis=1) / 0.01) ** 2, axis=1))
    np.testing.assert_allclose(rule.importances(X), expected, 0.01)
    assert 2 * expected[2] < min(expected[:2])


def covariance_of(rule, k):
    size = rule.means.shape[1]
    whiten = np.eye(size)
    whiten[np.arange(size), rule.parents[k]] -= rule.slopes[k]
    mixing = rule.scales[k][:, None] * np.linalg.inv(whiten)
    return mixing @ (rule.loadings[k] @ rule.loadings[k].T + np.diag(rule.noise[k])) @ mixing.T


def test_the_factor_rule_is_gaussian_and_finds_factors_and_chains():
    rng, lags = np.random.default_rng(0), np.abs(np.subtract.outer(np.arange(40), np.arange(40)))
    truths = [0.5 + 0.5 * np.eye(40), (-0.6) ** lags]
    X = np.vstack([rng.multivariate_normal(np.zeros(40), C, 300) for C in truths])
    (rule,) = FactorRule.ladder(X.T.copy(), np.array([300, 300]), [40])
    for k, truth in enumerate(truths):
        assert np.abs(covariance_of(rule, k) - truth).mean() < 0.06
    densities = np.array(
        [multivariate_normal(rule.means[k], covariance_of(rule, k)).logpdf(X) for k in (0, 1)]
    )
    np.testing.assert_allclose(
        rule.log_odds(X), compress(densities - densities.max(axis=0)), atol=1e-8
    )
    order = rng.permutation(40)
    np.testing.assert_allclose(rule.take(order).log_odds(X[:, order]), rule.log_odds(X), atol=1e-8)


def test_the_factor_rule_floors_the_variance_of_a_class_that_is_constant():
    X, y = np.zeros((150, 8)), np.repeat([0, 1], 75)
    X[75:] = 4 * (np.arange(75)[:, None] % 8 == np.arange(8))
    (rule,) = FactorRule.ladder(X.T.copy(), np.array([75, 75]), [8])
    assert (covariance_of(rule, 0).diagonal() > 0.02 * X[75:].var(axis=0) / 2).all()
    assert rule.log_odds(X).argmax(axis=0).tolist() == y.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_with_two_classes_each_step_adds_most_to_the_distance(seed):
    rng = np.random.default_rng(seed)
    R, means, taken = np.corrcoef(rng.standard_normal((12, 6))), rng.standard_normal((2, 12)), []
    C = 0.2 * R + 0.7 * R**5 + 0.1 * np.eye(12)
    for j in forward_order(R.astype(np.float32), (0.2, 0.7), means, np.full(2, 0.5), 6):
        sets = {k: [*taken, k] for k in range(12) if k not in taken}
        d = means[0] - means[1]
        assert j == max(
            sets,
            key=lambda k: d[sets[k]] @ np.linalg.solve(C[np.ix_(sets[k], sets[k])], d[sets[k]]),
        )
        taken.append(j)


def test_a_pair_that_is_still_confused_comes_before_a_stronger_marker():
    means = np.array([[0.0, 0, 0], [0, 0, 1.5], [9, 8, 0]])
    order = forward_order(np.eye(3, dtype=np.float32), (1, 0), means, np.full(3, 1 / 3), 3)
    assert order.tolist() == [0, 2, 1]
