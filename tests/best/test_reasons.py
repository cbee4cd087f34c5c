"""What is said of features where the classes differ in width, or their groups in size."""

import numpy as np

import dap


def stated(model, word):
    return model.support[[word in reason for reason in model.reasons]]


def test_a_small_class_that_is_wider_does_not_seem_to_differ_in_mean():
    y, false = np.repeat([0, 1], [100, 20]), 0
    for seed in range(5):
        X = np.random.default_rng(seed).standard_normal((120, 400))
        X[100:, 5:100] *= 3
        X[100:, :5] += 2
        found = stated(dap.fit_best(X, y).model, "mean")
        assert set(found) >= set(range(5))
        false += len(found) - 5
    assert false <= 4


def test_groups_of_unequal_size_do_not_seem_to_differ_in_spread():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(60), np.repeat([1, 10], 30))
    y = groups // 30
    X = rng.standard_normal((len(y), 200)) + 0.3 * rng.standard_normal((60, 200))[groups]
    X[:, :100] += 0.5 * y[:, None]
    X[y == 1, -3:] *= 6
    model = dap.fit_best(X, y, groups=groups).model
    assert stated(model, "spread").tolist() == [197, 198, 199]


def test_rows_that_are_noisier_in_every_feature_make_no_features_move_together():
    rng, y = np.random.default_rng(0), np.arange(600) % 2
    X = rng.standard_normal((600, 300))
    X[:, 1] = 0.8 * X[:, 0] + 0.6 * X[:, 1]
    X = X * rng.lognormal(0, 1, (600, 1)) + 0.5 * np.outer(y, np.arange(300) < 100)
    model = dap.fit_best(X, y, include=[0, 1]).model
    assert model.support[["moves with" in why for why in model.reasons]].tolist() == [0, 1]
