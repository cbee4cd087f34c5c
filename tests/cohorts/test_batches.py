"""Batches, covariates, gaps and counts, in `fit_best` and all that resamples it."""

import anndata
import numpy as np
import pandas as pd
import pytest
from harness.shapes import SHAPES
from scipy import sparse
from sklearn.base import clone

import dap
from dap._blend import all_features
from dap._blend.calibration import with_batch_mixes
from dap._resampling import permutation
from dap.sklearn import DAPBestClassifier

pytestmark = pytest.mark.filterwarnings("error::dap.DataWarning")


def sites(shares, seed=0, effect=1.2, each=60, p=80, shift=3):
    """Each site has its share of cases, and its own shift in every feature."""
    rng, batches = np.random.default_rng(seed), np.repeat(np.arange(len(shares)), each)
    y = (np.tile(np.arange(each), len(shares)) < each * np.array(shares)[batches]).astype(int)
    X = rng.standard_normal((len(y), p)) + effect * np.outer(y, np.arange(p) < 8)
    return X + rng.normal(0, shift, (len(shares), p))[batches], y, batches


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("each", [60, 16])
def test_shifts_come_out_and_the_classes_difference_stays(form, each):
    X, y, batches = sites([0.2, 0.8] * (64 // each), each=each)
    best, (new, truth, _) = dap.fit_best(form(X), y, batches=batches), sites([0.5], 1, each=600)
    assert np.mean(best.model.adapt(new, priors="training").predict(new) != truth) < 0.1
    frame = best.feature_frame().set_index("column")
    assert frame["effect_size"].reindex(range(8)).mean() == pytest.approx(1.2, abs=0.25)
    assert set(frame.index[:5]) <= set(range(8))


@pytest.mark.parametrize("exact", [True, False])
def test_a_diffuse_signal_survives_batches_with_unequal_mixes(exact, monkeypatch):
    monkeypatch.setattr(all_features, "EXACT_VALUES", 10**9 * exact)
    X, y, X_test, y_test = SHAPES["diffuse"](0)
    batches = np.repeat([0, 1, 0, 1], [15, 5, 5, 15])
    best = dap.fit_best(X, y, batches=batches, max_features=None)
    assert np.mean(best.model.predict(X_test) != y_test) < 0.12
    assert best.cv_error < 0.15


def test_the_mix_that_centring_took_from_each_batch_is_put_back():
    codes, shares = np.tile([0, 0, 0, 1, 0, 1, 1, 1], 100), np.tile(np.repeat([0.25, 0.75], 4), 100)
    leans = np.column_stack([0.5 - shares, shares - 0.5])
    centred = np.array([[0 * shares, 6 * (codes - shares)]])
    ((first, second),) = with_batch_mixes(centred, codes, leans)
    np.testing.assert_allclose(second - first, 6 * (codes - 0.5), atol=0.01)


def test_a_batch_with_one_row_of_each_class_does_not_swamp_the_others():
    rng, y = np.random.default_rng(0), np.arange(600) % 3
    X = rng.standard_normal((600, 300)) + 0.6 * (np.arange(300) // 30 == y[:, None])
    model = dap.fit_best(X[:90], y[:90], batches=np.arange(90) < 3).model
    assert np.mean(model.predict(X[90:]) != y[90:]) < 0.12


def test_a_batch_that_predicts_the_class_is_no_evidence():
    for seed in range(4):
        X, y, batches = sites([0.15, 0.85], seed, effect=0, p=300)
        with pytest.warns(dap.NoEvidenceWarning):
            dap.fit_best(X, y, batches=batches)
    assert dap.fit_best(X, y).cv_error < 0.2


def test_a_batch_that_predicts_the_class_passes_no_permutation_test():
    def p_value(seed):
        X, y, batches = sites([0.15, 0.85], seed, effect=0, each=30, p=20)
        return dap.permutation_test(X, y, 4, method="best", batches=batches).p_value

    # Chance gives the least p-value, 0.2, up to one time in five; ignoring the batches, always.
    assert np.mean([p_value(seed) for seed in range(10)]) > 0.45


def test_labels_are_shuffled_within_batches(monkeypatch):
    X, y, batches = sites([0.2, 0.8], each=30, p=20)
    shuffle, drawn = permutation._shuffled_labels, []

    def recorded(*given):
        drawn.append(shuffle(*given))
        return drawn[-1]

    monkeypatch.setattr(permutation, "_shuffled_labels", recorded)
    dap.permutation_test(X, y, 4, method="best", batches=batches)
    assert [np.bincount(batches, labels.codes).tolist() for labels in drawn] == [[6, 24]] * 4
    assert all((labels.codes != y).any() for labels in drawn)


@pytest.mark.parametrize("level", [None, -1, -2.5], ids=["normal", "counts", "rare counts"])
def test_what_sets_batches_apart_is_not_said_of_the_classes(level):
    true, false = 0, 0
    for seed in range(4):
        X, y, batches = sites([0.15, 0.85], seed, effect=2, each=120, p=300, shift=1)
        X = X if level is None else np.random.default_rng(seed).poisson(np.exp(X + level))
        model = dap.fit_best(X, y, batches=batches).model
        stated = model.support[["prediction" not in reason for reason in model.reasons]]
        true, false = true + np.sum(stated < 8), false + np.sum(stated >= 8)
    assert true >= 24
    assert false <= 4


def test_a_spread_that_differs_within_the_batches_is_stated():
    X, y, batches = sites([0.25, 0.75], effect=0, each=120)
    noise = np.random.default_rng(1).standard_normal((240, 4))
    X[:, :4] += 3 * y[:, None] * noise
    model = dap.fit_best(X, y, batches=batches).model
    stated = model.support[["spread" in reason for reason in model.reasons]]
    assert sorted(stated) == [0, 1, 2, 3]


def test_batches_that_are_the_classes():
    X, y, batches = sites([0, 1, 1])
    with pytest.warns(dap.DataWarning, match="batches and classes cannot be told apart"):
        assert "beat guessing" in repr(dap.fit_best(X, y, batches=batches))
    X, y, batches = sites([0.5, 0.5, 1])
    assert dap.fit_best(X, y, batches=batches).cv_error < 0.15


def test_plates_need_no_adapting():
    X, y, batches = sites([0.5] * 4, shift=0.3, each=200)
    model = dap.fit_best(X[::4], y[::4], batches=batches[::4]).model
    assert np.mean(model.predict(X[1::2]) != y[1::2]) < 0.1


@pytest.mark.parametrize("method", ["best", "paper"])
@pytest.mark.parametrize("count", [2, 3])
def test_evaluate_holds_out_each_batch(method, count):
    X, y, batches = sites([0.5] * count, effect=1.5, shift=6)
    names = np.array(["Oslo", "Bern", "Rome"])[batches]
    found = dap.evaluate(X, y, method=method, batches=names)
    assert [set(names[rows]) for rows in found.test_rows] == [{name} for name in found.batches]
    assert found.errors.mean() + 0.05 < found.unadapted_errors.mean()
    assert method == "paper" or found.errors.mean() < 0.06
    assert list(found.to_frame().index) == sorted(set(names))
    assert "batch Bern" in repr(found)


def test_a_batch_too_small_to_adapt_to_is_named_and_classified_as_it_came():
    X, y, batches = sites([0.5] * 3, effect=1.5, shift=6)
    kept = (batches < 2) | (np.arange(len(y)) % 8 == 0)
    names = np.array(["Bern", "Oslo", "Rome"])[batches[kept]]
    with pytest.warns(dap.DataWarning, match="batch Rome has under 10 rows"):
        found = dap.evaluate(X[kept], y[kept], method="best", batches=names)
    assert found.errors[2] == found.unadapted_errors[2] > 0.2
    assert found.errors[:2].mean() < 0.1


def test_the_other_runs_take_batches():
    X, y, batches = sites([0.4, 0.6], effect=2)
    many = dap.fit_many(X, {"y": y}, method="best", batches=batches)
    assert many["y"].cv_error == dap.fit_best(X, y, batches=batches).cv_error
    assert (
        0
        < len(stable := dap.stability(X, y, 6, method="best", batches=batches).support)
        == np.sum(stable < 8)
    )
    with pytest.raises(ValueError, match="only method='best'"):
        dap.fit_many(X, {"y": y}, batches=batches)
    with pytest.raises(ValueError, match="only one value"):
        dap.evaluate(X, y, batches=np.zeros(len(y)))


def clinical(gene_effect):
    X, y, _ = sites([0.5], effect=gene_effect, each=120)
    frame = pd.DataFrame(X).add_prefix("g")
    return frame.assign(
        age=60 + 10 * y + np.random.default_rng(5).normal(0, 8, 120), shoe=X[::-1, 50]
    ), y


def test_included_features_are_always_there_and_count():
    frame, y = clinical(2)
    model = dap.fit_best(frame, y, 4, include=["shoe", "age"]).model
    assert {"age", "shoe"} < set(model.selected_names)
    assert len(model.support) <= 4
    assert "shoe" in dap.fit_best(frame, np.arange(120) % 2, include="shoe").model.selected_names
    found = dap.evaluate(frame, y, 4, method="best", include=["age"])
    assert found.errors.mean() < 0.05 < 0.15 < found.included_errors.mean() < 0.4
    assert "included features alone" in repr(found)
    for options, message in [
        ({"include": ["height"]}, "'height'"),
        ({"include": [0, 1], "max_features": 1}, "budget"),
    ]:
        with pytest.raises(ValueError, match=message):
            dap.fit_best(frame, y, **options)


@pytest.mark.parametrize("how", ["median", "minimum"])
def test_gaps_are_filled_as_they_arose_and_in_the_users_units(how, tmp_path):
    (X, y, _), rng = sites([0.5], each=120, shift=1), np.random.default_rng(1)
    X = np.exp(X + 10)
    lowest = np.quantile(X, 0.2)
    X[np.less(X, lowest) if how == "minimum" else rng.random(X.shape) < 0.2] = np.nan
    X = X[:, np.isnan(X).mean(axis=0) < 0.9]
    original, fill = X.copy(), (np.nanmin if how == "minimum" else np.nanmedian)(X, axis=0)
    dap.fit_best(X, y, impute=True).model.save(tmp_path / "model.json")
    model, complete = dap.load(tmp_path / "model.json"), np.where(np.isnan(X), fill, X)
    np.testing.assert_allclose(model.preprocessing.fill, fill[model.support])
    np.testing.assert_allclose(
        model.predict_proba(X), dap.fit_best(complete, y).model.predict_proba(complete)
    )
    np.testing.assert_array_equal(X, original)
    with pytest.raises(ValueError, match="NaN"):
        dap.fit_best(X, y)


def test_gaps_are_filled_after_the_transform():
    (X, y), rng = counts(), np.random.default_rng(1)
    X = np.where(rng.random(X.shape) < 0.1, np.nan, X)
    model = dap.fit_best(X, y, impute=True, transform="log2").model
    logs = np.log2(X + 1)
    assert len(model.support) > 0
    np.testing.assert_allclose(model.preprocessing.fill, np.nanmedian(logs, axis=0)[model.support])
    by_hand = dap.fit_best(logs, y, impute=True).model
    np.testing.assert_allclose(model.predict_proba(X), by_hand.predict_proba(logs), atol=1e-6)


def counts():
    rng, y = np.random.default_rng(0), np.arange(80) % 2
    rates = rng.lognormal(3, 1.5, 200) * np.where(np.outer(y, np.arange(200) < 8), 2, 1)
    return rng.poisson(
        rates * rng.lognormal(0, 0.3, rates.shape) * rng.lognormal(0, 0.8, (80, 1))
    ), y


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, pd.DataFrame])
def test_the_transform_is_stored_and_suggested(form, tmp_path):
    X, y = counts()
    best, logged = (
        dap.fit_best(form(X), y, transform="logcpm"),
        np.log2(1 + 1e6 * X / X.sum(1, keepdims=True)),
    )
    best.model.save(tmp_path / "model.json")
    expected = dap.fit_best(logged, y).model.predict_proba(logged)
    np.testing.assert_allclose(
        dap.load(tmp_path / "model.json").predict_proba(form(3 * X)), expected, atol=0.01
    )
    assert best.hints == []
    assert "try transform='logcp" in repr(dap.fit_best(form(X), y))


def test_a_covariate_is_neither_transformed_nor_in_the_totals():
    X, y = counts()
    age = np.random.default_rng(1).normal(-5 + 10 * y, 8)
    logged = np.column_stack([np.log2(1 + 1e6 * X / X.sum(1, keepdims=True)), age])
    model = dap.fit_best(np.column_stack([X, age]), y, transform="logcpm", include=[200]).model
    expected = dap.fit_best(logged, y, include=[200]).model.predict_proba(logged)
    np.testing.assert_allclose(model.predict_proba(np.column_stack([X, age])), expected, atol=1e-4)


def test_evaluate_scores_the_model_that_fit_best_gives():
    X, y = counts()
    X = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
    options = {"impute": True, "transform": "logcpm", "folds": np.arange(80) // 2 % 4}
    found = dap.evaluate(X, y, 1, method="best", **options)
    train = np.setdiff1d(np.arange(80), found.test_rows[0])
    model = dap.fit_best(X[train], y[train], **options | {"folds": options["folds"][train]}).model
    np.testing.assert_allclose(
        found.probabilities[found.test_rows[0]], model.predict_proba(X[found.test_rows[0]])
    )


def test_the_estimator_takes_all_of_it_and_an_anndata():
    (X, y, batches), (new, truth, _) = sites([0.4, 0.6], effect=2), sites([0.5], 1, effect=2)
    X[0, 0] = np.nan
    cells = anndata.AnnData(X, var=pd.DataFrame(index=[f"g{j}" for j in range(80)]))
    fitted = clone(DAPBestClassifier(10, include=["g70"], impute=True)).fit(
        cells, y, batches=batches
    )
    assert "g70" in fitted.model_.selected_names
    cohort = anndata.AnnData(new[:, ::-1], var=cells.var[::-1])
    assert fitted.adapt(cohort, priors="training").score(cohort, truth) > 0.9
    assert DAPBestClassifier(count_transform="logcpm").fit(*counts()).model_.preprocessing.transform


def test_a_model_classifies_its_own_batches_by_name_or_by_likeness():
    X, y, batches = sites([0.3, 0.5, 0.7], each=120)
    names = np.array(["Oslo", "Bern", "Rome"])[batches]
    model = dap.fit_best(X[::2], y[::2], batches=names[::2]).model
    for given in (names[1::2], None):
        assert np.mean(model.predict(X[1::2], given) != y[1::2]) < 0.1
    np.testing.assert_allclose(model.predict_proba(X[1], batches="Oslo"), model.predict_proba(X[1]))
    with pytest.raises(ValueError, match=r"not 'Kyiv'.*adapt"):
        model.predict(X[:2], ["Oslo", "Kyiv"])
    with pytest.raises(ValueError, match="knows no batches"):
        dap.fit_best(X, y).model.predict(X, names)


def test_neither_the_batches_names_nor_a_sparse_x_change_the_model():
    X, y, batches = sites([0.5] * 3, effect=0.7, each=30, p=200, shift=0.5)
    X = np.random.default_rng(0).poisson(np.exp(0.7 * X)).astype(float)
    expected = dap.fit_best(X, y, batches=batches).model.predict_proba(X)
    renamed = dap.fit_best(X, y, batches=np.array(list("CBA"))[batches]).model
    np.testing.assert_array_equal(renamed.predict_proba(X), expected)
    from_sparse = dap.fit_best(sparse.csr_array(X), y, batches=batches).model
    np.testing.assert_allclose(from_sparse.predict_proba(X), expected, atol=0.01)
