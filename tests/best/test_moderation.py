import json
import pickle

import numpy as np
import pytest
from scipy.special import expit, softmax
from scipy.stats import norm

import dap
from dap._blend.calibration import unseen_shares
from dap._models.ensemble import Ensemble
from dap._rules.calibration import moderated

EVEN = np.array([0.5, 0.5])


def chance_of_second(log_odds, priors, z):
    return softmax(moderated(np.array([0 * log_odds, log_odds]), priors, z), axis=0)[1]


def small_study(seed, shift):
    """Seven rows of each class, and 400 to test on."""
    y = np.arange(414) % 2
    X = np.random.default_rng(seed).standard_normal((414, 100))
    X[:, :10] += shift * y[:, None]
    return dap.fit_best(X[:14], y[:14]).model, X[14:], y[14:]


@pytest.mark.parametrize("z", [1, 2, 5])
def test_it_is_about_the_mean_over_the_slopes_posterior(z):
    log_odds = np.linspace(-20, 20, 81)
    slopes = norm.ppf((np.arange(2000) + 0.5) / 2000, 1, 1 / z)
    exact = expit(np.outer(log_odds, slopes)).mean(axis=1)
    np.testing.assert_allclose(chance_of_second(log_odds, EVEN, z), exact, atol=0.02)


@pytest.mark.parametrize("n_classes", [2, 3, 20])
def test_calls_stay_and_none_grows_surer(n_classes):
    rng = np.random.default_rng(n_classes)
    priors = rng.dirichlet(np.ones(n_classes))
    log_odds = rng.standard_normal((n_classes, 500)) * np.geomspace(0.01, 1000, 500)
    before, after = softmax(log_odds, axis=0), softmax(moderated(log_odds, priors, 1), axis=0)
    np.testing.assert_array_equal(after.argmax(axis=0), before.argmax(axis=0))
    assert (after.max(axis=0) <= before.max(axis=0) + 1e-12).all()


@pytest.mark.parametrize("rate", [0.02, 0.5, 0.9])
def test_the_priors_and_the_order_of_the_rows_stay(rate):
    priors = np.array([1 - rate, rate])
    at_the_priors = np.log([rate / (1 - rate)])
    np.testing.assert_allclose(chance_of_second(at_the_priors, priors, 1), rate)
    assert (np.diff(chance_of_second(np.linspace(-100, 100, 2001), priors, 1)) > 0).all()


def test_small_studies_are_seldom_sure_and_wrong():
    sure_and_wrong = 0
    for seed in range(40):
        model, X, y = small_study(seed, 0.6)
        sure = model.predict_proba(X).max(axis=1) > 0.99
        sure_and_wrong += np.sum(sure & (model.predict(X) != y))
    assert sure_and_wrong <= 5


def test_files_pickles_and_adapting_keep_it(tmp_path):
    model, X, _ = small_study(0, 2)
    model.save(file := tmp_path / "model.json")
    fields = json.loads(file.read_text())["model"]["ensemble"]
    limit = np.sqrt(8 / np.pi) * fields["evidence"]
    for copy in dap.load(file), pickle.loads(pickle.dumps(model)):
        np.testing.assert_array_equal(copy.predict_proba(X), model.predict_proba(X))
    for each in model, model.adapt(X, priors="training"):
        assert limit / 3 < np.abs(each.decision_function(X)).max() < limit
    with pytest.raises(ValueError, match="evidence"):
        Ensemble.decode({**fields, "evidence": 0}, 100, 2)


def five_cases(seed, shift, **options):
    """And 200 controls; then 200 of each to test on."""
    y = np.repeat([0, 1, 0, 1], [200, 5, 200, 200])
    X = np.random.default_rng(seed).standard_normal((605, 300))
    X[:, :10] += shift * y[:, None]
    return dap.fit_best(X[:205], y[:205], **options).model, X[205:], y[205:]


def test_five_cases_cannot_rule_a_case_out():
    """A few cases can agree by luck, and then the folds make no mistake."""
    sure_and_wrong = 0
    for seed in range(20):
        model, X, y = five_cases(seed, 1, priors="balanced")
        sure = model.predict_proba(X).max(axis=1) > 0.95
        sure_and_wrong += np.sum(sure & (model.predict(X) != y))
    assert sure_and_wrong <= 20


def test_the_unseen_share_is_mixed_in_as_documented(tmp_path):
    model, X, _ = five_cases(0, 2, priors="balanced")
    model.save(file := tmp_path / "model.json")
    np.testing.assert_array_equal(dap.load(file).predict_proba(X), model.predict_proba(X))
    saved = json.loads(file.read_text())
    fields, share = saved["model"]["ensemble"], (1 - 5 / 205 / 0.5) / 7
    np.testing.assert_allclose(fields["unseen"], [0, share])

    values = X[:, model.support]
    unmixed = softmax(Ensemble.decode({**fields, "unseen": None}, 300, 2).log_odds(values), 0).T
    odds = ((1 - share) * unmixed[:, 1] + share / 2) / unmixed[:, 0]
    np.testing.assert_allclose(model.decision_function(X), np.log(odds))
    np.testing.assert_array_equal(model.predict(X), unmixed.argmax(axis=1))
    with pytest.raises(ValueError, match="unseen"):
        Ensemble.decode({**fields, "unseen": [0, 1]}, 300, 2)


def test_unseen_shares_count_subjects_and_need_raised_priors():
    codes, groups = np.repeat([0, 1], [90, 10]), np.arange(100) // 5
    np.testing.assert_allclose(unseen_shares(codes, groups, EVEN), [0, 0.8 / 4])
    assert unseen_shares(codes, groups, np.array([0.9, 0.1])) is None


def test_thirty_rows_cannot_rule_out_a_class_that_lies_far_off():
    rng, y = np.random.default_rng(0), np.repeat([0, 1, 2], 10)
    X = rng.standard_normal((30, 50))
    X[y == 1, :10] += 3
    X[y == 2, 10:20] += 50
    model = dap.fit_best(X, y).model
    assert np.array_equal(model.predict(X), y)
    least = model.predict_proba(X).min()
    assert least == pytest.approx(0.1 / 32 / 3, rel=0.01)
