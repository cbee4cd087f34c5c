"""What the resampling functions report. On noise, any leak of test rows fails these."""

import pickle

import numpy as np
import pandas as pd
import pytest
from oracle import sample, several_classes
from scipy import sparse

import dap
from dap._resampling.permutation import shuffled
from dap._tuning.folds import Folds

X, y = sample(60, 200, shift=2)


def noise(seed, n=40, p=1000):
    return np.random.default_rng(seed).standard_normal((n, p)), np.arange(n) % 2


@pytest.mark.parametrize("method", ["paper", "auto"])
def test_evaluate_reports_chance_on_noise(method):
    results = [dap.evaluate(*noise(seed), 4, method=method, lambdas=10) for seed in range(25)]
    assert np.mean([result.errors for result in results]) == pytest.approx(0.5, abs=0.06)
    assert np.mean([result.aucs for result in results]) == pytest.approx(0.5, abs=0.07)


def test_permutation_p_values_are_not_small_on_noise():
    tests = [dap.permutation_test(*noise(seed, p=200), 9, lambdas=5) for seed in range(20)]
    assert np.mean([test.p_value for test in tests]) > 0.35
    assert np.mean([test.null_errors for test in tests]) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("impute", [False, True])
def test_test_rows_have_no_say_in_the_model(impute):
    data = np.where(impute & (np.random.default_rng(0).random(X.shape) < 0.2), np.nan, X)
    first = dap.evaluate(data, y, 1, impute=impute, tol=1e-10)
    data[first.test_rows[0]] = 100 * data[first.test_rows[0]][::-1]
    second = dap.evaluate(data, y, 1, impute=impute, tol=1e-10)
    np.testing.assert_array_equal(second.frequencies, first.frequencies)
    assert second.errors[0] > first.errors[0]


def test_evaluate_scores_a_split_as_one_would_by_hand():
    from sklearn import metrics

    weak, labels = sample(100, 30, shift=0.5)
    result = dap.evaluate(weak, labels, 3, lambdas=[0.2])
    for k, test in enumerate(result.test_rows):
        assert np.bincount(labels[test]).tolist() == [12, 8]
        model = dap.fit(np.delete(weak, test, axis=0), np.delete(labels, test), 0.2)
        predicted, truth = model.predict(weak[test]), labels[test]
        assert result.errors[k] == np.mean(predicted != truth)
        assert 1 - result.balanced_errors[k] == pytest.approx(
            metrics.balanced_accuracy_score(truth, predicted)
        )
        assert result.aucs[k] == pytest.approx(
            metrics.roc_auc_score(truth, model.decision_function(weak[test]))
        )
        assert result.n_selected[k] == len(model.support)


def test_groups_stay_together_outside_and_inside(monkeypatch):
    twins, labels = (np.repeat(part, 3, axis=0) for part in noise(0, 30))
    groups, folds = np.repeat(np.arange(30), 3), []
    monkeypatch.setattr(
        "dap._paper.tuning.Folds", lambda *given: folds.extend(given[1]) or Folds(*given)
    )
    together = dap.evaluate(twins, labels, 20, groups=groups.astype(str))
    assert len(folds) == 100
    assert all(set(groups[train]).isdisjoint(groups[test]) for train, test in folds)
    assert all(len(test) == 3 * len(set(groups[test])) for test in together.test_rows)
    with pytest.warns(dap.DataWarning, match="copies of others"):
        apart = dap.evaluate(twins, labels, 20)
    assert apart.errors.mean() < 0.1 < 0.3 < together.errors.mean()


def test_shuffles_respect_groups():
    groups, codes = np.repeat(np.arange(20), 2), np.array([0, 1] * 10 + [0] * 10 + [1] * 10)
    result = shuffled(codes, groups, np.random.default_rng(0))
    sums = result.reshape(20, 2).sum(axis=1)
    assert sums[:10].tolist() == [1] * 10
    assert sorted(sums[10:]) == [0] * 5 + [2] * 5
    assert (result[:20] != codes[:20]).any()
    assert (result[20:] != codes[20:]).any()


def test_a_real_signal_is_significant_and_stable():
    assert dap.permutation_test(X, y, 19, lambdas=10).p_value == 1 / 20
    result = dap.stability(X, y, 40)
    assert result.support.tolist() == [0, 1, 2]
    assert result.selected_names == ["x0", "x1", "x2"]
    assert result.n_selected.max() <= 10
    assert result.expected_false == pytest.approx(result.n_selected.mean() ** 2 / 100)
    assert "exchangeable" in repr(result)


def test_the_bound_on_false_selections_holds_on_noise():
    results = [dap.stability(*noise(seed, p=300), 30) for seed in range(10)]
    assert (
        np.mean([len(r.support) for r in results])
        <= np.mean([r.expected_false for r in results])
        <= 1
    )


def test_fit_many_keeps_what_it_can():
    partly = np.where(np.arange(60) < 10, None, np.array(["a", "b"], object)[y])
    Y = pd.DataFrame({"full": y, "constant": 1, "partly": partly, "three": np.arange(60) % 3})
    with pytest.warns(UserWarning, match=r"1 of 4 outcomes failed \(constant\)"):
        fits = dap.fit_many(X, Y, seed=3, tol=1e-10)
    assert list(fits) == ["full", "partly", "three"]
    assert "only one class" in fits.failures["constant"] in repr(fits)
    assert fits.to_frame()["failure"].notna().tolist() == [False, True, False, False]
    alone = dap.fit_cv(X[10:], partly[10:], seed=3, tol=1e-10)
    np.testing.assert_array_equal(fits["partly"].errors, alone.errors)
    np.testing.assert_allclose(
        fits["partly"].model.predict_proba(X), alone.model.predict_proba(X), atol=1e-6
    )
    with pytest.raises(KeyError, match="failed"):
        fits["constant"]


CALLS = {
    "evaluate": lambda X, y: dap.evaluate(X, y, 3),
    "stability": lambda X, y: dap.stability(X, y, 4),
    "permutation_test": lambda X, y: dap.permutation_test(X, y, 2, lambdas=5),
    "fit_many": lambda X, y: dap.fit_many(X, np.column_stack([y, y[::-1]])),
}


@pytest.mark.parametrize("data", [(X, y), several_classes(3)])
@pytest.mark.parametrize("name", CALLS)
def test_results_print_pickle_and_agree_on_sparse_input(name, data):
    dense = CALLS[name](*data)
    result = pickle.loads(pickle.dumps(CALLS[name](sparse.csr_array(data[0]), data[1])))
    assert repr(result) == repr(dense)
    assert len(repr(result).splitlines()) > 1
    pd.testing.assert_frame_equal(result.to_frame(), dense.to_frame())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dap.evaluate(X, y, test_size=1), "test_size"),
        (lambda: dap.evaluate(X, y, groups=[1, 2]), "groups has 2"),
        (lambda: dap.evaluate(X, y, groups=[1] * 60), "one group"),
        (lambda: dap.evaluate(X, np.arange(60) < 3), "split 0 has only two rows of class True"),
        (lambda: dap.evaluate(X, y, client="somewhere"), "distributed.Client"),
        (lambda: dap.stability(X, y, threshold=0.5), "above 0.5"),
        (lambda: dap.fit_many(X, np.array([y, y])), "transposed"),
        (lambda: dap.fit_many(X, y), "2-D"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_non_convergence_warns_once_for_the_whole_run():
    with pytest.warns(dap.ConvergenceWarning) as caught:
        dap.evaluate(X, y, 4, max_iter=1, n_jobs=2)
    assert len(caught) == 1


@pytest.mark.parametrize(("method", "fit"), [("paper", dap.fit_cv), ("best", dap.fit_best)])
def test_a_split_has_the_probabilities_of_a_fit_on_its_training_rows(method, fit):
    X, y = dap.datasets.simulate(3, 700, 30)
    folds = np.arange(60) % 4
    found = dap.evaluate(X, y, 1, method=method, folds=folds)
    (test,) = found.test_rows
    model = fit(np.delete(X, test, 0), np.delete(y, test), folds=np.delete(folds, test)).model
    np.testing.assert_allclose(found.probabilities[test], model.predict_proba(X[test]), atol=1e-4)


@pytest.mark.filterwarnings("ignore::dap.DataWarning")
@pytest.mark.parametrize("n_jobs", [1, 3])
def test_outcomes_that_share_their_scales_get_the_single_fits(n_jobs):
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(rng.normal(3, 0.5, (60, 1200)) + 0.5 * y[:, None]))
    high = (counts[:, 0] / counts.sum(axis=1) > 1 / 1200) * 1.0
    Y = {
        "deep": y,
        "high": high,
        "partly": np.where(np.arange(60) < 9, np.nan, high),
        "again": high,
    }
    fits = dap.fit_many(counts, Y, method="best", n_jobs=n_jobs)
    assert [fits[name].model.preprocessing is None for name in ("deep", "high")] == [False, True]
    for name, labels in Y.items():
        known = ~np.isnan(labels)
        alone = dap.fit_best(counts[known], labels[known]).model
        np.testing.assert_allclose(
            fits[name].model.predict_proba(counts), alone.predict_proba(counts)
        )
