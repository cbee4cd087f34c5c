"""Each warning fires on its own kind of trouble, once, and not on good data."""

import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import sample, several_classes
from scipy import sparse

import dap
from dap.datasets import simulate

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FITS = [dap.fit_cv, dap.fit_auto, dap.fit_best]


def said(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **options)
    return result, [warning.message for warning in caught]


@pytest.mark.parametrize("counts", [[40, 40], [90, 10], [30, 30, 30], [10] * 7])
@pytest.mark.parametrize("fit", FITS)
def test_noise(fit, counts):
    y, warned = np.repeat(np.arange(len(counts)), counts), 0
    for seed in range(10):
        result, messages = said(fit, np.random.default_rng(seed).standard_normal((len(y), 150)), y)
        assert [type(message) for message in messages] in ([], [dap.NoEvidenceWarning])
        assert ("Warning: the model does not clearly" in repr(result)) == bool(messages)
        assert f"guessing has {1 - max(counts) / len(y):.1%}" in repr(result)
        warned += len(messages)
    assert warned >= 9


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("model", range(1, 9))
def test_good_data_give_no_warning(fit, model):
    fitted, (X, _) = fit(*simulate(model, 150)).model, simulate(model, 150, 20, 1)
    for rows in (X, X[:20], X[20:], *X[::4]):
        assert len(fitted.predict(rows)) == len(np.atleast_2d(rows))


def test_a_run_warns_once():
    X, y = sample(60, 100, shift=3)
    noise = np.random.default_rng(0).permutation(y)
    fits, messages = said(dap.fit_many, X, {"real": y, "a": noise, "b": noise[::-1]})
    assert (len(messages), fits.without_evidence) == (1, ["a", "b"])
    assert "2 of 3 outcomes" in repr(fits)
    evaluation, messages = said(dap.evaluate, X, noise, 10)
    assert [type(message) for message in messages] == [dap.NoEvidenceWarning]
    assert "Warning" in repr(evaluation)
    assert said(dap.permutation_test, X, y, 3)[1] == []


def logged(seed):
    X, y = sample(60, 40, seed, shift=2)
    return 9 + 0.7 * X, y


CHANGES = {
    "look not logged": lambda X: 2**X,
    "look logged twice": lambda X: np.log2(1 + X),
    "look standardized": lambda X: (X - X.mean(axis=0)) / X.std(axis=0),
    "other units": lambda X: X + 14,
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("fit", [*FITS, lambda X, y: dap.fit_path(X, y)[20]])
def test_new_data_on_another_scale(fit, change, tmp_path):
    fitted, new = fit(*logged(0)), CHANGES[change](logged(1)[0])
    getattr(fitted, "model", fitted).save(tmp_path / "model.json")
    (message,) = said(dap.load(tmp_path / "model.json").predict, new)[1]
    assert isinstance(message, dap.DataWarning)
    assert change in str(message)


def test_logarithms_inside_the_range_of_skewed_training_data():
    (X, y), new = sample(100, 10, shift=1.5), sample(20, 10, seed=1, shift=1.5)[0]
    model = dap.fit_cv(np.exp(3.5 + 1.5 * X), y).model
    assert said(model.predict, np.exp(3.5 + 1.5 * new))[1] == []
    with pytest.warns(dap.DataWarning, match="look logged"):
        model.predict(np.log2(1 + np.exp(3.5 + 1.5 * new)))


def test_one_row_on_another_scale():
    with pytest.warns(dap.DataWarning, match="not logged"):
        dap.fit_cv(*logged(0)).model.predict(2 ** logged(1)[0][0])


@pytest.mark.parametrize("name", ["two_classes", "three_classes"])
def test_version_1_models_warn_too(name):
    fixtures = Path(__file__).parents[1] / "fixtures"
    X = np.array(
        json.loads((fixtures / "version_1_predictions.json").read_text())[name]["X"], float
    )
    with pytest.warns(dap.DataWarning, match="far outside"):
        dap.load(fixtures / f"version_1_{name}.json").predict(
            np.full_like(X, 1e12) ** np.linspace(0.2, 1, X.shape[1])
        )


@pytest.mark.parametrize(
    "fit", [dap.fit_cv, lambda *data: dap.fit(*data, 0.5), lambda *data: dap.evaluate(*data, 10)]
)
def test_a_feature_that_rests_on_one_cell(fit):
    X, y = sample(80, 50, seed=1, shift=1)
    X[3, 40] = 9999
    _, messages = said(fit, pd.DataFrame(X).add_prefix("g"), y)
    (message,) = (m for m in messages if isinstance(m, dap.DataWarning))
    assert "9999 at row 3, column 40 ('g40')" in str(message)


def test_a_true_marker_with_one_huge_value_is_no_wild_cell():
    X, y = sample(80, 3, shift=2)
    X[np.argmax(y), 0] = 9999
    assert 0 in dap.fit(X, y, 0.05).support


@pytest.mark.parametrize(
    "call",
    [
        *FITS,
        dap.fit_path,
        lambda X, y: dap.fit(X, y, 0.3),
        lambda X, y: dap.evaluate(X, y, 2),
        lambda X, y: dap.fit_many(X, y.to_frame()),
        lambda X, y: dap.fit_cv(X, y.sort_index().to_numpy(), groups=y.index.to_series()),
        dap.sklearn.DAPClassifierCV().fit,
    ],
)
def test_labels_that_name_the_rows_in_another_order(call):
    X, y = several_classes(2, 30)
    names = [f"s{i:02d}" for i in range(60)]
    X, y = pd.DataFrame(X, names), pd.Series(y, names)
    assert said(call, X, y)[1] == []
    (message,) = said(call, X, y[::-1])[1]
    assert "row 0 is 's00' in X and 's59' in" in str(message)


@pytest.mark.parametrize("fit", [dap.fit_cv, dap.fit_best])
def test_copies_of_a_subject_are_no_more_evidence(fit):
    """Three subjects a class can be told apart by luck, however many rows each of them has."""
    rng, subjects = np.random.default_rng(0), np.repeat(np.arange(6), 30)
    y = subjects % 2
    X = rng.standard_normal((180, 5)) + 4 * y[:, None]
    with pytest.warns(dap.NoEvidenceWarning, match="from 6 groups"):
        fit(X, y, groups=subjects)
    with warnings.catch_warnings():
        warnings.simplefilter("error", dap.NoEvidenceWarning)
        fit(X, y, folds=subjects // 2)


def test_leave_one_out_passes_good_data_and_seldom_noise():
    y, passed = np.arange(50) % 2, 0
    for seed in range(24):
        X = np.random.default_rng(seed).standard_normal((50, 200))
        passed += not said(partial(dap.fit_best, max_features=3, folds=50), X, y)[1]
    assert passed <= 2
    X[:, :5] += 2 * y[:, None]
    assert not said(partial(dap.fit_best, folds=24), X[:24], y[:24])[1]


def oversampled():
    X, y = sample(60, 50, shift=2)
    rows = np.r_[:60, np.flatnonzero(y)[:15]]
    return X[rows], y[rows], rows


@pytest.mark.parametrize("kind", [np.asfortranarray, sparse.csr_array, sparse.coo_matrix])
@pytest.mark.parametrize("fit", [*FITS, partial(dap.evaluate, splits=3)])
def test_copied_rows_are_warned_of_unless_they_stay_together(fit, kind):
    X, y, originals = oversampled()
    with pytest.warns(dap.DataWarning, match=r"others, such as row \d+ and row [67]\d,"):
        fit(kind(X), y)
    assert not said(partial(fit, groups=originals), kind(X), y)[1]


def test_copies_are_named_and_may_have_gaps():
    X, y, _ = oversampled()
    X[X > 1] = np.nan
    frame = pd.DataFrame(X, index=[f"s{i}" for i in range(75)])
    with pytest.warns(dap.DataWarning, match=r"such as s\d+ and s[67]\d,"):
        dap.fit_best(frame, y, impute=True)


def test_rows_that_are_equal_by_chance_or_unlabelled_or_only_alike_are_no_copies():
    X, y, _ = oversampled()
    assert not said(dap.fit_best, 1.0 * (X[:60, :4] > 1), y[:60])[1]
    assert not said(dap.fit_many, X, np.where(np.arange(75) < 60, y, np.nan)[:, None])[1]
    X[60:, 1] += 1e-9
    assert not said(dap.fit_best, X, y)[1]


@pytest.mark.parametrize("fit", [dap.fit_cv, dap.fit_best])
def test_a_new_donor_is_no_shift_but_a_new_cohort_is(fit, tmp_path):
    rng, donors = np.random.default_rng(0), np.repeat(np.arange(40), 60)
    y = donors % 2
    X = 0.4 * rng.standard_normal((40, 100))[donors] + rng.standard_normal((2400, 100))
    X[:, :20] += y[:, None]
    fit(X[:960], y[:960], groups=donors[:960]).model.save(tmp_path / "model.json")
    model = dap.load(tmp_path / "model.json")
    assert not any(said(model.predict, X[donors == donor])[1] for donor in range(16, 40))
    with pytest.warns(dap.DataWarning, match="far outside"):
        model.predict(X[960:] + rng.normal(0, 0.7, 100))
