import tracemalloc

import numpy as np
import pytest
from oracle import sample, several_classes
from scipy import sparse

import dap


def thinned(X, y):
    return np.where(np.abs(X) > 1, X, 0), y


def scrambled(X):
    """CSC with unsorted and repeated entries, and 64-bit indices."""
    half = sparse.csc_matrix(X[::-1] / 2)
    matrix = sparse.csc_matrix(X.shape)
    matrix.data, matrix.indptr = np.repeat(half.data, 2), 2 * half.indptr.astype(np.int64)
    matrix.indices = np.repeat(len(X) - 1 - half.indices, 2).astype(np.int64)
    matrix.has_canonical_format = matrix.has_sorted_indices = False
    return matrix


@pytest.mark.parametrize("fit", [dap.fit_cv, dap.fit_auto])
@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array, scrambled])
@pytest.mark.parametrize("data", [thinned(*sample(80, 150)), thinned(*several_classes(3, 40))])
def test_sparse_gives_the_dense_result(data, form, fit):
    X, y = data
    matrix = form(X)
    stored = matrix.data.copy()
    dense, cv = fit(X, y), fit(matrix, y)
    np.testing.assert_array_equal(cv.errors, dense.errors)
    np.testing.assert_array_equal(cv.model.support, dense.model.support)
    np.testing.assert_allclose(
        cv.model.predict_proba(matrix), dense.model.predict_proba(X), atol=1e-6
    )
    np.testing.assert_array_equal(matrix.data, stored)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_read_only_memory_maps(tmp_path, dtype, order):
    X, y = sample(50, 300)
    X = np.asarray(X, dtype, order)
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    expected = dap.fit_auto(X, y).model.predict_proba(X)
    np.testing.assert_array_equal(dap.fit_auto(mapped, y).model.predict_proba(mapped), expected)


@pytest.mark.filterwarnings("ignore::dap.DegenerateFeatureWarning")
def test_sparse_is_never_densified():
    rng, n = np.random.default_rng(0), 6000
    X = sparse.csr_matrix((rng.random(20 * n), rng.integers(n, size=(2, 20 * n))), (n, n))
    tracemalloc.start()
    try:
        model = dap.fit_cv(X, np.arange(n) % 2, 4, 2, lambda_min_ratio=0.2, shrinkage=0.5).path[-1]
        model.predict(X)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < n * len(model.support) * 8


def test_corrupt_sparse_indices_are_refused():
    X, y = sample()
    matrix = sparse.csc_matrix(X)
    matrix.indices[5] = 1000
    with pytest.raises(ValueError, match="ind"):
        dap.fit_path(matrix, y)
