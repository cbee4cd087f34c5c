"""Input that is unusual but fits."""

import enum
import warnings

import numpy as np
import pandas as pd
import pytest
from oracle import assert_probabilities, sample, several_classes
from scipy import sparse

import dap

pytestmark = pytest.mark.filterwarnings(
    "ignore::dap.DegenerateFeatureWarning", "ignore::dap.DataWarning"
)
X, y = sample()


def with_column(values):
    return np.column_stack([values, X])


CASES = {
    "zeros": with_column(np.zeros(40)),
    "all constant": np.full((40, 3), 0.1),
    "zero in one class": with_column(y * np.abs(X[:, 5])),
    "one non-zero": with_column(np.eye(40)[3]),
    "perfect separator": with_column(y),
    "only a separator": y[:, None] * 0.1,
    "duplicates": np.hstack([X[:, :3]] * 3),
    "identical rows": np.where(y[:, None] == 1, X[0], X),
    "one feature": X[:, :1],
    "huge": X * 1e300,
    "minute": X * 1e-300,
}


@pytest.mark.parametrize("name", CASES)
def test_fits_with_finite_probabilities(name):
    data = CASES[name]
    tuned = [dap.fit_cv(data, y).model, dap.fit_auto(data, y).model]
    for model in [*dap.fit_path(data, y, 6), *tuned, dap.fit_cv(data, y, rule="features").model]:
        assert_probabilities(model, data)
        assert_probabilities(model, data[::-1] * 3)


@pytest.mark.parametrize("name", ["perfect separator", "only a separator", "identical rows"])
def test_separable_classes_are_separated(name):
    np.testing.assert_array_equal(dap.fit_cv(CASES[name], y).model.predict(CASES[name]), y)


@pytest.mark.parametrize("shrinkage", [0, 0.5])
@pytest.mark.parametrize("column", [np.full(40, 0.1), np.where(y, 0.3, 0.1 + 0.2)])
def test_a_constant_is_never_selected(column, shrinkage):
    path = dap.fit_path(with_column(column), y, 10, 0.001, shrinkage=shrinkage)
    assert all(0 not in model.support for model in path)


def test_a_class_at_the_overall_mean_gets_coefficient_zero():
    column = np.full(40, 0.1)
    column[y == 1] += np.tile([0.7, -0.7], 8)
    model = dap.fit(with_column(column)[:, :4], y, 1e-3)
    assert model.support[0] == 0
    assert model.directions[0, 0] == 0 != model.directions[0, 1]


@pytest.mark.parametrize("name", ["zero in one class", "one non-zero"])
def test_a_selected_rare_gene_warns_and_names_shrinkage(name):
    with pytest.warns(dap.DegenerateFeatureWarning, match=r"\(rare\).*shrinkage") as caught:
        dap.fit(CASES[name], y, 0.3, feature_names=["rare", *range(30)])
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dap.fit(CASES[name], y, 0.3, shrinkage=0.5)
        dap.fit(CASES[name], y, 2.0)


def test_above_lambda_max_the_priors_predict():
    np.testing.assert_allclose(dap.fit(X, y, 5).predict_proba(X[:2]), [[0.6, 0.4]] * 2)
    model = dap.fit(X, y, 5, priors={1: 0.7, 0: 0.3})
    assert model.directions.shape == (0, 2)
    assert model.predict(X[:2]).tolist() == [1, 1]


def test_one_row_or_none_to_predict():
    model = dap.fit(X, y, 0.2)
    for row in (X[:1], X[0], X[0].tolist(), pd.DataFrame(X).iloc[0]):
        np.testing.assert_allclose(model.predict_proba(row), model.predict_proba(X)[:1])
    assert model.predict_proba(X[:0]).shape == (0, 2)


def read_only(values):
    values = values.copy()
    values.setflags(write=False)
    return values


def unaligned(values):
    buffer = np.zeros(values.nbytes + 1, np.uint8)[1:].view(float).reshape(values.shape)
    buffer[:] = values
    return buffer


@pytest.mark.parametrize(
    "convert",
    [
        read_only,
        unaligned,
        np.asfortranarray,
        np.ndarray.tolist,
        pd.DataFrame,
        lambda A: pd.DataFrame(A).convert_dtypes(),
        lambda A: np.repeat(np.repeat(A, 2, axis=0), 3, axis=1)[::2, ::3],
        lambda A: A[::-1, ::-1].copy()[::-1, ::-1],
        lambda A: A.astype(">f8"),
        lambda A: A.astype(np.float32),
        lambda A: A.astype(np.int64),
        lambda A: A.astype(np.int8),
        lambda A: A.astype(object),
    ],
)
def test_the_container_does_not_matter(convert):
    whole = np.round(10 * X)
    given = convert(whole)
    expected, cv = dap.fit_cv(whole, y), dap.fit_cv(given, y)
    np.testing.assert_array_equal(cv.errors, expected.errors)
    np.testing.assert_array_equal(
        cv.model.predict_proba(given), expected.model.predict_proba(whole)
    )
    np.testing.assert_array_equal(np.asarray(given, float), np.round(10 * X))


def test_booleans():
    expected = dap.fit(1.0 * (X > 0), y, 0.2).predict_proba(1.0 * (X > 0))
    np.testing.assert_array_equal(dap.fit(X > 0, y, 0.2).predict_proba(X > 0), expected)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_matrix])
@pytest.mark.parametrize("fit", [dap.fit_cv, dap.fit_auto])
@pytest.mark.parametrize("moved", [X * 1e-150, X * 1e150, X + 1e9, X * np.logspace(-150, 150, 30)])
def test_extreme_columns_predict_as_plain_ones(moved, fit, form):
    expected, cv = fit(X, y, tol=1e-10), fit(form(moved), y, tol=1e-10)
    np.testing.assert_array_equal(cv.errors, expected.errors)
    np.testing.assert_allclose(
        cv.model.predict_proba(moved), expected.model.predict_proba(X), atol=1e-4
    )


def test_lambdas_in_any_order():
    path = dap.fit_path(X, y, 12)
    again = dap.fit_path(X, y, np.random.default_rng(0).permutation(path.lambdas))
    np.testing.assert_array_equal(again.lambdas, path.lambdas)
    for first, second in zip(path, again, strict=True):
        np.testing.assert_array_equal(first.directions, second.directions)
    repeated = dap.fit_path(X, y, [0.2, 0.4, 0.2], tol=1e-12)
    np.testing.assert_allclose(repeated[1].directions, repeated[2].directions, atol=1e-9)


class Colour(enum.Enum):
    RED = 1
    BLUE = 2


@pytest.mark.parametrize(
    "names",
    [("a", "b"), (False, True), (-1.5, 2.5), (1, "1"), ((0, "x"), (1, "y")), tuple(Colour)],
)
def test_labels_of_any_type(names):
    expected = [names[code] for code in dap.fit(X, y, 0.2).predict(X)]
    labels = [names[code] for code in y]
    for given in (labels, pd.Series(labels), pd.Series(labels, dtype="category")):
        assert dap.fit(X, given, 0.2).predict(X).tolist() == expected


@pytest.mark.parametrize("data", [(X, y), several_classes(p=30)])
def test_frames_are_matched_by_name(data):
    frame = pd.DataFrame(data[0]).add_prefix("g")
    model = dap.fit_cv(frame, data[1]).model
    assert model.selected_names == [f"g{j}" for j in model.support]
    expected = model.predict_proba(data[0])
    for changed in (frame.iloc[:, ::-1].assign(note="text"), frame[model.selected_names]):
        np.testing.assert_array_equal(model.predict_proba(changed), expected)
    name = model.selected_names[0]
    with pytest.raises(ValueError, match=f"lacks.*'{name}'"):
        model.predict(frame.drop(columns=name))
    with pytest.raises(ValueError, match=f"more than one column named '{name}'"):
        model.predict(pd.concat([frame[[name]], frame], axis=1))


def test_prediction_reads_only_the_selected_columns():
    model = dap.fit(X, y, 0.4)
    rest = np.full_like(X, np.nan)
    rest[:, model.support] = X[:, model.support]
    np.testing.assert_array_equal(model.predict(rest), model.predict(X))
