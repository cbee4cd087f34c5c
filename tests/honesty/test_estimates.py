"""Groups, rare classes, stability, and how sure `evaluate` is."""

import numpy as np
import pytest
from oracle import sample
from sklearn.metrics import confusion_matrix
from sklearn.model_selection import KFold, PredefinedSplit, StratifiedGroupKFold

import dap
from dap.datasets import simulate


def shifted(rng, y, p, count, by=1.0):
    X = rng.standard_normal((len(y), p))
    X[:, :count] += by * y[:, None]
    return X


@pytest.mark.parametrize("fit", [dap.fit_cv, dap.fit_auto, dap.fit_best])
def test_replicates_of_noise_are_no_evidence(fit):
    rng, patient = np.random.default_rng(0), np.arange(90) // 3
    X = rng.standard_normal((30, 300))[patient] + 0.3 * rng.standard_normal((90, 300))
    with pytest.warns(dap.NoEvidenceWarning):
        model = fit(X, patient % 2, groups=patient).model
    assert model.predict_proba(rng.standard_normal((500, 300))).max(axis=1).mean() < 0.7
    assert fit(X, patient % 2).cv_error < 0.1


def test_groups_reach_a_splitter_and_must_stay_whole():
    (X, y), groups = simulate(p=50, n_per_class=30), np.arange(60) // 3
    assert len(dap.evaluate(X, y, 2, groups=groups, folds=StratifiedGroupKFold(3)).errors) == 2
    assert len(dap.fit_many(X, {"y": y}, groups=groups, folds=StratifiedGroupKFold(3))) == 1
    for folds in (np.arange(60) % 3, list(KFold(3, shuffle=True, random_state=0).split(X))):
        with pytest.raises(ValueError, match="splits a group"):
            dap.fit_cv(X, y, groups=groups, folds=folds)


@pytest.mark.parametrize(("sites", "folds"), [(4, 3), (6, 5), (3, 2), (7, 5)])
def test_permutations_run_on_as_few_groups_as_evaluate(sites, folds):
    X, y = simulate(p=30, n_per_class=42)
    options = {"groups": np.arange(84) % sites, "folds": folds}
    assert dap.evaluate(X, y, 2, **options).errors.mean() < 0.2
    assert dap.permutation_test(X, y, 3, **options).p_value == 0.25


@pytest.mark.parametrize(
    "splitter", [PredefinedSplit, lambda fold: list(PredefinedSplit(fold).split())]
)
def test_given_splits_survive_missing_labels(splitter):
    (X, y), fold = sample(60, 20, shift=2), np.arange(60) % 4
    outcomes = {
        "one": np.where(np.arange(60) == 7, np.nan, y),
        "a fold": np.where(fold == 1, np.nan, y),
    }
    fits = dap.fit_many(X, outcomes, folds=splitter(fold))
    assert [len(fit.errors) for fit in fits.values()] == [4, 3]


def test_an_empty_model_has_auc_one_half_under_leave_one_out():
    X = np.random.default_rng(0).standard_normal((30, 50))
    for y in (np.arange(30) % 2, np.arange(30) % 3):
        np.testing.assert_allclose(dap.fit_cv(X, y, [1.45], folds=30, scoring="auc").scores, 0.5)


def test_probabilities_reach_the_base_rate_and_keep_the_predictions():
    y, new, means = np.repeat([0, 1], [90, 10]), np.repeat([0, 1], [900, 100]), []
    for rng in map(np.random.default_rng, range(40)):
        model, X = dap.fit_cv(shifted(rng, y, 500, 10), y).model, shifted(rng, new, 500, 10)
        means.append(model.predict_proba(X)[:, 1].mean())
        np.testing.assert_array_equal(model.decision_function(X) > 0, model.predict(X))
    assert np.mean(means) == pytest.approx(0.1, abs=0.02)


@pytest.mark.filterwarnings("ignore::dap.DegenerateFeatureWarning")
def test_probabilities_at_a_detection_floor():
    y = np.repeat([0, 1], [20, 10])
    X = np.where(y, np.random.default_rng(0).normal(8, 1, 30), 2.0)[:, None]
    X[0] = 3
    assert dap.fit_cv(X, y).model.predict_proba(X)[np.arange(30), y][1:].min() > 0.75


def test_a_rare_class_is_found_under_balanced_priors_and_by_permutation():
    y, new, rng = np.repeat([0, 1], [190, 10]), np.ones(500, int), np.random.default_rng(2)
    X, rare = shifted(rng, y, 100, 5), shifted(rng, new, 100, 5)
    usual, even = (dap.fit_cv(X, y, priors=priors).model for priors in (None, "balanced"))
    assert even.priors.tolist() == [0.5, 0.5]
    assert even.predict(rare).mean() > usual.predict(rare).mean() + 0.15
    assert dap.permutation_test(X, y, 19).p_value <= 0.1


def test_stability_with_ten_classes():
    y, X = np.repeat(np.arange(10), 20), np.random.default_rng(0).standard_normal((200, 500))
    X[:, :30] += 4 * (y[:, None] == np.arange(30) // 3)
    result = dap.stability(X, y, 20)
    assert len(result.support) >= 27
    assert result.support.max() < 30
    assert result.expected_false <= 1


def test_the_bound_counts_only_columns_that_vary():
    X, y = sample(60, 100)
    bare, padded = dap.stability(X, y, 10), dap.stability(np.pad(X, [(0, 0), (0, 5000)]), y, 10)
    assert padded.expected_false == bare.expected_false > 0
    np.testing.assert_array_equal(padded.support, bare.support)


def test_confusion_and_probabilities_are_those_of_the_splits():
    X, y = sample(50, 20)
    labels = np.array(["a", "b"])[y]
    result = dap.evaluate(X, labels, 1, 0.3, lambdas=[0.2])
    (test,), others = result.test_rows, np.setdiff1d(np.arange(50), result.test_rows[0])
    predicted = dap.fit(X[others], labels[others], 0.2).predict(X[test])
    np.testing.assert_array_equal(result.confusion, confusion_matrix(labels[test], predicted))
    np.testing.assert_array_equal(
        result.classes[result.probabilities[test].argmax(axis=1)], predicted
    )
    np.testing.assert_allclose(result.probabilities[test].sum(axis=1), 1)
    assert np.isnan(result.probabilities[others]).all()


def test_the_interval_covers_the_true_error():
    y, new, covered = np.arange(24) % 2, np.arange(2000) % 2, []
    for rng in map(np.random.default_rng, range(40)):
        X = shifted(rng, y, 60, 5, by := rng.uniform(0, 2.5))
        low, high = dap.evaluate(X, y, 15).interval
        covered.append(
            low
            <= np.mean(dap.fit_cv(X, y).model.predict(shifted(rng, new, 60, 5, by)) != new)
            <= high
        )
    assert np.mean(covered) >= 0.9


def test_no_mistakes_in_24_samples_is_not_an_error_of_zero():
    y = np.arange(24) % 2
    X = shifted(np.random.default_rng(0), y, 20, 5, 9)
    result, twins = (
        dap.evaluate(X, y, 30),
        dap.evaluate(X.repeat(3, 0), y.repeat(3), 30, groups=np.arange(72) // 3),
    )
    assert result.errors.max() == result.interval[0] == 0
    assert 0.12 < result.interval[1] <= twins.interval[1] < 1.1 * result.interval[1]  # Student's t
