import dataclasses
import pickle

import numpy as np
import pytest
from oracle import sample, several_classes
from sklearn.model_selection import StratifiedKFold

import dap

X, y = sample(60, 40, shift=0.7)
FOLDS = np.arange(60) % 4


@pytest.mark.parametrize("options", [{}, {"shrinkage": 0.5, "priors": [0.2, 0.8]}])
def test_fold_errors_are_those_of_separate_fits(options):
    cv = dap.fit_cv(X, y, 15, FOLDS, **options)
    np.testing.assert_array_equal(cv.lambdas, dap.fit_path(X, y, 15, **options).lambdas)
    for k in range(4):
        path = dap.fit_path(X[k != FOLDS], y[k != FOLDS], cv.lambdas, **options)
        errors = [np.mean(model.predict(X[k == FOLDS]) != y[k == FOLDS]) for model in path]
        np.testing.assert_allclose(cv.errors[k], errors)


@pytest.mark.parametrize("seed", range(5))
def test_minimum_and_one_standard_error(seed):
    cv = dap.fit_cv(X, y, seed=seed)
    means = cv.errors.mean(axis=0).round(10)
    best = means.argmin()
    within = np.flatnonzero(means <= means[best] + cv.errors[:, best].std(ddof=1) / 5**0.5 + 1e-9)
    assert cv.model.lam == cv.lambda_min == cv.lambdas[best]
    assert dap.fit_cv(X, y, select="1se", seed=seed).model.lam == cv.lambda_1se
    assert cv.lambda_1se == cv.lambdas[within[0]]
    np.testing.assert_array_equal(cv.model.predict(X), cv.path[best].predict(X))


def test_ties_go_to_the_largest_lambda():
    cv = dap.fit_cv(*sample(shift=20))
    perfect = np.flatnonzero(cv.errors.sum(axis=0) == 0)
    assert len(perfect) > 10
    assert cv.lambda_min == cv.lambdas[perfect[0]]


def test_the_empty_model_does_not_win_on_the_folds_merit():
    strong, labels = sample(shift=8)
    # One odd row, in no training part, lowers lambda_max for the whole set alone.
    strong[0] = 6 * np.ones(30) - strong[0]
    rows = np.arange(1, 40)
    cv = dap.fit_cv(
        strong, labels, folds=[(rows[rows % 3 != k], rows[rows % 3 == k]) for k in range(3)]
    )
    assert cv.errors[:, 0].sum() == cv.path.n_selected[0] == 0
    assert cv.index == 1


def test_every_way_to_give_folds():
    splitter = StratifiedKFold(3)
    pairs, numbers = list(splitter.split(X, y)), np.empty(60, int)
    for k, (_, test) in enumerate(pairs):
        numbers[test] = 10 + k
    masks = [(numbers != k, numbers == k) for k in (10, 11, 12)]
    expected = dap.fit_cv(X, y, folds=numbers).errors
    for folds in (pairs, iter(pairs), masks, splitter, numbers.astype(str).tolist()):
        np.testing.assert_array_equal(dap.fit_cv(X, y, folds=folds).errors, expected)


@pytest.mark.parametrize("scoring", ["error", "balanced_error", "auc", "brier"])
def test_leave_one_out(scoring):
    cv = dap.fit_cv(X, y, 10, folds=60, scoring=scoring)
    assert cv.errors.shape == (60, 10)
    assert np.isfinite(cv.scores).all()
    assert set(cv.errors.ravel()) == {0, 1}


def test_a_class_smaller_than_the_fold_count():
    assert dap.fit_cv(X, np.arange(60) < 3, folds=10).errors.shape == (10, 50)
    with pytest.raises(ValueError, match="only one row of class True, which has 2 in all"):
        dap.fit_cv(X, np.arange(60) < 2)


@pytest.mark.parametrize("fit", [dap.fit_cv, dap.fit_auto])
@pytest.mark.parametrize("data", [sample(60, 20_000), several_classes()])
def test_results_do_not_depend_on_threads(fit, data):
    one, many = fit(*data, n_jobs=1), fit(*data, n_jobs=3)
    np.testing.assert_array_equal(one.scores, many.scores)
    np.testing.assert_array_equal(
        one.model.predict_proba(data[0]), many.model.predict_proba(data[0])
    )


@pytest.mark.parametrize("data", [(X, y), several_classes()])
def test_results_are_immutable_pickle_and_print(data):
    original = dap.fit_auto(*data)
    copy = pickle.loads(pickle.dumps(original))
    np.testing.assert_array_equal(copy.model.predict(data[0]), original.model.predict(data[0]))
    for cv in (original, copy):
        with pytest.raises(dataclasses.FrozenInstanceError):
            cv.model.lam = 1
        for array in (cv.errors, cv.lambdas, cv.model.support, cv.model.classes, cv.path.gaps):
            assert not array.flags.writeable
        assert f"{len(cv.model.support)} of 40 features" in repr(cv)
        assert "50 lambdas" in repr(cv.path)
