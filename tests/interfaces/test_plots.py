import numpy as np
import pytest
from matplotlib import pyplot
from oracle import sample, several_classes

import dap
from dap import plot

X, y = sample(80, 20)
NAMES = ["_hidden", r"$\notacommand$", *(f"g{j}" for j in range(18))]


@pytest.fixture
def ax():
    figure, axes = pyplot.subplots()
    yield axes
    figure.canvas.draw()
    pyplot.close("all")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_cv_curve_marks_both_lambdas(ax):
    cv = dap.fit_cv(X, y)
    assert plot.cv_curve(cv, ax) is ax
    np.testing.assert_allclose(ax.lines[0].get_ydata(), cv.errors.mean(axis=0))
    assert [line.get_xdata()[0] for line in ax.lines[1:3]] == [cv.lambda_min, cv.lambda_1se]
    assert plot.cv_curve(cv) is not ax


def test_names_stay_text(ax):
    plot.coefficient_path(dap.fit_path(X, y, feature_names=NAMES), ax)
    assert set(NAMES[:2]) <= set(legend(ax))
    bars = plot.selection_frequencies(dap.stability(X, y, 10, feature_names=NAMES))
    assert set(NAMES[:2]) <= {label.get_text() for label in bars.get_yticklabels()}
    bars.figure.canvas.draw()


@pytest.mark.parametrize("columns", [1, 2])
def test_the_boundary_is_where_the_model_is_undecided(ax, columns):
    model = dap.fit(X[:, :columns] + 5, y, 0.05)
    plot.projection(model, X[:, :columns] + 5, y, ax)
    vertices = np.concatenate([path.vertices for path in ax.collections[-1].get_paths()])
    on_boundary = vertices[:, :columns] @ np.linalg.inv(model.directions[:, :columns])
    np.testing.assert_allclose(model.predict_proba(on_boundary), 0.5, atol=0.01)


def test_other_models(ax):
    assert "boundary by these scores alone" in legend(
        plot.projection(dap.fit_cv(X, y, rule="features"), X, y)
    )
    assert plot.projection(dap.fit(X, y, 3), X).get_xlabel() == "No feature selected"
    data, labels = several_classes()
    cv = dap.fit_cv(data, labels)
    assert legend(plot.projection(cv, data, labels, ax, pair=(3, 1)))[:3] == [
        "1",
        "3",
        "other classes",
    ]
    assert len(legend(plot.coefficient_path(cv, labels=3))) == 3
    with pytest.raises(ValueError, match="pair must"):
        plot.projection(cv, data, pair=(1, 9))
