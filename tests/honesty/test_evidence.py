"""The test against guessing."""

import warnings

import numpy as np
import pytest
from scipy import stats

import dap
from dap._tuning.evidence import HeldOutRows

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("seed", range(3))
def test_five_cases_that_stand_far_apart_are_evidence(seed):
    y = np.repeat([0, 1], [95, 5])
    X = np.random.default_rng(seed).standard_normal((100, 200))
    X[y == 1, :10] += 3
    assert "does not clearly beat" not in repr(dap.fit_best(X, y))


@pytest.mark.parametrize("priors", [None, np.array([0.5, 0.5])])
@pytest.mark.parametrize("copies", [1, 3])
def test_log_odds_get_students_t_of_their_correlation_with_the_labels(copies, priors):
    rng, y = np.random.default_rng(0), np.repeat([0, 1], [14, 6])
    log_odds = rng.normal(y[:, None], 1.5, (20, copies))
    subjects = np.repeat(np.arange(20), copies)
    rows = HeldOutRows.of(y[subjects], np.arange(len(subjects)), priors, subjects)
    pearson = stats.pearsonr(log_odds.mean(axis=1), y, alternative="greater")
    found = rows._correlation_z(np.outer([0, 1], log_odds))
    assert found == pytest.approx(stats.norm.isf(pearson.pvalue), rel=0.02)


def test_noise_on_ten_rows_a_class_seldom_passes():
    """Here a feature often parts the classes by chance, and every fold selects it."""
    y, passed = np.repeat([0, 1], 10), 0
    for seed in range(150):
        X = np.random.default_rng(seed).standard_normal((20, 300))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            dap.fit_best(X, y, seed=seed)
        passed += not caught
    assert passed <= 9
