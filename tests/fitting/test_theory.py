"""The paper's results, and the invariances of the method."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import Standardized, rule_4, sample

import dap
from dap.datasets import bayes_error, simulate

quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 10**6)


def class_statistics(X, y):
    """For each class, S_g with divisor n_g and the other class's share; and d."""
    d = X[y == 0].mean(axis=0) - X[y == 1].mean(axis=0)
    return [(np.cov(X[y == g].T, bias=True), np.mean(y != g)) for g in (0, 1)], d


def test_proposition_1_at_lambda_zero():
    X, y = sample(80, 6)
    model, (classes, d) = dap.fit(X, y, 0), class_statistics(X, y)
    for v, (S, rho) in zip(model.directions.T, classes, strict=True):
        fisher = np.linalg.solve(S, d)
        np.testing.assert_allclose(v, np.linalg.solve(S + rho**2 * np.outer(d, d), rho * d))
        np.testing.assert_allclose(v, rho * fisher / (1 + rho**2 * d @ fisher))


@pytest.mark.parametrize("shrinkage", [0, 0.5])
def test_lambda_zero_is_the_end_of_the_path(shrinkage):
    X, y = sample(80, 6)
    X[:, 4] = 0.1
    cv = dap.fit_cv(X, y, [0, 1e-7, 0.5], shrinkage=shrinkage, tol=1e-12)
    np.testing.assert_allclose(cv.path[2].predict_proba(X), cv.path[1].predict_proba(X), atol=1e-5)
    np.testing.assert_array_equal(cv.errors[:, 2], cv.errors[:, 1])


def test_lambda_zero_is_refused_without_full_rank():
    X, y = sample(40, 30)
    with pytest.raises(ValueError, match="30 features vary and a class has 16 rows"):
        dap.fit(X, y, 0)
    with pytest.raises(ValueError, match="3 features have rank 2"):
        dap.fit(X[:, [0, 1, 1]], y, 0)


def test_oracle_form_of_theorem_5():
    X, y = sample(100, 40)
    model, problem = dap.fit(X, y, 0.2, tol=1e-13), Standardized(X, y)
    V = problem.coefficients(model)[model.support]
    subgradient = V / np.linalg.norm(V, axis=1, keepdims=True) * problem.scales[model.support]
    classes, d = class_statistics(X[:, model.support], y)
    for g, (S, rho) in enumerate(classes):
        fisher = np.linalg.solve(S, d)
        pull = np.linalg.solve(S + rho**2 * np.outer(d, d), subgradient[:, g])
        expected = rho * fisher / (1 + rho**2 * d @ fisher) - model.lam * pull
        np.testing.assert_allclose(model.directions[:, g], expected, atol=1e-9)


def test_the_support_is_recovered_as_n_grows():
    def recovered(n):
        lam = 3 * np.sqrt(np.log(100) / (2 * n))
        models = (dap.fit(*simulate(3, 100, n, seed), lam) for seed in range(10))
        return sum(model.support.tolist() == list(range(10)) for model in models)

    assert recovered(30) == 0
    assert recovered(4000) == 10


@pytest.mark.parametrize("priors", [None, (0.1, 0.9)])
@pytest.mark.parametrize("shrinkage", [0, 0.5])
def test_rule_4_with_remark_1(shrinkage, priors):
    (X, y), (X_test, _) = sample(60, 30), sample(30, 30, seed=1)
    X[y == 1, 0] += 2
    path = dap.fit_path(X, y, 15, shrinkage=shrinkage, priors=priors)
    assert path.n_selected[1] == 1 < path.n_selected[-1]
    for model in path[1:]:
        expected = rule_4(model, X, y, X_test, priors)
        np.testing.assert_allclose(model.predict_proba(X_test)[:, 1], expected, atol=1e-9)
        np.testing.assert_allclose(model.transform(X), X[:, model.support] @ model.directions)


def probabilities(X, y, X_test):
    return dap.fit(X, y, 0.25, tol=1e-12).predict_proba(X_test)


@quick
@given(seeds, st.floats(0, 100), st.floats(-1e3, 1e3))
def test_columns_may_be_shifted_rescaled_and_permuted(seed, decades, shift):
    (X, y), (X_test, _), rng = sample(seed=seed), sample(seed=seed + 1), np.random.default_rng(seed)
    scale = rng.choice([-1, 1], 30) * 10 ** rng.uniform(-decades, decades, 30)
    shift, order = shift * rng.random(30), rng.permutation(30)
    X2, X2_test = (((part + shift) * scale)[:, order] for part in (X, X_test))
    np.testing.assert_allclose(
        probabilities(X2, y, X2_test), probabilities(X, y, X_test), atol=1e-6
    )


@quick
@given(seeds, st.permutations(range(40)))
def test_rows_may_be_permuted_and_labels_swapped(seed, order):
    X, y = sample(seed=seed)
    swapped = probabilities(X[order], 1 - y[order], X)[:, ::-1]
    np.testing.assert_allclose(swapped, probabilities(X, y, X), atol=1e-6)


@quick
@given(seeds)
def test_cross_validation_ignores_the_names_of_the_classes(seed):
    X, y = sample(seed=seed)
    plain, swapped = dap.fit_cv(X, y, 10, tol=1e-12), dap.fit_cv(X, 1 - y, 10, tol=1e-12)
    np.testing.assert_array_equal(plain.errors, swapped.errors)


def test_simulated_moments_are_the_papers():
    X, y = simulate(7, 103, 20_000)
    np.testing.assert_allclose(X[y == 1].mean(axis=0), [1] * 5 + [-1] * 5 + [0] * 93, atol=0.04)
    spiked, equicorrelated = np.eye(103), np.eye(103)
    spiked[:5, :5] += 6
    spiked[5:10, 5:10] += 0.4
    equicorrelated[:100, :100] = 0.3 * np.eye(100) + 0.7
    np.testing.assert_allclose(np.cov(X[y == 0].T), spiked, atol=0.2)
    np.testing.assert_allclose(np.cov(X[y == 1].T), equicorrelated, atol=0.05)


@pytest.mark.parametrize("model", range(1, 9))
def test_simulation_at_any_width(model):
    for p in (1, 12, 200_000):
        assert simulate(model, p, 2)[0].shape == (4, p)


def test_bayes_error_of_the_linear_model():
    # The mean difference is orthogonal to the common factor, so the distance is sqrt(10 / 0.5).
    assert bayes_error(1, 20_000) == pytest.approx(0.01267, abs=0.002)
