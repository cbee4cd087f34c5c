"""Near-identical columns, the limit on work, and the pieces that score whole paths."""

import numpy as np
import pytest
from oracle import Standardized, sample, several_classes
from scipy import sparse

import dap
from dap._kernel import add_odds, backends, calibrate_cells, use_backend

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:dap", "error::dap.ConvergenceWarning")


def wild(size, n=50, p=250):
    X, y = sample(n, p)
    X[np.random.default_rng(0).integers(n, size=p), np.arange(p)] = size
    return X, y


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("shrinkage", [0, 1e-6, 0.25])
@pytest.mark.parametrize("size", [1e3, 1e4, 1e5, 1e6, 1e9])
def test_a_wild_cell_in_every_column(size, shrinkage, form):
    X, y = wild(size)
    path = dap.fit_path(form(X), y, 20, shrinkage=shrinkage)
    assert max(map(Standardized(X, y, shrinkage).gap, path)) <= 1.001e-6
    assert path.n_sweeps.max() < 5000


@pytest.mark.parametrize("seed", range(12))
def test_wild_cells_of_any_size_and_sign(seed):
    rng = np.random.default_rng(seed)
    X, y = wild(10 ** rng.uniform(2.5, 9), rng.integers(16, 70), rng.integers(60, 400))
    X[np.abs(X) > 100] *= rng.choice([1, -1, 0.1] if seed % 2 else [1], X.shape[1])
    path = dap.fit_path(X, y, 25, rng.choice([0.1, 0.01]))
    assert max(map(Standardized(X, y).gap, path)) <= 1.001e-6


@pytest.mark.parametrize("max_iter", [1, 30, 200])
def test_max_iter_counts_newton_steps_too(max_iter):
    X, y = wild(1e5)
    with pytest.warns(dap.ConvergenceWarning):
        path = dap.fit_path(X, y, 3, 0.01, tol=1e-13, max_iter=max_iter)
    assert path.n_sweeps.max() == max_iter
    np.testing.assert_allclose(path.gaps, list(map(Standardized(X, y).gap, path)), atol=1e-9)


def test_sparse_folds_may_repeat_rows():
    X, y = sample(40, 60)
    X[np.abs(X) < 1] = 0
    folds = [(np.r_[0:30, 0:12], np.arange(30, 40))]
    dense, thin = (
        dap.fit_cv(Z, y, 10, folds, scoring="brier", tol=1e-10) for Z in (X, sparse.csr_matrix(X))
    )
    np.testing.assert_allclose(dense.scores, thin.scores, atol=1e-4)


@pytest.mark.parametrize("backend", backends())
def test_vector_logarithms_and_exponentials(backend):
    x = np.concatenate([[0], np.geomspace(1e-20, 1e25, 500), -np.geomspace(1e-6, 1e6, 200)])
    use_backend(backend)
    try:
        slope, scaled = calibrate_cells(
            x[None], np.arange(1), np.ones(1), np.full(1, 0.9), np.ones(1)
        )
        first, second = np.zeros((2, 333), np.float32)
        add_odds(first, second, log_odds := np.linspace(-70, 70, 333, dtype=np.float32))
    finally:
        use_backend(backends()[0])
    np.testing.assert_allclose(scaled[0], slope * 4 * np.arcsinh(x / 4), rtol=2e-6)
    np.testing.assert_allclose(
        [first, second], np.exp([log_odds, -log_odds], dtype=float), rtol=1e-6
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_many_classes_agree_on_threads_and_without_kept_odds(form, monkeypatch):
    X, y = several_classes(6, 15)
    X[np.abs(X) < 0.5] = 0
    options = {"lambdas": 12, "shrinkage": [1, 1e3, 0.3]}
    expected = dap.fit_auto(form(X), y, **options)
    assert expected.shrinkage != 0.3  # or the last trial, which is always kept, would serve
    monkeypatch.setattr("dap._paper.held_out.KEPT_BYTES", 0)
    again = dap.fit_auto(form(X), y, n_jobs=3, **options)
    np.testing.assert_array_equal(again.scores, expected.scores)
    np.testing.assert_allclose(
        again.model.predict_proba(X), expected.model.predict_proba(X), atol=1e-4
    )


@pytest.mark.parametrize("fit", [dap.fit_path, dap.fit_cv, dap.fit_auto])
def test_too_many_classes_for_pairs_are_refused(fit):
    X, y = np.random.default_rng(0).normal(size=(2500, 5)), np.arange(2500) % 500
    with pytest.raises(ValueError, match=r"there are 500; fit_best"):
        fit(X, y)


@pytest.mark.parametrize("fit", [dap.fit_path, dap.fit_cv, dap.fit_best])
def test_a_long_fit_shows_progress_on_a_terminal_only(fit, capsys, monkeypatch):
    monkeypatch.setattr("dap._support.progress.DELAY", 0)
    fit(*several_classes())
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    fit(*several_classes())
    assert "%|" in capsys.readouterr().err
