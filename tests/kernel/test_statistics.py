"""The kernel's statistics against NumPy, on every back end and at awkward sizes."""

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.special import softmax

import dap
from dap import _kernel as kernel
from dap._inputs.design import Design
from dap._rules.scale import Scale, value_range

SIZES = [(1, 2), (3, 17), (16, 16), (37, 5), (130, 81)]


@pytest.fixture(autouse=True, params=kernel.backends())
def _backend(request):
    before = dap.backend()
    kernel.use_backend(request.param)
    yield
    kernel.use_backend(before)


def normals(*shape):
    return np.random.default_rng(shape).standard_normal(shape).astype(np.float32)


@pytest.mark.parametrize(("m", "n"), SIZES)
@pytest.mark.parametrize("count", [1, 6, 19])
def test_weighted_sums(m, n, count):
    weights, x = normals(count, n), normals(m, n) + 1
    expected = [weights @ x.T, weights @ (x**2).T]
    np.testing.assert_allclose(kernel.weighted_sums(weights, x, 2), expected, atol=1e-3)


@pytest.mark.parametrize(("m", "n"), SIZES)
def test_class_moments(m, n):
    values, counts = np.exp(normals(m, 2 * n + 3), dtype=float), np.array([n + 2, 1, n], np.intp)
    found = kernel.class_moments(values, counts)
    for k, block in enumerate(np.split(values, counts.cumsum()[:-1], axis=1)):
        centred = block - block.mean(axis=1, keepdims=True)
        expected = [block.mean(axis=1), *((centred**order).mean(axis=1) for order in (2, 3, 4))]
        np.testing.assert_allclose(found[:, k], expected, atol=1e-12)


@pytest.mark.parametrize(("m", "n"), [(2, 9), (3, 17), (16, 16), (37, 10), (130, 81)])
def test_closest_correlations_and_their_tests(m, n):
    values, counts = normals(m, 3 * n + 1).astype(float), np.array([n, n + 1, n], np.intp)
    first, own, last = map(np.corrcoef, np.split(values, [n, 2 * n + 1], axis=1))
    sizes = np.abs(own - np.eye(m))
    least = 0.999 * np.median(sizes.max(axis=1))
    linked = np.flatnonzero(sizes.max(axis=1) > least)
    at = linked, sizes.argmax(axis=1)[linked]
    inside, outside = np.arctanh(own[at]), np.arctanh((first[at] + last[at]) / 2)
    z = (inside - outside) / np.sqrt(1 / (n - 2) + 1 / (2 * n - 3))
    shared = np.abs(outside) * np.sqrt(2 * n - 3) > 1
    found = kernel.closest_pairs(kernel.Correlations(values, counts), 1, least, 1, 0)
    np.testing.assert_array_equal(found[0], linked)
    by_chance = (m - 1) * 2 * stats.norm.sf(np.abs(inside) * np.sqrt(n - 2))
    np.testing.assert_allclose(found[1], by_chance, 1e-3)
    as_elsewhere = 2 * stats.norm.sf(np.abs(z)) * np.where(shared, m - 1, 1)
    np.testing.assert_allclose(found[2], as_elsewhere, 1e-3)


def test_a_correlation_that_rests_on_two_rows_is_left_out():
    values = normals(4, 80).astype(float)
    values[1] += 2 * values[0]
    values[2:, :2] += 20
    correlations = kernel.Correlations(values, np.array([40, 40], np.intp))
    assert kernel.closest_pairs(correlations, 0, 0.7, 3, 0)[0].tolist() == [0, 1, 2, 3]
    assert kernel.closest_pairs(correlations, 0, 0.7, 3, 5)[0].tolist() == [0, 1]


@pytest.mark.parametrize(("m", "n"), [(17, 33), (70, 16), (130, 81)])
def test_a_classs_component_is_its_first_singular_vector(m, n):
    values = normals(m, 2 * n).astype(float)
    values[:, :n] += 2 * normals(n)
    own, other = (stats.zscore(block, axis=1) / n**0.5 for block in np.split(values, 2, axis=1))
    vectors, lengths, _ = np.linalg.svd(own, full_matrices=False)
    correlations = kernel.Correlations(values, np.array([n, n], np.intp))
    ((loadings, log_ratio),) = kernel.class_components(correlations, 0, m / 2, 0, 0)
    np.testing.assert_allclose(np.abs(loadings), np.abs(lengths[0] * vectors[:, 0]), atol=1e-3)
    ratio = np.var(vectors[:, 0] @ own) / np.var(vectors[:, 0] @ other)
    assert log_ratio == pytest.approx(np.log(ratio), abs=1e-2)
    assert kernel.class_components(correlations, 0, m, 0, 0) == []


@pytest.mark.parametrize(("m", "n"), [(17, 33), (70, 48)])
def test_a_class_has_up_to_three_components(m, n):
    values = 0.1 * normals(m, 2 * n).astype(float)  # so that the third stands clear of the noise
    values[:, :n] += (normals(m, 3) * [4, 2, 1]) @ normals(3, n)
    own = stats.zscore(values[:, :n], axis=1) / n**0.5
    vectors, lengths, _ = np.linalg.svd(own, full_matrices=False)
    correlations = kernel.Correlations(values, np.array([n, n], np.intp))
    found = kernel.class_components(correlations, 0, 0.99 * lengths[2] ** 2, 0, 0)
    loadings = np.array([each for each, _ in found])
    np.testing.assert_allclose(np.linalg.norm(loadings, axis=1), lengths[:3], 1e-3)
    np.testing.assert_allclose(
        np.abs(loadings @ vectors[:, :3]) / lengths[:3], np.eye(3), atol=1e-2
    )


def test_floors_are_added_to_the_variances_under_a_correlation():
    values, floors = normals(3, 20).astype(float), np.array([0, 0.5, 2])
    correlations = kernel.Correlations(values, np.array([20], np.intp), floors)
    ((_, _, noise, loadings),) = kernel.class_structures(correlations, [3])
    variances = values.var(axis=1)
    assert not loadings.any()
    np.testing.assert_allclose(noise[0], variances / (variances + floors), atol=2e-3)


def test_james_stein_shrinks_only_the_unclear_differences():
    counts, differences = np.array([10, 40], np.intp), np.outer([0.8, -0.2], normals(50) * 0.7)
    statistics = counts / 2 @ differences**2
    unclear = statistics < 5
    factor = 1 - (unclear.sum() - 2) / statistics[unclear].sum()
    expected = differences * np.where(unclear, factor, 1)
    assert 0 < factor < 1 and not unclear.all()
    kernel.james_stein(differences, counts, 2, 5)
    np.testing.assert_allclose(differences, expected)


@pytest.mark.parametrize(("m", "n"), SIZES)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("form", [np.ascontiguousarray, np.asfortranarray, sparse.csc_array])
def test_ranges_and_ties(m, n, dtype, form):
    rng, X = np.random.default_rng(0), normals(3 * m, n).T.astype(dtype)
    for shared in (0, 0.5):
        X[rng.random(X.shape) < rng.random(3 * m)] = shared
    commonest = np.array([np.unique(column, return_counts=True)[1].max() for column in X.T])
    expected = X.min(axis=0), X.max(axis=0), commonest * (2 * commonest > n)
    np.testing.assert_equal(kernel.ranges_and_ties(Design(form(X)).matrix), expected)


@pytest.mark.parametrize(("dtype", "unit"), [("f8", 1e-310), ("f8", 1), ("f8", 1e300), ("f4", 1)])
@pytest.mark.parametrize("squash", [False, True])
def test_columns_are_put_on_their_scale(dtype, unit, squash):
    X = np.exp(normals(41, 9), dtype=dtype) * unit
    X[:, 4] = unit
    scale = Scale.plain(*value_range(X))
    scale = scale.squashed(X) if squash else scale
    Z, gain, shift = kernel.standardize_columns(X.T.copy(), scale.table, squash)
    np.testing.assert_allclose(Z.T, scale.then(gain, shift).apply(X), atol=1e-5)
    np.testing.assert_allclose(Z.mean(axis=1), 0, atol=1e-6)
    np.testing.assert_allclose(Z.std(axis=1), np.arange(9) != 4, 1e-5)


def sparse_columns(m, n, dtype):
    """From an empty column to a full one."""
    X = np.exp(normals(n, m), dtype=dtype) * (np.arange(n)[:, None] < np.linspace(0, n, m))
    return X, Design(sparse.csc_array(X), sketch=False).matrix


@pytest.mark.parametrize(("m", "n"), SIZES[1:])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("squash", [False, True])
def test_entries_are_put_on_their_scale_and_zero_stays_zero(m, n, dtype, squash):
    X, matrix = sparse_columns(m, n, dtype)
    scale = Scale.plain(*value_range(X))
    scale = scale.squashed(X) if squash else scale
    entries, gain, shift = kernel.standardize_entries(matrix, scale.table, squash)
    Z = np.zeros((m, n))
    Z[X.T != 0] = entries
    np.testing.assert_allclose(Z.T, scale.then(gain, shift).apply(X), atol=1e-4)
    np.testing.assert_allclose(Z.std(axis=1), np.arange(m) > 0, 1e-5)


@pytest.mark.parametrize(("m", "n"), SIZES)
@pytest.mark.parametrize("count", [1, 6, 19])
def test_entry_sums(m, n, count):
    X, matrix = sparse_columns(m, n, "f8")
    weights, kinds = normals(count, 7).astype(float), np.arange(n) ** 2 % 7
    expected = [weights[:, kinds] @ X, weights[:, kinds] @ X**2]
    np.testing.assert_allclose(kernel.entry_sums(matrix, weights, kinds), expected, atol=1e-9)


@pytest.mark.parametrize(("m", "n"), SIZES)
@pytest.mark.parametrize("count", [1, 16, 19])
def test_times_entries(m, n, count):
    X, matrix = sparse_columns(m, n, "f4")
    for transposed, factor in (False, X), (True, X.T):
        weights = normals(count, len(factor))
        found = kernel.times_entries(weights, matrix, transposed)
        np.testing.assert_allclose(found, weights @ factor, atol=1e-4)


@pytest.mark.parametrize(("n_classes", "n"), [(2, 3), (3, 16), (7, 150)])
def test_temperature_scaling_reports_the_losses_of_its_own_fit(n_classes, n):
    codes, weights = np.arange(n) % n_classes, np.linspace(0.5, 1.5, n)
    truth = np.arange(n_classes)[:, None] == codes
    scores = normals(4, n_classes, n) + np.float32([0, 1, 3, 1e6])[:, None, None] * truth
    log_priors = np.log(np.full(n_classes, 1 / n_classes))
    slopes, offsets, losses, errors = kernel.scale_temperatures(
        scores, codes, weights, log_priors, 2, 0
    )
    chances = softmax(slopes[:, None, None] * scores + offsets[:, :, None], axis=1)
    np.testing.assert_allclose(losses, ((chances - truth) ** 2).sum(axis=1) / 2, atol=1e-5)
    np.testing.assert_allclose(errors, (chances.argmax(axis=1) != codes) @ weights / n, atol=1e-9)
    assert 0 < 1 - chances[-1][truth].mean() < 2 / (n + 2)  # never certain


def test_first_places():
    assert kernel.first_places(np.array([4, 0, 4, 9, 0], np.intp)).tolist() == [0, 1, 3]
    assert len(kernel.first_places(np.arange(0, dtype=np.intp))) == 0
