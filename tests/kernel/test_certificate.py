"""The gap that the kernel reports is the gap over all columns, and it is within tol."""

import numpy as np
import pytest
from oracle import Standardized, sample
from scipy import sparse

import dap
from dap.datasets import simulate, simulate_counts


def heavy_tailed():
    X, y = sample(50, 600)
    return np.exp(2 * X), y


def outliers_beyond_the_sketch():
    X, y = sample(50, 300)
    X[np.arange(300) % 50, np.arange(300)] *= 10.0 ** (np.arange(300) % 9)
    return X, y


def nearly_duplicated():
    X, y = sample(60, 20)
    noise = np.random.default_rng(1).standard_normal(X.shape)
    return np.hstack([X, X + 1e-3 * noise, X + 1e-6 * noise, X]), y


def collinear():
    X, y = sample(60, 400)
    return X + 10 * np.random.default_rng(1).standard_normal((60, 1)), y


DATA = {
    "model 8": lambda: simulate(8, 300, 40),
    "tall": lambda: sample(1501, 21),
    "tiny": lambda: sample(5, 3),
    "counts": lambda: simulate_counts(500, 20),
    "heavy tails": heavy_tailed,
    "outliers": outliers_beyond_the_sketch,
    "near duplicates": nearly_duplicated,
    "collinear": collinear,
}
FORMS = {"C": np.ascontiguousarray, "Fortran": np.asfortranarray, "sparse": sparse.csr_matrix}


def assert_certified(path, X, y, tol):
    problem = Standardized(X, y, path.shrinkage)
    gaps = np.array([problem.gap(model) for model in path])
    np.testing.assert_allclose(path.gaps, gaps, rtol=0, atol=1e-12)
    assert path.gaps.max() <= tol


@pytest.mark.filterwarnings("ignore::dap.DegenerateFeatureWarning")
@pytest.mark.parametrize("tol", [1e-4, 1e-11])
@pytest.mark.parametrize("shrinkage", [0, 0.5])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", DATA)
def test_gap_recomputed_in_numpy(name, form, shrinkage, tol):
    X, y = DATA[name]()
    path = dap.fit_path(FORMS[form](X), y, 25, 0.02, shrinkage=shrinkage, tol=tol)
    assert_certified(path, X, y, tol)


@pytest.mark.parametrize("form", FORMS)
def test_a_support_too_large_for_gram_matrices(form):
    X, y = sample(30, 3000)
    path = dap.fit_path(FORMS[form](X), y, 8, 0.01, shrinkage=20, tol=1e-9)
    assert path.n_selected[-1] > 1000
    assert_certified(path, X, y, 1e-9)


@pytest.mark.parametrize("form", FORMS)
def test_spectra_under_shrinkage_converge(form):
    noise, y = sample(20, 900)
    X = noise.cumsum(axis=1)
    path = dap.fit_path(FORMS[form](X), y, 20, 0.002, shrinkage=0.1, tol=1e-10)
    assert path.n_selected[-1] > 300
    assert_certified(path, X, y, 1e-10)


def test_data_of_nearly_rank_two_converge():
    (noise, y), rng = sample(40, 900), np.random.default_rng(0)
    X = rng.standard_normal((40, 2)) @ rng.standard_normal((2, 900)) + 1e-4 * noise
    path = dap.fit_path(X, y, 50, 0.001, tol=1e-10)
    # Coefficients are large here, and any computed gap has rounding of 1e-16 times their square.
    assert max(map(Standardized(X, y).gap, path)) < 1.1e-10


def test_one_small_lambda_from_cold():
    X, y = sample(40, 2000)
    assert_certified(dap.fit_path(X, y, [1e-3]), X, y, 1e-6)


def test_the_gap_is_true_when_the_solver_runs_out():
    X, y = collinear()
    with pytest.warns(dap.ConvergenceWarning):
        path = dap.fit_path(X, y, 4, 0.01, max_iter=1)
    assert path.gaps.max() > 1e-3
    assert_certified(path, X, y, np.inf)


@pytest.mark.parametrize("name", ["model 8", "outliers"])
def test_the_grid_starts_at_lambda_max(name):
    X, y = DATA[name]()
    path = dap.fit_path(X, y)
    largest = np.linalg.norm(Standardized(X, y).correlations(path[0]), axis=1).max()
    np.testing.assert_allclose(path.lambdas, np.geomspace(largest, largest / 10, 50), rtol=1e-13)
    assert path.n_selected[0] == 0 < path.n_selected[1]
