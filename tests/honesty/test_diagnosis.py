"""Sensitivity, specificity, the AUC and thresholds; and evidence where the units are few."""

import warnings

import numpy as np
import pandas as pd
import pytest
from oracle import sample, several_classes

import dap


def test_the_measures_are_those_of_the_held_out_rows():
    X, codes = sample(200, 10, shift=1.0)
    y = np.array(["carcinoma", "normal"])[codes]
    found = dap.evaluate(X, y, 1)
    rows = found.test_rows[0]
    chance, ill = found.probabilities[rows, 0], y[rows] == "carcinoma"
    assert found.positive == "carcinoma"
    assert found.sensitivity == pytest.approx(np.mean(chance[ill] > 0.5))
    assert found.specificity == pytest.approx(np.mean(chance[~ill] <= 0.5))
    assert found.sensitivity_interval[0] < found.sensitivity < found.sensitivity_interval[1]
    assert 0.5 < found.auc_interval[0] < found.aucs[0] < found.auc_interval[1] < 1
    assert dap.evaluate(X, y, 1, positive="normal").sensitivity == found.specificity

    strict, lenient = found.operating_point(specificity=0.9), found.operating_point(sensitivity=0.9)
    for point in (strict, lenient):
        assert point.sensitivity == pytest.approx(np.mean(chance[ill] >= point.threshold))
        assert point.specificity == pytest.approx(np.mean(chance[~ill] < point.threshold))
    assert 0.9 <= strict.specificity < 0.9 + 1 / np.sum(~ill)
    assert 0.9 <= lenient.sensitivity < 0.9 + 1 / np.sum(ill)


def test_the_positive_class():
    X, y = several_classes()
    assert dap.evaluate(X, y, 2).positive is None
    assert dap.evaluate(X, y, 2).operating_point(positive=2).specificity > 0.9
    assert dap.evaluate(X, y % 2, 2).positive == 1
    with pytest.raises(ValueError, match="positive must be one of"):
        dap.evaluate(X, y, 2, positive="2")


def test_sensitivity_is_that_of_the_confusion_matrix():
    found = dap.evaluate(*sample(60, 10, shift=0.7), 10)
    right = found.confusion.diagonal() / found.confusion.sum(axis=1)
    assert [found.specificity, found.sensitivity] == pytest.approx(right)


def test_three_cohorts_that_agree_give_an_interval_that_says_something():
    X, y = sample(300, 10, shift=1.5)
    found = dap.evaluate(X, y, method="best", batches=np.arange(300) % 3)
    assert found.interval[0] < found.error < found.interval[1] < 0.5


def donors(rng, count, each, effect):
    groups, centres = np.repeat(np.arange(count), each), rng.normal(size=(count, 80))
    centres[1::2, :8] += effect
    return centres[groups] + rng.normal(size=(len(groups), 80)), groups % 2, groups


def warned(fit, *data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit(*data, **options)
    return any(warning.category is dap.NoEvidenceWarning for warning in caught)


@pytest.mark.parametrize(("fit", "runs"), [(dap.fit_cv, 100), (dap.fit_best, 25)])
def test_ten_donors_are_ten_observations(fit, runs):
    noise = (donors(np.random.default_rng(seed), 10, 8, 0) for seed in range(runs))
    assert sum(warned(fit, X, y, groups=groups) for X, y, groups in noise) >= 0.9 * runs
    X, y, groups = donors(np.random.default_rng(0), 10, 8, 6)
    assert not warned(fit, X, y, groups=groups)
    # Six donors fall into their classes by chance once in ten times, however many rows they have.
    assert warned(fit, X[:48], y[:48], groups=groups[:48])


@pytest.mark.parametrize("fit", [dap.fit_cv, dap.fit_best])
def test_repeated_folds_add_no_evidence(fit):
    y, rows = np.repeat([0, 1], 20), np.arange(40)
    folds = [(rows[rows % 5 != k], rows[rows % 5 == k]) for k in range(5)]
    noise = (np.random.default_rng(seed).normal(size=(40, 30)) for seed in range(10))
    assert sum(warned(fit, X, y, folds=folds * 5) for X in noise) >= 9


@pytest.mark.filterwarnings("ignore::dap.DataWarning")  # new donors do differ from six
@pytest.mark.parametrize("count", [6, 10])
def test_the_interval_covers_with_few_donors(count):
    covered = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        (X, y, groups), (X_new, y_new, _) = donors(rng, count, 10, 1.5), donors(rng, 1000, 1, 1.5)
        low, high = dap.evaluate(X, y, 10, groups=groups).interval
        covered += (
            low <= np.mean(dap.fit_cv(X, y, groups=groups).model.predict(X_new) != y_new) <= high
        )
    assert covered >= 27


def test_few_groups_get_fewer_folds_and_a_lone_group_is_named():
    (X, y), sites = sample(100, 20), np.arange(100) // 20
    assert len(dap.evaluate(X, y, 3, groups=sites, method="best").errors) == 3
    assert len(dap.fit_cv(X, y, groups=sites % 3).errors) == 3
    for call in (dap.fit_best, dap.fit_cv, dap.evaluate):
        with pytest.raises(ValueError, match="class 'rare' lies in one group alone"):
            call(X, np.where(sites == 0, "rare", "common"), groups=sites)


@pytest.mark.parametrize(
    "fit",
    [
        dap.fit_best,
        dap.fit_auto,
        lambda X, y: dap.fit(X, y, 0.5),
        lambda X, y: dap.evaluate(X, y, 2),
    ],
)
def test_a_feature_that_is_the_label_is_named(fit):
    X, y = sample(40, 30, shift=0)
    with pytest.warns(dap.DataWarning, match="label in numbers: outcome"):
        fit(pd.DataFrame(X).add_prefix("g").assign(outcome=1 + y), y)
