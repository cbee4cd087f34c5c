"""Shapes of signal that a classifier can be blind to, priors, and what is said of features."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from harness import shapes
from oracle import sample
from scipy import sparse, stats

import dap


@pytest.mark.parametrize(
    ("shape", "options", "most"),
    [
        ("rare markers", {}, 0.02),
        ("subtype markers", {}, 0.05),
        ("diffuse", {"max_features": None}, 0.08),
        ("faint peak", {}, 0.2),
        ("wild cells", {}, 0.11),
        ("ten cases in 500", {"priors": "balanced"}, 0.3),
        ("gains and losses", {}, 0.15),
        ("undetected as zero", {}, 0.22),
        ("twenty classes", {}, 0.12),
        ("sub-groups", {}, 0.05),
    ],
)
def test_no_blind_spot(shape, options, most):
    X, y, X_test, y_test = shapes.SHAPES[shape](77)
    assert np.mean(dap.fit_best(X, y, **options).model.predict(X_test) != y_test) < most


def test_a_code_for_missing_values_in_a_few_features_does_not_hide_them():
    rng, y = np.random.default_rng(0), np.arange(620) % 2
    X = rng.standard_normal((620, 1000)) + np.outer(y, np.arange(1000) < 20)
    X[:, :100][rng.random((620, 100)) < 0.1] = -999
    assert np.mean(dap.fit_best(X[:120], y[:120]).model.predict(X[120:]) != y[120:]) < 0.12


def test_a_marker_is_compared_with_its_near_copies_under_a_dilution_that_moves_them_all():
    rng, y = np.random.default_rng(0), np.arange(1100) % 2
    own = rng.standard_normal((1100, 25)).repeat(4, axis=1) + rng.normal(0, 0.15, (1100, 100))
    own[:, 0] += y
    X = np.exp(rng.standard_normal((1100, 1)) + 0.3 * own)
    assert np.mean(dap.fit_best(X[:100], y[:100]).model.predict(X[100:]) != y[100:]) < 0.05


def test_many_classes_with_heavy_tails():
    y = np.tile(np.arange(8), 60)
    X = np.random.default_rng(0).standard_cauchy((480, 1000))
    X += 3 * (np.arange(1000) // 8 == y[:, None])
    assert np.mean(dap.fit_best(X[:120], y[:120]).model.predict(X[120:]) != y[120:]) < 0.14


@pytest.mark.parametrize(
    ("shape", "role", "kind"),
    [
        ("undetected as zero", "binned", "step"),
        ("subtype markers", "outlying", "quadratic"),
        ("twenty classes", "shrunken", "linear"),
    ],
)
def test_a_member_is_the_same_when_sparse_and_when_saved(shape, role, kind, tmp_path):
    X, y, X_test, _ = shapes.SHAPES[shape](0)
    model = dap.fit_best(X, y).model
    assert model.members[role].startswith(f"a {kind} rule")
    model.save(tmp_path / "model.json")
    expected = model.predict_proba(X_test)
    np.testing.assert_array_equal(dap.load(tmp_path / "model.json").predict_proba(X_test), expected)
    from_sparse = dap.fit_best(sparse.csr_array(X), y).model
    np.testing.assert_allclose(from_sparse.predict_proba(X_test), expected, atol=0.01)


def test_rare_counts_that_share_a_row_do_not_crowd_out_a_spread():
    rng, y = np.random.default_rng(0), np.arange(560) % 2
    deviations = 0.5 + 0.7 * np.outer(y, np.arange(1000) < 15)
    X = rng.poisson(np.exp(deviations * rng.normal(size=(560, 1000)) + np.linspace(2, -4, 1000)))
    assert np.mean(dap.fit_best(X[:160], y[:160]).model.predict(X[160:]) != y[160:]) < 0.12


def test_a_feature_that_is_constant_in_a_class_is_found_without_a_difference_in_mean():
    rng, y = np.random.default_rng(0), np.arange(600) % 2
    X = rng.standard_normal((600, 500))
    X[y == 1, :3] = 0
    assert np.mean(dap.fit_best(X[:200], y[:200]).model.predict(X[200:]) != y[200:]) < 0.02


def test_a_feature_that_only_cancels_noise_is_found_among_thousands():
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    X = rng.standard_normal((200, 4000))
    X[:, 0] = X[:, 1] + 0.25 * X[:, 0] + 1.3 * y
    assert dap.fit_best(X, y, 2).model.support.tolist() == [0, 1]


def test_the_printout_says_when_the_budget_is_too_small():
    rng, y = np.random.default_rng(0), np.arange(120) % 2
    X = rng.standard_normal((120, 3000)) + 0.13 * y[:, None]
    assert "max_features=None" in repr(dap.fit_best(X, y, 25))
    unlimited = dap.fit_best(X, y, None)
    assert (len(unlimited.model.support), unlimited.hints) == (3000, [])
    assert dap.fit_best(*sample(120, 3000), 25).hints == []


def test_no_limit_finds_more_markers_of_many_classes_than_the_budget_holds():
    y = np.tile(np.arange(40), 16)
    X = np.random.default_rng(0).standard_normal((640, 2000))
    X += 1.5 * (np.arange(2000) // 25 == y[:, None])
    assert np.mean(dap.fit_best(X[:240], y[:240], None).model.predict(X[240:]) != y[240:]) < 0.03


def test_no_limit_takes_no_square_memory():
    y = np.arange(100) % 2
    X = np.random.default_rng(0).standard_normal((100, 6000)) + 0.25 * y[:, None]
    dap.fit_best(X[:, :50], y)
    tracemalloc.start()
    dap.fit_best(X, y, None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15 * X.nbytes


def test_balanced_priors_weigh_every_figure():
    rng, y = np.random.default_rng(0), np.repeat([0, 1], [950, 50])
    X = rng.normal(size=(1000, 100)) + 0.6 * np.outer(y, np.arange(100) < 10)
    best = dap.fit_best(X, y, priors="balanced")
    assert best.guessing_error == 0.5
    assert 0.1 < best.errors[-1] == pytest.approx(best.cv_error, abs=0.05)
    assert "weighted by the priors" in repr(best)
    assert "guessing has 50.0%" in repr(dap.fit_cv(X, y, priors="balanced"))
    found = dap.evaluate(X, y, 5, priors="balanced")
    assert found.error == pytest.approx(found.balanced_errors.mean(), abs=0.03)
    assert found.interval[0] < found.error < found.interval[1] < found.guessing_error == 0.5


def test_tiny_classes_get_their_share_of_the_probability():
    shares, found = np.array([0.45, 0.45, 0.05, 0.05]), []
    for seed in range(6):
        y = np.tile(np.repeat(np.arange(4), [9, 9, 1, 1]), 106)
        X = np.random.default_rng(seed).standard_normal((len(y), 100))
        X[:, :12] += 1.0 * (np.arange(12) // 3 == y[:, None])
        found.append(dap.fit_best(X[:120], y[:120]).model.predict_proba(X[120:]).mean(axis=0))
    np.testing.assert_allclose(np.mean(found, axis=0), shares, rtol=0.2)


def test_reasons_claim_only_what_the_data_show():
    y, claims = np.repeat([0, 1], 50), []
    for seed in range(6):
        X = np.random.default_rng(seed).normal(size=(100, 1000)) + np.outer(y, np.arange(1000) < 10)
        model = dap.fit_best(X, y).model
        claims += zip(model.support < 10, model.reasons, strict=True)
    silent = "it is there for prediction, and shows nothing alone"
    true = [real and reason == "its mean differs" for real, reason in claims if reason != silent]
    assert len(true) > 45
    assert np.mean(true) > 0.88
    assert (False, silent) in claims


def test_rare_mutations_in_a_small_class_are_not_claimed_by_chance():
    y, claimed = np.repeat([0, 1], [100, 10]), []
    for seed in range(6):
        X = 1.0 * (np.random.default_rng(seed).random((110, 1000)) < 0.03)
        X[100:108, :10] = 1
        model = dap.fit_best(X, y, include=range(200)).model
        claimed += [j for j, why in zip(model.support, model.reasons, strict=True) if "its" in why]
    assert np.sum(np.array(claimed) < 10) == 60 > 0.9 * len(claimed)


def test_the_rows_of_a_donor_are_one_observation_for_claims():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(24), 8)
    donors = rng.normal(size=(24, 300)) + 4 * np.outer(np.arange(24) % 2, np.arange(300) < 3)
    X = donors[groups] + 0.3 * rng.normal(size=(192, 300))
    frame = dap.fit_best(X, groups % 2, groups=groups, include=[*range(100, 160)]).feature_frame()
    assert {0, 1, 2} <= set(frame["column"][frame["q_value"] < 0.05])
    assert np.sum(frame["q_value"] < 0.05) <= 5


def test_the_feature_frame_says_which_way_each_feature_points():
    rng, y = np.random.default_rng(0), np.array(["ill", "well"])[np.arange(100) % 2]
    X = pd.DataFrame(rng.normal(50, 10, (100, 40))).add_prefix("g")
    X["g0"] += 20 * (y == "ill")
    X["g1"] += 15 * (y == "well")
    frame = dap.fit_best(X, y, transform="log2").feature_frame()
    assert frame.loc[["g0", "g1"], "higher_in"].tolist() == ["ill", "well"]
    np.testing.assert_allclose(frame["mean_in_ill"], X[y == "ill"][frame.index].mean())
    test = stats.ttest_ind(X["g0"][y == "ill"], X["g0"][y == "well"])
    assert frame.loc["g0", "effect_size"] == pytest.approx(test.statistic / 5, rel=0.1)
    assert np.log(frame.loc["g0", "q_value"]) == pytest.approx(np.log(40 * test.pvalue), rel=0.15)


def test_a_model_holds_no_training_row():
    """Not even the curved member's, whose landmarks are rows. So its size does not grow."""
    sizes = []
    for n in (50, 5000):
        X = np.random.default_rng(0).uniform(-1, 1, (2 * n, 2))
        model = dap.fit_best(X, X[:, 0] * X[:, 1] * (np.hypot(*X.T) - 0.8) > 0).model
        assert "curved" in model.members
        sizes.append(len(pickle.dumps(model)))
    assert sizes[1] < sizes[0] + 2000 < X.nbytes / 2


def test_stability_finds_features_that_differ_in_spread():
    y, X = np.repeat([0, 1], 100), np.random.default_rng(0).normal(size=(200, 200))
    X[y == 1, :10] *= 2.5
    stable = dap.stability(X, y, 8, method="best")
    assert 5 <= len(stable.support) == np.sum(stable.support < 10)


def test_a_small_panel_does_not_spend_itself_on_copies():
    rng, y = np.random.default_rng(0), np.arange(1200) % 2
    strong = rng.normal(size=(1200, 1)) + 2 * y[:, None]
    copies = strong + 0.05 * rng.normal(size=(1200, 40))
    weaker = rng.normal(size=(1200, 3)) + 1.3 * y[:, None]
    support = dap.fit_best(np.hstack([copies, weaker]), y, 4).model.support
    assert support[1:].tolist() == [40, 41, 42]


def test_many_rows_show_that_more_features_cannot_help():
    rng, y = np.random.default_rng(0), np.arange(12_000) % 2
    X = rng.standard_normal((12_000, 40)) + np.outer(y, np.arange(40) < 5)
    assert dap.fit_best(X, y).model.support.tolist() == [0, 1, 2, 3, 4]


def with_eleven_cases(seed):
    """Twenty features move together in the cases alone. A fold trains on 8 or 9 of those."""
    rng, y = np.random.default_rng(seed), np.repeat([0, 1, 0, 1], [100, 11, 150, 150])
    X = rng.standard_normal((len(y), 100))
    X[y == 1, :20] = 0.3 * X[y == 1, :20] + 0.95 * rng.standard_normal((y.sum(), 1))
    return X[:111], y[:111], X[111:], y[111:]


def test_the_folds_judge_correlations_in_every_class_in_which_the_refit_does():
    errors = [
        np.mean(dap.fit_best(X, y, priors="balanced").model.predict(X_test) != y_test)
        for X, y, X_test, y_test in map(with_eleven_cases, range(10))
    ]
    assert np.mean(errors) < 0.06


@pytest.mark.parametrize("cases", [2, 3, 4])
def test_a_fold_may_hold_too_few_rows_of_a_class_for_its_correlations(cases):
    X, y, _, _ = with_eleven_cases(0)
    train = np.r_[:50, 100 : 100 + cases]
    rest = np.setdiff1d(np.arange(111), train)
    model = dap.fit_best(X, y, folds=[(train, rest), (rest, train)]).model
    assert np.isfinite(model.predict_proba(X)).all()
