"""The test of all features together, which decides whether a weak model is kept."""

from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from trainings import training_of

import dap
from dap._blend import constants, reasons
from dap._blend.global_test import mantel_p_value


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_matrix])
@pytest.mark.parametrize("effect", [0, 0.4, 0.6])
def test_the_p_value_is_that_of_all_labellings(form, effect, monkeypatch):
    rng, y = np.random.default_rng(3), np.repeat([0, 1], [7, 4])
    X = rng.standard_normal((11, 40)) + effect * y[:, None]
    X += rng.normal(0, 2, (11, 1)) * rng.standard_normal(40)  # a factor, which must not count
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    precision = np.linalg.inv(Z @ Z.T + 0.1 * 40 * np.eye(11)) - 1 / (0.1 * 40 * 11)
    partial = -precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))

    def statistic(cases):
        contrast = np.isin(range(11), cases) - 4 / 11
        return contrast @ partial @ contrast

    every = np.array([statistic(cases) for cases in combinations(range(11), 4)])
    monkeypatch.setattr(constants, "SHUFFLES", 20_000)
    found = mantel_p_value(form(X), y, np.zeros(11, int))
    assert found == pytest.approx(np.mean(every >= every[-1] - 1e-9), abs=0.01)


def unequal_batches(rng):
    y, batches = np.repeat([0, 1, 0, 1, 0], [12, 3, 3, 12, 1]), np.repeat([0, 1, 2], [15, 15, 1])
    X = rng.standard_normal((31, 200)) * (1 + 2 * batches[:, None])
    return X + rng.standard_normal((3, 200))[batches], y, batches, None


def unequal_donors(rng):
    groups = np.repeat(np.arange(16), np.repeat([1, 6], 8))
    X = rng.standard_normal((56, 200)) + rng.standard_normal((16, 200))[groups]
    return X, groups // 8, None, groups


@pytest.mark.parametrize("draw", [unequal_batches, unequal_donors])
def test_noise_passes_one_time_in_ten(draw):
    p_values = []
    for seed in range(200):
        X, y, batches, groups = draw(np.random.default_rng(seed))
        training = training_of(X, y, batches)
        subjects = None if groups is None else groups[training.rows]
        p_values.append(reasons.Tests(training, subjects).global_p_value())
    assert 0.05 <= np.mean(np.array(p_values) <= 0.1) <= 0.15


def small_study(seed):
    """Three factors hide a signal that every feature carries."""
    rng, y = np.random.default_rng(seed), np.arange(16) % 2
    X = rng.standard_normal((16, 400)) + rng.standard_normal((16, 3)) @ rng.normal(0, 1.5, (3, 400))
    return X + 0.6 * y[:, None], y


def test_a_small_study_with_a_diffuse_signal_keeps_its_model(monkeypatch):
    def kept():
        return sum(len(dap.fit_best(*small_study(seed)).model.support) > 0 for seed in range(20))

    assert kept() >= 17
    monkeypatch.setattr(constants, "GLOBAL_LEVEL", 0)
    assert kept() <= 14
