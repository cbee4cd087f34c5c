import numpy as np
import pytest
from oracle import Standardized, sample

import dap
from dap._kernel import backends, use_backend
from dap._rules.binned import lower_edges, smooth_statistics


@pytest.fixture(autouse=True)
def _restore_backend():
    before = dap.backend()
    yield
    use_backend(before)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(15, 1), (17, 7), (33, 257), (70, 530)])
def test_backends_agree(shape, dtype, order):
    X, y = sample(*shape)
    X = np.asarray(X, dtype, order)
    results = []
    for name in backends():
        use_backend(name)
        assert dap.backend() == name
        results.append(dap.fit_cv(X, y, 15, rule="features", shrinkage=0.1, tol=1e-12))
        assert Standardized(X.astype(float), y, 0.1).gap(results[-1].path[-1]) < 2e-12
    for cv in results[:-1]:
        np.testing.assert_array_equal(cv.errors, results[-1].errors)
        np.testing.assert_array_equal(cv.path[-1].support, results[-1].path[-1].support)
        np.testing.assert_allclose(
            cv.path[-1].directions, results[-1].path[-1].directions, atol=1e-8
        )


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("name", backends())
def test_every_cell_is_checked_for_nan(name, order):
    use_backend(name)
    X, y = sample(11, 19)
    for row, column in np.ndindex(X.shape):
        bad = np.array(X, order=order)
        bad[row, column] = [np.nan, np.inf, -np.inf][(row + column) % 3]
        with pytest.raises(ValueError, match=f"row {row}, column {column};"):
            dap.fit_path(bad, y)


def test_an_unknown_backend_is_refused():
    with pytest.raises(ValueError, match="baseline"):
        use_backend("quantum")


def test_backends_count_the_same_bins():
    X = np.random.default_rng(0).standard_normal((45, 20), np.float32).round(1)
    found = []
    for name in backends():
        use_backend(name)
        found.append(smooth_statistics(X, lower_edges(X), np.arange(45)[None] // 23, 2))
    np.testing.assert_allclose(found, [found[-1]] * len(found), atol=1e-4)  # in float32
    assert np.ptp(found[-1]) > 1
