"""`model.adapt`, and the warning that calls for it."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from harness.shapes import two_classes
from scipy import sparse
from scipy.special import logit

import dap

pytestmark = pytest.mark.filterwarnings("error::dap.DataWarning")
FITS = {
    "best": lambda X, y: dap.fit_best(X, y).model,
    "paper": lambda X, y: dap.fit_cv(X, y).model,
    "one lambda": lambda X, y: dap.fit(X, y, 0.25),
}


def draw(counts, seed, effect=1.3):
    y = np.repeat(np.arange(len(counts)), counts)
    X = np.random.default_rng(seed).standard_normal((len(y), 60))
    return X + effect * (np.arange(60) // 10 == y[:, None] - 1), y


def elsewhere(X, seed=9):
    rng = np.random.default_rng(seed)
    return X * rng.lognormal(0.5, 0.4, X.shape[1]) + rng.normal(2, 2, X.shape[1])


def error(model, X, y):
    return np.mean(model.predict(X) != y)


@pytest.mark.parametrize("fit", [*FITS.values(), lambda X, y: dap.fit_path(X, y)[30]])
def test_samples_in_other_units_do_not_move_the_rest_of_their_cohort(fit):
    model, (X, _) = fit(*draw([60, 60], 0)), draw([30, 30], 1)
    moved = elsewhere(X)
    with_wild_rows = model.adapt(np.vstack([1000 * moved[:2], moved]), priors="training")
    expected = model.adapt(moved, priors="training").predict_proba(moved)
    np.testing.assert_allclose(with_wild_rows.predict_proba(moved), expected, atol=1e-6)


def test_the_few_controls_of_a_cohort_are_not_taken_for_wild_samples():
    model, (X, y) = FITS["paper"](*draw([60, 60], 0, effect=8)), draw([4, 96], 1, effect=8)
    adapted = model.adapt(elsewhere(X), y=np.where(y, np.nan, 0))
    assert error(adapted, elsewhere(X), y) == 0


@pytest.mark.parametrize("counts", [[60, 60], [50, 40, 40]])
@pytest.mark.parametrize("fit", [*FITS.values(), lambda X, y: dap.fit_path(X, y)[30]])
def test_adapting_undoes_a_shift_and_can_be_saved(fit, counts, tmp_path):
    model, (X, y) = fit(*draw(counts, 0)), draw(3 * np.array(counts), 1)
    moved, before = elsewhere(X), model.predict_proba(X)
    with pytest.warns(dap.DataWarning, match=r"model\.adapt\(X, priors="):
        assert error(model, moved, y) > 0.3
    adapted = model.adapt(moved, priors="training")
    assert type(adapted) is type(model)
    assert error(adapted, moved, y) < error(model, X, y) + 0.04
    np.testing.assert_array_equal(model.predict_proba(X), before)
    adapted.save(tmp_path / "model.json")
    for again in (dap.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(adapted))):
        assert again.predict_proba(moved).tobytes() == adapted.predict_proba(moved).tobytes()
    np.testing.assert_allclose(adapted.predict_proba(moved[7]), adapted.predict_proba(moved)[7:8])
    third = elsewhere(X, 10)
    assert error(adapted.adapt(third, priors="training"), third, y) < error(model, X, y) + 0.04


@pytest.mark.parametrize("fit", FITS)
def test_a_skewed_cohort_needs_its_mix_or_some_labels(fit):
    model, (X, y) = FITS[fit](*draw([60, 60], 0)), draw([30, 270], 1)
    moved, controls = elsewhere(X), [0] * 10 + [None] * 290
    for given in ({"priors": {0: 0.1, 1: 0.9}}, {"y": controls}, {"y": y}):
        assert error(model.adapt(moved, **given), moved, y) < error(model, X, y) + 0.03
    for unknown in ({}, {"y": [None] * 300}):
        with pytest.raises(ValueError, match=r"depends on its mix of classes.*priors=.*y="):
            model.adapt(moved, **unknown)
    assert error(model.adapt(moved[y == 1], priors=[0, 1]), moved, y) < 0.1


def test_a_large_cohort_whose_classes_alternate_is_read_in_its_mix(monkeypatch):
    monkeypatch.setattr("dap._models.adaptation.MOST_VALUES", 1)  # so that half of it is read
    model, (X, y) = FITS["best"](*draw([60, 60], 0)), draw([500, 500], 1)
    in_pairs = np.arange(1000).reshape(2, 500).T.ravel()
    moved = elsewhere(X)[in_pairs]
    assert (
        error(model.adapt(moved, priors="training"), moved, y[in_pairs]) < error(model, X, y) + 0.02
    )


def test_bad_arguments():
    model, (X, _) = FITS["paper"](*draw([40, 40], 0)), draw([20, 20], 1)
    for arguments, message in [
        ((X[:9], None, "training"), "at least 10 samples"),
        ((X, ["case"] * 40), "the label 'case'"),
        ((X, [0, 1]), "40 rows but y has 2"),
        ((X, None, [0.5, 0.6]), "priors must be"),
        ((X[:, :5], None, "training"), "5 columns"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.adapt(*arguments)


def test_frames_sparse_matrices_and_gaps():
    (X, y), (new, truth) = draw([60, 60], 0), draw([90, 90], 1)
    frame = pd.DataFrame(np.exp(X)).add_prefix("g")
    model, cohort = dap.fit_best(frame, y, impute=True).model, 1000 * np.exp(new)
    expected = model.adapt(cohort, priors="training").predict_proba(cohort)
    shuffled = pd.DataFrame(cohort).add_prefix("g").iloc[:, ::-1]
    for form in (sparse.csr_matrix(cohort), shuffled):
        np.testing.assert_allclose(
            model.adapt(form, priors="training").predict_proba(form), expected
        )
    cohort[np.random.default_rng(0).random(cohort.shape) < 0.1] = np.nan
    assert (
        error(model.adapt(cohort, priors="training"), cohort, truth) < 0.1
    )  # filled in the cohort's own units


@pytest.mark.filterwarnings("ignore::dap.DataWarning")
@pytest.mark.parametrize("name", ["Model", "BestModel", "PairwiseModel"])
def test_models_of_the_last_release_adapt(name, tmp_path):
    model = dap.load(Path(__file__).parents[1] / f"release/4ff5348/{name}.model.json")
    X, _ = dap.datasets.simulate(p=12, n_per_class=24)  # what it was fitted on
    model.adapt(elsewhere(X), priors="training").save(tmp_path / "adapted.json")
    adapted = dap.load(tmp_path / "adapted.json")
    np.testing.assert_array_equal(adapted.predict(elsewhere(X)), model.predict(X))
    before, after = model.predict_proba(X).max(1), adapted.predict_proba(elsewhere(X)).max(1)
    sure = (before > 0.7) & (before < 1 - 1e-6)
    np.testing.assert_allclose(logit(after[sure]) / logit(before[sure]), 0.7, atol=0.1)
    with pytest.raises(ValueError, match="fit it again"):
        model.adapt(X, priors="balanced")


@pytest.mark.parametrize("fit", ["best", "paper"])
def test_half_a_deviation_is_noticed_and_another_mix_is_not(fit):
    model, (X, y) = FITS[fit](*draw([60, 60], 0)), draw([80, 80], 1)
    for rows in (X, X[y == 0], X[y == 1], X[::20]):
        model.predict(rows)
    with pytest.warns(dap.DataWarning, match="adapt"):
        model.predict(X + np.random.default_rng(0).choice([-0.5, 0.5], 60))


@pytest.mark.filterwarnings("ignore::dap.DataWarning")
@pytest.mark.parametrize("kind", FITS)
@pytest.mark.parametrize("value", [0, 1.7e308])
def test_a_feature_that_was_constant_in_the_cohort_is_no_longer_read(kind, value):
    X, y = draw([40, 40], 0)
    model, cohort = FITS[kind](X, y), X.copy()
    cohort[:, model.support[0]] = value
    adapted = model.adapt(cohort, priors="training")
    np.testing.assert_allclose(adapted.predict_proba(X), adapted.predict_proba(cohort))


def test_a_model_that_rests_on_two_modes_warns_of_a_cohort_with_one():
    def two_modes(y, rng):
        X = rng.standard_normal((len(y), 1000)) + 1.2 * np.outer(y, np.arange(1000) < 15)
        return X + 8 * (rng.random(X.shape) < 0.5)

    X, y, X_test, y_test = two_classes(two_modes, (60, 60), 0)
    model = dap.fit_best(X, y).model
    moved = elsewhere(X_test)
    assert np.mean(model.adapt(moved, priors="training").predict(moved) != y_test) < 0.15
    one_mode = np.where(X_test > 4.5, X_test - 8, X_test)
    with pytest.warns(dap.DataWarning, match="another shape.*batches"):
        model.adapt(one_mode, priors="training")


def test_calls_on_a_noisier_platform_are_seldom_sure_and_wrong():
    model, (X, y) = FITS["best"](*draw([150, 150], 0, 1.7)), draw([150, 150], 1, 0.5)
    probabilities = model.adapt(2 * X + 3, priors=[0.5, 0.5]).predict_proba(2 * X + 3)
    sure = probabilities.max(axis=1) > 0.95
    assert np.mean((probabilities.argmax(axis=1) != y)[sure]) < 0.08
