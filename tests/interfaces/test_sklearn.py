import numpy as np
import pandas as pd
import pytest
import sklearn
from oracle import sample
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import dap
from dap.sklearn import DAPBestClassifier, DAPClassifier, DAPClassifierCV

X, codes = sample(60, 40, shift=2)
FRAME, y = pd.DataFrame(X).add_prefix("g"), np.array(["ill", "well"])[codes]
GROUPS = np.arange(60) // 3


@pytest.mark.filterwarnings("ignore::dap.DegenerateFeatureWarning")
@parametrize_with_checks(
    [
        DAPClassifier(),
        DAPClassifierCV(),
        DAPClassifierCV(method="auto"),
        DAPBestClassifier(),
        DAPBestClassifier(linear=True),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_adapters_give_the_functions_results():
    for estimator, model in [
        (DAPClassifier(0.3, shrinkage=0.1), dap.fit(X, y, 0.3, shrinkage=0.1)),
        (DAPClassifierCV(), dap.fit_cv(X, y).model),
        (DAPClassifierCV(method="auto", random_state=2), dap.fit_auto(X, y, seed=2).model),
        (DAPBestClassifier(5), dap.fit_best(X, y, 5).model),
    ]:
        np.testing.assert_array_equal(estimator.fit(X, y).predict_proba(X), model.predict_proba(X))
        np.testing.assert_array_equal(estimator.get_support(indices=True), model.support)


def test_pipelines_and_searches():
    pipeline = make_pipeline(StandardScaler(), DAPClassifier())
    search = GridSearchCV(pipeline, {"dapclassifier__lam": [2.0, 0.3]}, cv=GroupKFold(3))
    assert search.fit(FRAME, y, groups=GROUPS).best_params_ == {"dapclassifier__lam": 0.3}
    assert cross_val_score(DAPClassifierCV(), FRAME, y, scoring="roc_auc").mean() > 0.9


def test_groups_reach_the_inner_splitter():
    expected = dap.fit_cv(X, y, folds=GroupKFold(3).split(X, y, GROUPS)).errors
    estimator = DAPClassifierCV(cv=GroupKFold(3))
    np.testing.assert_array_equal(estimator.fit(X, y, groups=GROUPS).cv_.errors, expected)
    assert DAPClassifierCV(cv=4).fit(X, y, groups=GROUPS).cv_.errors.shape == (4, 50)
    with sklearn.config_context(enable_metadata_routing=True):
        estimator.set_fit_request(groups=True)
        scores = cross_val_score(estimator, X, y, cv=GroupKFold(3), params={"groups": GROUPS})
    assert scores.mean() > 0.8


def test_screening_keeps_exactly_the_support_with_pandas_output():
    screen = SelectFromModel(DAPClassifier(0.03)).set_output(transform="pandas")
    pipeline = make_pipeline(screen, LogisticRegression()).fit(FRAME, y)
    assert pipeline[-1].feature_names_in_.tolist() == dap.fit(FRAME, y, 0.03).selected_names
    projected = DAPClassifier().set_output(transform="pandas").fit_transform(FRAME, y)
    assert projected.columns.tolist() == ["dapclassifier0", "dapclassifier1"]
