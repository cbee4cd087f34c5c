"""Rows with no data, features that a cohort lacks, weak models, and rows unlike any class."""

import numpy as np
import pandas as pd
import pytest
from oracle import several_classes
from scipy import sparse

import dap

pytestmark = pytest.mark.filterwarnings("error::dap.DataWarning")
y = np.arange(200) % 2


def proteins():
    """Eight markers lie near the detection limit."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 100)) + np.r_[[18.0] * 8, rng.normal(20, 2, 92)]
    X[:, :8] += 1.4 * y[:, None]
    return pd.DataFrame(np.where(X < 17.5, np.nan, X), [f"s{i}" for i in range(200)]).add_prefix(
        "p"
    )


def reloaded(model, folder):
    model.save(folder / "model.json")
    return dap.load(folder / "model.json")


@pytest.mark.parametrize("fill", [np.nan, 0])
@pytest.mark.parametrize("priors", [None, [0.8, 0.2]])
def test_a_row_without_data_gets_the_priors_and_is_named(fill, priors, tmp_path):
    X = proteins()
    model = reloaded(dap.fit_best(X[:100], y[:100], 20, impute=True, priors=priors).model, tmp_path)
    expected = model.predict_proba(X[100:])
    X.loc["s103"] = fill
    X.loc["s105", model.selected_names[1:]] = np.nan
    with pytest.warns(dap.DataWarning, match=r"get the priors.*s103, s105$"):
        found = model.predict_proba(X[100:])
    expected[[3, 5]] = priors or 0.5
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("fit", [dap.fit_best, dap.fit_cv])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_a_row_of_zeros_is_blank_only_if_training_had_none(fit, form):
    X = np.random.default_rng(0).poisson(0.5 + np.outer(y, 2 * (np.arange(40) < 3)))
    with pytest.warns(dap.DataWarning, match="get the priors"):
        found = fit(form(np.log1p(X)), y).model.predict_proba(form(np.zeros((1, 40))))
    np.testing.assert_allclose(found, 0.5)
    X[0] = 0
    assert fit(form(np.log1p(X)), y).model.predict_proba(form(np.zeros((1, 40))))[0, 0] > 0.7


def test_a_feature_that_a_cohort_lacks_speaks_for_no_class():
    X = proteins()
    model = dap.fit_best(X[:100], y[:100], impute=True).model
    X.iloc[:, :3] = np.nan
    with pytest.warns(dap.DataWarning, match=r"missing in every sample.*p0, p1, p2"):
        calls = model.predict(X[100:])
    assert np.mean(calls) == pytest.approx(0.5, abs=0.1)
    assert np.mean(calls != y[100:]) < 0.15


def test_a_gap_in_a_covariate_is_not_below_a_detection_limit():
    X = proteins().assign(age=np.random.default_rng(1).normal(55, 8, 200) + 14 * y)
    model = dap.fit_best(X, y, include=["age"], impute=True).model
    unknown, typical = (X[:1].assign(age=age) for age in (np.nan, X["age"].median()))
    np.testing.assert_allclose(model.predict_proba(unknown), model.predict_proba(typical))


def test_a_covariate_of_two_words(tmp_path):
    is_male = np.random.default_rng(1).random(200) < 0.2 + 0.6 * y
    X = proteins().fillna(17).assign(sex=np.where(is_male, "M", "F"))
    model = reloaded(dap.fit_best(X, y, 5, include=["sex"]).model, tmp_path)
    coded = X.assign(sex=1.0 * is_male)
    expected = dap.fit_best(coded, y, 5, include=["sex"]).model.predict_proba(coded)
    np.testing.assert_allclose(model.predict_proba(X), expected)
    np.testing.assert_allclose(model.predict_proba(X[is_male]), expected[is_male])
    with pytest.raises(ValueError, match="'F' or 'M' in training is now 'unknown'"):
        model.predict(X.assign(sex="unknown"))


@pytest.mark.parametrize("fit", [dap.fit_best, dap.fit_cv])
def test_a_model_without_evidence_says_so_when_it_predicts(fit, tmp_path):
    X = np.random.default_rng(3).normal(size=(20, 300))
    with pytest.warns(dap.NoEvidenceWarning):
        model = reloaded(fit(X, y[:20]).model, tmp_path)
    with pytest.warns(dap.NoEvidenceWarning, match="beat guessing"):
        model.predict(X)


@pytest.mark.parametrize("fit", [dap.fit_best, dap.fit_cv])
def test_a_class_that_training_never_had_is_novel(fit, tmp_path):
    rng, classes = np.random.default_rng(0), np.arange(1200) % 4
    X = rng.normal(size=(1200, 60)) + rng.normal(0, 1.2, (4, 60))[classes]
    seen, first = classes < 3, np.arange(1200) < 200
    model = reloaded(fit(X[seen & first], classes[seen & first]).model, tmp_path)
    assert np.mean(model.novelty(X[seen & ~first]) > 2.8) < 0.06
    assert np.mean(model.novelty(X[~seen]) > 2.8) > 0.5
    assert (model.novelty(10 * X[:5]) > 2.8).all()


@pytest.mark.parametrize("fit", [dap.fit_best, dap.fit_cv])
@pytest.mark.parametrize(("n_classes", "positive"), [(2, None), (2, 0), (3, 1)])
def test_a_threshold_is_kept(fit, n_classes, positive, tmp_path):
    X, labels = several_classes(n_classes, 60, 10)
    X += 3 * np.random.default_rng(1).normal(size=X.shape)
    plain, code = fit(X, labels).model, 1 if positive is None else positive
    model = reloaded(plain.with_threshold(0.2, positive), tmp_path)
    probabilities = plain.predict_proba(X)
    np.testing.assert_array_equal(model.predict_proba(X), probabilities)
    np.testing.assert_array_equal(model.predict(X) == code, probabilities[:, code] >= 0.2)
    assert (model.predict(X) != plain.predict(X)).any()
    assert dap.validate(model, X, labels).error == np.mean(model.predict(X) != labels)
    np.testing.assert_array_equal(model.with_threshold(None).predict(X), plain.predict(X))
    with pytest.raises(ValueError, match="threshold"):
        plain.with_threshold(1.5, positive)
