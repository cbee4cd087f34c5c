"""The quadratic rule's screen, against SciPy's tests."""

import numpy as np
import pytest
from scipy import sparse, stats
from trainings import training_of

from dap._blend.correlations import by_components, by_pairs
from dap._blend.modules import principal_loadings
from dap._blend.scales import Scaled
from dap._blend.screening import Screen, count_passing
from dap._kernel import Correlations


def correlations_of(X, y):
    return Correlations(X[y.argsort(kind="stable")].T.copy(), np.bincount(y))


def test_a_pair_is_found_only_if_its_correlation_differs():
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    X = rng.standard_normal((200, 50))
    X[:, 1] += X[:, 0]
    X[:, 3] += X[:, 2] * (y == 0)
    features, q_values = by_pairs(correlations_of(X, y), 0, 100)
    assert features.tolist() == [0, 1, 2, 3]
    z = np.arctanh([np.corrcoef(X[y == k].T)[[0, 1, 2, 3], [1, 0, 3, 2]] for k in (0, 1)])
    among_partners = np.append(49 * 2 * stats.norm.sf(z[0] * np.sqrt(97)), np.ones(46))
    between_classes = 2 * stats.norm.sf(np.abs(z[0] - z[1]) / np.sqrt(2 / 97))
    between_classes[:2] = np.minimum(49 * between_classes[:2], 1)  # correlated in both classes
    expected = [stats.false_discovery_control(p)[:4] for p in (among_partners, between_classes)]
    np.testing.assert_allclose(q_values, np.maximum(*expected), 1e-2)
    assert q_values[0] > 0.05 > 1e-5 > q_values[2]


def test_a_factor_that_the_classes_share_makes_few_pairs_differ():
    passing = []
    for seed in range(20):
        rng, y = np.random.default_rng(seed), np.arange(50) % 2
        X = rng.standard_normal((50, 300)) + 1.5 * rng.standard_normal((50, 1))
        passing.append(np.mean(by_pairs(correlations_of(X, y), 0, 25).q_values < 0.1))
    assert np.mean(passing) < 0.1


def test_a_component_is_found_only_if_its_strength_differs():
    rng, y = np.random.default_rng(0), np.arange(400) % 2
    X, factors = rng.standard_normal((400, 200)), rng.standard_normal((2, 400, 1))
    X[:, :30] += factors[0]
    X[:, 30:60] += 0.7 * factors[1] * (y == 0)[:, None]
    ((features, q_values),) = by_components(correlations_of(X, y), 0, 200, 200, 200)
    assert set(range(30, 60)) <= set(features[q_values < 0.01])
    assert np.sum(q_values < 0.01) < 34


def test_spreads_get_bartletts_statistic_over_boxs_factor():
    rng, y = np.random.default_rng(0), np.arange(1000) % 2
    training = training_of(rng.standard_t(5, (1000, 1)) * (1 + 0.4 * y[:, None]), y)
    tight, wide = (training.squashed.scaled.Z[training.codes == k, 0].astype(float) for k in (0, 1))
    factor = (stats.kurtosis(tight, fisher=False) - 1) / 2
    (q_value,) = Screen(training)._by_spread(training.whole).q_values
    assert factor > 1.2
    expected = stats.bartlett(tight, wide).statistic / factor
    np.testing.assert_allclose(stats.chi2.isf(q_value, 1), expected, 0.05)


@pytest.mark.parametrize("form", [np.asfortranarray, sparse.csc_array])
def test_principal_loadings_are_those_of_the_centred_matrix(form):
    rng = np.random.default_rng(0)
    Z = rng.poisson(np.exp(rng.normal(size=(60, 5)) @ rng.normal(0, 0.3, (5, 2500))))
    columns = np.flatnonzero(np.arange(2500) % 10)
    _, values, vectors = np.linalg.svd((Z - Z.mean(axis=0))[:, columns], full_matrices=False)
    found, _ = principal_loadings(Scaled(None, form(Z.astype(np.float32)), None), columns)
    assert np.abs(found[:5]) == pytest.approx(np.abs(values[:5, None] * vectors[:5]), abs=0.01)
    assert np.linalg.norm(found, axis=1) == pytest.approx(values[: len(found)], rel=1e-3)


@pytest.mark.parametrize(("density", "passing"), [(1.8, 30), (2.2, 330)])
def test_the_screen_goes_on_while_p_values_are_twice_as_dense_as_chance(density, passing):
    faint = np.arange(1, 301) / (1000 * density)
    p_values = np.concatenate([np.zeros(30), faint, np.linspace(0.2, 1, 670)])
    assert count_passing(np.sort(stats.false_discovery_control(p_values))) == passing


def test_many_faint_spreads_pass_the_screen_though_none_is_sure():
    y = np.arange(120) % 2
    X = np.random.default_rng(0).standard_normal((120, 3000)) * (1 + 0.15 * y[:, None])
    training = training_of(X, y)
    screen = Screen(training)
    assert np.sum(screen._by_spread(training.whole).q_values < 0.01) < 10
    assert len(screen.features(training.whole)) > 100


def test_a_component_that_both_classes_have_does_not_crowd_out_clearer_differences():
    rng, y = np.random.default_rng(0), np.arange(600) % 2
    X = rng.standard_normal((600, 65))
    X[:, :5] += y[:, None]
    X[:, 5:] += (np.where(y, 0.65, 1) * rng.standard_normal(600))[:, None]
    training = training_of(X, y)
    order = Screen(training).features(training.whole)
    assert len(order) > 50
    assert set(order[:5]) == set(range(5))
