"""The smooth test and the binned rule, against plain formulas."""

import numpy as np
import pytest
from scipy import sparse, stats

import dap
from dap._rules.binned import BinnedRule, lower_edges, smooth_p_values, smooth_statistics

COUNTS = np.array([30, 21, 44])
Y = np.repeat(range(3), COUNTS)
ROWS = np.arange(len(Y))


def columns():
    """Normal, with gaps, coded, rare and constant; with differences of several orders."""
    rng = np.random.default_rng(0)
    normal = rng.standard_normal((len(Y), 4)) * (1 + np.outer(Y, [0, 0, 1, 3]))
    normal[:, 1] += Y
    gaps = normal * (rng.random(normal.shape) < 0.5)
    coded = 2 * rng.integers(3, size=len(Y)) + (Y == 1)
    return np.column_stack([normal, gaps, coded, ROWS == 5, 0 * Y, 1 + 0 * Y]).astype("f4")


def by_definition(x, edges, y, penalty):
    """The statistic, and the log-odds (class, row). Each cosine is integrated numerically."""
    bins, steps = (x[:, None] > edges).sum(axis=1), 200
    u = (np.arange(steps * len(x)) + 0.5) / (steps * len(x))
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer(u, np.arange(1, 16)))
    scores = np.array([cosines[np.sort(bins).repeat(steps) == b].mean(axis=0) for b in bins])
    scores, y = scores[y >= 0], y[y >= 0]
    means = np.array([scores[y == k].mean(axis=0) for k in range(3)]) - scores.mean(axis=0)
    criteria = np.cumsum(np.bincount(y) @ means**2 - 2 * penalty)
    limits = np.sqrt(2 * np.log(2) / np.bincount(y))[:, None]
    means = np.sign(means) * np.maximum(np.abs(means) - limits, 0)
    means[:, criteria.argmax() + 1 :] = 0
    return criteria.max(), means @ scores.T - (means**2).sum(axis=1, keepdims=True) / 2


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("n_subsets", [1, 4, 11])
def test_each_subset_has_the_statistic_of_its_own_labels(form, n_subsets):
    X = columns()
    codes = np.where(np.random.default_rng(0).random((n_subsets, len(Y))) < 0.75, Y, -1)
    edges = lower_edges(form(X))
    found = smooth_statistics(form(X), edges, codes, 2.5)
    for statistics, y in zip(found, codes, strict=True):
        expected = [by_definition(x, own, y, 2.5)[0] for x, own in zip(X.T, edges, strict=True)]
        np.testing.assert_allclose(statistics, expected, atol=1e-4)


def test_the_rule_adds_each_features_series_and_survives_reordering():
    X = columns()
    edges = lower_edges(X)
    rule = BinnedRule.fit(X.T, edges, COUNTS, 2.5)
    expected = [by_definition(x, own, Y, 2.5)[1] for x, own in zip(X.T, edges, strict=True)]
    found = rule.on_first(X.T.astype(float, order="C"), [2, 3, 12])
    np.testing.assert_allclose(found, np.cumsum(expected, axis=0)[[1, 2, 11]], atol=1e-4)
    order = np.random.default_rng(0).permutation(X.shape[1])
    np.testing.assert_allclose(rule.take(order).log_odds(X[:, order]), sum(expected), atol=1e-4)


def test_without_ties_or_a_penalty_it_is_nearly_pearsons_chi_square():
    rng, y = np.random.default_rng(0), np.arange(640) // 320
    x = (rng.standard_normal(640) + y).astype("f4")[:, None]
    table = stats.contingency.crosstab(y, x[:, 0].argsort().argsort() // 40).count
    found = smooth_statistics(x, lower_edges(x), y[None], 0)
    assert found[0, 0] == pytest.approx(stats.chi2_contingency(table).statistic, rel=0.05)


@pytest.mark.parametrize("n", [2, 7, 16, 95])
def test_edges_lie_between_values_whatever_the_sign(n):
    X = np.sinh(columns()[-n:, :9] + 0.1)  # no two gaps are equal
    X = X[:, np.ptp(X, axis=0) > 0]
    edges = lower_edges(X)[:, 1:]
    assert (np.diff(edges) >= 0).all()
    assert not (X[:, :, None] == edges).any()
    np.testing.assert_array_equal(lower_edges(-X)[:, :0:-1], -edges)


def test_a_rare_value_at_either_end_has_a_bin_of_its_own():
    x = np.r_[-1.0, np.zeros(98), 1.0][:, None]
    assert set(lower_edges(x)[0, 1:]) == {-0.5, 0.5}


@pytest.mark.parametrize(
    ("edges", "message"), [([[1, 0]], "must ascend"), ([[0]], "'scores'"), (None, "unpack")]
)
def test_a_file_with_faulty_edges_is_refused(edges, message):
    fields = {"edges": edges, "scores": np.zeros((1, 3, 2))}
    with pytest.raises(ValueError, match=message):
        BinnedRule.decode(fields, 1, 2)


def test_a_feature_whose_codes_differ_is_found_and_is_said_to_differ(tmp_path):
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    X = rng.integers(8, size=(200, 500))
    X[:, 7] = np.array([[0, 3, 5, 6], [1, 2, 4, 7]])[y, np.arange(200) // 2 % 4]  # equal moments
    best = dap.fit_best(X, y)
    assert len(best.model.support) <= 3
    assert best.cv_error == 0
    best.model.save(tmp_path / "model.json")
    model = dap.load(tmp_path / "model.json")
    said = {j: why for j, why in zip(model.support, model.reasons, strict=True) if "differs" in why}
    assert said == {7: "its distribution differs"}


@pytest.mark.parametrize("counts", [(40, 40), (200, 6), (10, 10, 10, 10)])
@pytest.mark.parametrize("rate", [0.03, 0.5, 1000])
def test_p_values_of_noise_are_not_too_small(counts, rate):
    rng = np.random.default_rng(0)
    values = np.hstack([1.0 * rng.poisson(rate, (20_000, n)) for n in counts])
    p_values = smooth_p_values(values, np.array(counts), 2.5)
    assert np.mean(p_values < 0.01) < 0.012
    assert np.sum(p_values < 1e-4) < 10
    assert rate < 1000 or np.mean(p_values < 0.01) > 0.002
