import pickle
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from harness import shapes
from harness.trials import simulated
from oracle import assert_probabilities, sample, several_classes
from scipy import sparse

import dap
from dap._tuning.folds import Folds
from dap.datasets import simulate, simulate_counts


def error(model, X, y):
    return np.mean(model.predict(X) != y)


@pytest.mark.parametrize(("model", "most"), [*enumerate([3, 1, 10, 24, 12, 15, 1, 1], 1)])
def test_the_papers_models(model, most):
    X, y, X_test, y_test = simulated(model, 500, 77)
    best = dap.fit_best(X, y)
    assert error(best.model, X_test, y_test) <= most / 100
    assert len(best.model.support) <= (60 if model in (1, 3, 4, 6) else 140)
    assert_probabilities(best.model, X_test)


@pytest.mark.parametrize(
    ("shape", "reason", "last"),
    [("spread", "spread", 10), ("correlation", "moves with", 30)],
)
def test_classes_that_differ_only_in_covariance(shape, reason, last):
    X, y, X_test, y_test = shapes.SHAPES[shape](77)
    model = dap.fit_best(X, y).model
    assert error(model, X_test, y_test) < 0.11
    assert "quadratic" in model.members
    true = [why for j, why in zip(model.support, model.reasons, strict=True) if j < last]
    assert len(true) >= max(0.9 * last, 0.7 * len(model.support))
    assert np.mean([reason in why for why in true]) >= 0.9


def test_features_that_only_cancel_noise_are_found_and_explained():
    rng, y = np.random.default_rng(0), np.arange(900) % 2
    X = rng.standard_normal((900, 100))
    X[:, 0] = X[:, 1] + 0.3 * X[:, 0] + y
    model = dap.fit_best(X[:300], y[:300]).model
    assert error(model, X[300:], y[300:]) < 0.08  # x0 alone has 32%
    assert model.support[:2].tolist() == [0, 1]
    assert model.reasons[0].startswith("its mean differs")
    assert model.reasons[1] == "it moves with x0"


@pytest.mark.parametrize("most", [1, 2, 7, 25, 60, None])
@pytest.mark.parametrize("data", [lambda: simulate(7, 150, 50), lambda: several_classes(8, 12, 90)])
def test_the_budget_holds(data, most):
    X, y = data()
    best = dap.fit_best(X, y, most)
    assert 1 <= len(best.model.support) <= (most or X.shape[1])
    assert best.sizes[-1] <= (most or X.shape[1])
    unread = np.full_like(X, np.nan)
    unread[:, best.model.support] = X[:, best.model.support]
    np.testing.assert_array_equal(best.model.predict_proba(unread), best.model.predict_proba(X))


def test_many_weak_features_are_all_used():
    X, y = np.random.default_rng(0).standard_normal((1100, 900)), np.arange(1100) % 2
    X[:, :600] += 0.3 * y[:, None]
    small, large = (dap.fit_best(X[:100], y[:100], most).model for most in (20, None))
    assert len(large.support) > 200
    assert error(large, X[100:], y[100:]) < 0.05 < 0.15 < error(small, X[100:], y[100:])


def test_noise_stays_near_the_priors_and_is_still_ranked():
    y, distances = np.repeat([0, 1, 2], [50, 30, 20]), []
    for seed in range(10):
        X = np.random.default_rng(seed).standard_normal((300, 300))
        with pytest.warns(dap.NoEvidenceWarning):
            probabilities = dap.fit_best(X[:100], y).model.predict_proba(X[100:])
        assert np.ptp(probabilities[:, 0]) > 0.02
        distances.append(np.abs(probabilities - [0.5, 0.3, 0.2]).mean())
    assert np.mean(distances) < 0.06


@pytest.mark.filterwarnings("ignore::dap.NoEvidenceWarning")
def test_rare_counts_that_fall_in_a_small_class_by_chance_are_no_evidence():
    rng, y = np.random.default_rng(0), np.repeat([0, 1], [180, 20])
    tables = (rng.poisson(rng.lognormal(-3.5, 1, (200, 1000))) for _ in range(30))
    assert sum("beat guessing" not in repr(dap.fit_best(X, y)) for X in tables) <= 3


def test_wild_cells_in_training_and_in_new_rows():
    X, y, X_test, y_test = simulated(3, 200, 0)
    clean = error(dap.fit_best(X, y).model, X_test, y_test)
    X[[3, 120, 50, 7], [0, 4, 150, 151]] = 9999, -1e6, 9999, 1e12
    model = dap.fit_best(X, y).model
    assert error(model, X_test, y_test) < clean + 0.015
    X_test[::5, 0] = 1e300
    assert error(model, X_test, y_test) < clean + 0.04


def test_units_order_form_and_threads_do_not_matter():
    X, y = simulate_counts(400, 30)
    X[:, 0] += 50 * (X[:, 0] > 0.5)  # a column whose few zeros are wild
    original, expected = X.copy(), dap.fit_best(X, y).model.predict_proba(X)
    order, rng = np.random.default_rng(0).permutation(400), np.random.default_rng(1)
    moved = X * 10.0 ** rng.uniform(-30, 30, 400) * rng.choice([-1, 1], 400)
    for Z in (
        sparse.csr_matrix(X),
        sparse.csc_array(X),
        X[:, order],
        moved,
        X + 1000,
        X.astype("f4"),
    ):
        np.testing.assert_allclose(dap.fit_best(Z, y).model.predict_proba(Z), expected, atol=0.02)
    np.testing.assert_array_equal(dap.fit_best(X, y, n_jobs=3).model.predict_proba(X), expected)
    np.testing.assert_array_equal(X, original)


@pytest.mark.parametrize("shape", ["sub-groups", "wild cells", "correlation"])
def test_renaming_the_classes_changes_nothing(shape, tmp_path):
    X, y, X_test, _ = shapes.SHAPES[shape](0)
    X, y = X[20:], y[20:]  # of unequal sizes
    names = np.array(["b", "c", "a"])[-y.max() - 1 :]
    places, priors = names.argsort().argsort(), np.arange(len(names), 0, -1.0)
    priors /= priors.sum()
    first = dap.fit_best(X, y, priors=priors)
    second = dap.fit_best(X, names[y], priors=priors[names.argsort()])
    second.model.save(tmp_path / "model.json")
    for model, renamed in [
        (first.model, dap.load(tmp_path / "model.json")),
        (first.model.adapt(X, priors="training"), second.model.adapt(X, priors="training")),
    ]:
        found = renamed.predict_proba(X_test)[:, places]
        np.testing.assert_allclose(found, model.predict_proba(X_test), atol=1e-5)
    expected, found = first.feature_frame(), second.feature_frame()
    assert found["column"].tolist() == expected["column"].tolist()
    assert found["higher_in"].tolist() == names[expected["higher_in"]].tolist()
    assert found[f"mean_in_{names[0]}"].tolist() == expected["mean_in_0"].tolist()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_threads_share_the_columns_of_a_wide_table_and_give_the_same_model(form):
    y = np.arange(60) % 2
    rates = 1 + np.outer(y, np.arange(4000) % 200 == 0)
    X = form(np.random.default_rng(0).poisson(rates) * 1.0)
    alone, shared = (dap.fit_best(X, y, n_jobs=n_jobs).model for n_jobs in (1, 3))
    assert len(alone.support) > 0
    np.testing.assert_array_equal(shared.predict_proba(X), alone.predict_proba(X))


def test_probabilities_are_calibrated_for_a_rare_class_and_follow_the_priors():
    y = (np.arange(3200) % 10 == 0).astype(int)
    means, shifts = [], []
    for seed in range(8):
        X = np.random.default_rng(seed).standard_normal((3200, 100))
        X[:, :6] += y[:, None]
        usual, even = (dap.fit_best(X[:200], y[:200], priors=p).model for p in (None, "balanced"))
        means.append(usual.predict_proba(X[200:])[:, 1].mean())
        shifts.append(np.median(even.decision_function(X) - usual.decision_function(X)))
    assert np.mean(shifts) == pytest.approx(np.log(9), abs=0.6)
    assert np.mean(means) == pytest.approx(0.1, abs=0.02)


@pytest.mark.filterwarnings("ignore::dap.DataWarning")
@pytest.mark.parametrize(
    "X", [np.ones((12, 3)), np.eye(12), np.arange(12.0)[:, None], np.tile([[0.0], [1]], (6, 4))]
)
def test_degenerate_data(X):
    assert_probabilities(dap.fit_best(X, np.arange(12) % 2).model, X)


def test_files_pickles_and_printing(tmp_path):
    X, y = simulate(8, 120, 60)
    best = dap.fit_best(pd.DataFrame(X).add_prefix("g"), np.array(["a", "b"])[y])
    best.model.save(tmp_path / "model.json")
    for again in (dap.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(best)).model):
        assert again.predict_proba(X).tobytes() == best.model.predict_proba(X).tobytes()
        assert (repr(again), again.reasons) == (repr(best.model), best.model.reasons)
    assert "quadratic member" in repr(best)
    assert best.feature_frame().loc["g0", "reason"].startswith("its mean differs")
    assert len(best.model.support) > 80
    assert (tmp_path / "model.json").stat().st_size < 1000 * len(best.model.support)
    assert len(dap.plot.size_curve(best).lines) == len(best.curves) + 2


@pytest.mark.parametrize("shape", ["counts", "correlation", "sub-groups", "twenty classes"])
def test_a_saved_model_gives_the_same_bits_for_any_number_of_rows(shape, tmp_path):
    X, y, X_test, _ = shapes.SHAPES[shape](0)
    model = dap.fit_best(X, y).model
    model.save(tmp_path / "model.json")
    loaded = dap.load(tmp_path / "model.json")
    for rows in (X_test[:1], X_test[1:2], X_test[:7], X_test):
        np.testing.assert_array_equal(loaded.predict_proba(rows), model.predict_proba(rows))
    adapted = (
        each.adapt(X_test, priors="training").predict_proba(X_test) for each in (loaded, model)
    )
    np.testing.assert_array_equal(*adapted)


def test_resampling_takes_it():
    X, y = sample(60, 30, shift=1.5)
    assert dap.evaluate(X, y, 3, method="best", max_features=4).n_selected.max() <= 4
    assert dap.permutation_test(X, y, 4, method="best").p_value == 0.2
    fits = dap.fit_many(X, {"y": y}, method="best")
    np.testing.assert_array_equal(
        fits["y"].model.predict_proba(X), dap.fit_best(X, y).model.predict_proba(X)
    )
    assert fits.to_frame().loc["y", "cv_error"] == fits["y"].cv_error
    with pytest.raises(TypeError, match="unknown option 'lambdas'"):
        dap.evaluate(X, y, method="best", lambdas=3)
    with pytest.raises(ValueError, match="max_features must be"):
        dap.fit_best(X, y, 0)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_no_limit_on_data_too_large_to_solve_exactly(form, monkeypatch):
    monkeypatch.setattr("dap._blend.all_features.EXACT_VALUES", 0)
    X, y, X_test, y_test = shapes.SHAPES["diffuse"](77)
    model = dap.fit_best(form(X), y, max_features=None).model
    assert len(model.support) == X.shape[1]
    assert error(model, form(X_test), y_test) < 0.08


def test_a_sparse_table_may_only_have_gaps_in_new_rows():
    X, y = sample()
    model = dap.fit_best(sparse.csr_matrix(X), y, impute=True).model
    with_gaps, with_means, column = X.copy(), X.copy(), model.support[0]
    with_gaps[::9, column], with_means[::9, column] = np.nan, X[:, column].mean()
    np.testing.assert_allclose(model.predict_proba(with_gaps), model.predict_proba(with_means))
    with pytest.raises(ValueError, match="a sparse X cannot be imputed"):
        dap.fit_best(sparse.csr_matrix(with_gaps), y, impute=True)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_order_of_x_in_memory_changes_nothing(dtype):
    X, y = simulate(3, 1500, 30)
    X = X.astype(dtype)
    layouts = X, np.asfortranarray(X), X.repeat(2, axis=1)[:, ::2]
    first, *others = (dap.fit_best(each, y).model.predict_proba(X) for each in layouts)
    np.testing.assert_array_equal(others, [first, first])


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.lil_matrix])
def test_an_infinite_count_is_not_taken_for_a_gap(form):
    X, y = simulate(3, 30, 30)
    counts = np.exp(X)
    model = dap.fit_best(counts, y, impute=True, transform="logcpm").model
    counts[2, 7] = np.nan
    assert_probabilities(model, form(counts))
    counts[3, 29] = np.inf
    with pytest.raises(ValueError, match="row 3, column 29"):
        model.predict(form(counts))


def test_thousands_of_rows_need_only_some_folds_unless_a_class_is_rare():
    X, y = sample(8000, 10)
    rare = y * (np.arange(8000) < 150)
    for labels, n_tested in (y, 3200), (rare, 4800):
        with mock.patch("dap._blend.method.Folds", wraps=Folds) as made:
            dap.fit_best(X, labels)
        assert sum(len(test) for _, test in made.call_args.args[1]) == n_tested
