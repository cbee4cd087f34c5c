"""Each step of `fit_best` against a computation that shares no code with it."""

import gc
from functools import partial

import numpy as np
import pytest
from harness import shapes
from oracle import sample, several_classes
from scipy import optimize, sparse, stats
from scipy.special import log_softmax
from trainings import training_of

import dap
from dap._blend import all_features, constants, weighting
from dap._blend.calibration import calibrate, winsorized
from dap._blend.members import Linear
from dap._blend.orders import largest
from dap._blend.ranking import Ranking, nearest_pairs
from dap._blend.training import Training, View
from dap._inputs import defaults
from dap._rules.anova import Anova, from_medians, q_values
from dap._rules.scale import Scale, value_range
from dap._tuning.evidence import HeldOutRows


@pytest.mark.parametrize("form", [np.asfortranarray, sparse.csc_array])
def test_a_feature_that_varies_only_in_the_test_rows_has_no_statistic(form):
    y = np.arange(479) % 2
    training = training_of(form(np.eye(479)), y)
    for part in training.folds.tested:
        anova, tested = training.squashed.anova(part), part.test
        assert not anova.f_statistics[tested].any()
        assert not anova.bartlett_statistics[tested].any()
        assert np.count_nonzero(anova.f_statistics) == len(part.rows)


def test_squashing_follows_its_formulas():
    rng = np.random.default_rng(0)
    normal, skewed = rng.normal(5, 2, 101), rng.lognormal(0, 1.5, 101)
    X = np.column_stack([normal, skewed, -skewed, np.arange(101) < 3, np.full(101, 0.1)])
    scale = Scale.plain(*value_range(X)).squashed(X)
    z, (first, median, last) = scale.apply(X), np.quantile(normal, [0.1, 0.5, 0.9])
    np.testing.assert_allclose(
        z[:, 0], np.arcsinh((normal - median) / (3 * (last - first) / 2.563))
    )
    floor = np.quantile(skewed, 0.02)
    middle = np.quantile(skewed[skewed > floor], 0.5, method="higher") - floor
    knee = 2 * middle**2 / (np.quantile(skewed, 0.98) - floor)
    np.testing.assert_allclose(z[:, 1], np.arcsinh((skewed - floor) / knee))
    np.testing.assert_allclose(z[:, 2], -z[:, 1])
    assert set(z[:, 3]) == {0, np.arcsinh(0.5)}  # a rare marker is kept, and so are its zeros
    assert np.ptp(z[:, 4]) == 0
    assert 0.9 < scale.apply(np.full((1, 5), 1e9))[0, 0] < 1.6  # a fence at 3 to 7 deviations


@pytest.mark.parametrize("deviation", [0.7, 1.5, 3])
def test_a_log_normal_feature_is_squashed_to_its_logarithm_wherever_it_starts(deviation):
    logs = deviation * stats.norm.ppf(np.linspace(0.002, 0.998, 499))
    X = np.exp(logs)[:, None] + 7
    z = Scale.plain(*value_range(X)).squashed(X).apply(X)
    assert np.corrcoef(z[:, 0], logs)[0, 1] > 0.995


def test_counts_at_the_edge_of_skewness_are_skewed_in_any_units():
    counts = np.repeat([0.0, 1, 2, 3], [30, 40, 15, 15])
    X = (counts[:, None] + 7) * np.random.default_rng(0).uniform(0.1, 10, 50)
    assert (Scale.plain(*value_range(X)).squashed(X).skews == 1).all()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_the_f_test_and_its_q_values_are_scipys(form):
    X, y = several_classes(3, 9, 25)
    anova, expected = Anova.of(form(X), y, 3), stats.f_oneway(*(X[y == k] for k in range(3)))
    np.testing.assert_allclose(anova.f_statistics, expected.statistic, rtol=1e-4)
    p_values = anova.p_values()
    np.testing.assert_allclose(p_values, expected.pvalue, rtol=1e-3)
    padded = stats.false_discovery_control(np.append(p_values, np.ones(10)))
    np.testing.assert_allclose(q_values(p_values, 35), padded[:25])


def test_the_test_of_spread_is_brown_and_forsythes():
    values = np.random.default_rng(0).standard_normal((4, 25)) * np.repeat([1, 3], [10, 15])
    expected = [stats.levene(row[:10], row[10:], center="median").pvalue for row in values]
    counts = np.array([10, 15])
    found = Anova.of_values(from_medians(values, counts), counts).p_values()
    np.testing.assert_allclose(found, expected, 1e-4)


def test_the_screens_statistic_is_bartletts():
    rng, y = np.random.default_rng(0), np.arange(600) % 3
    X = rng.standard_normal((600, 4)) * (1 + np.outer(y, [0, 0.1, 0.2, 0.3]))
    expected = [stats.bartlett(*(column[y == k] for k in range(3))).statistic for column in X.T]
    np.testing.assert_allclose(Anova.of(X, y, 3).bartlett_statistics, expected, 0.06)


def test_a_fit_leaves_nothing_for_the_cycle_collector():
    X, y = several_classes(3, 20, 30)
    dap.fit_best(X, y)
    gc.collect()
    gc.disable()
    try:
        dap.fit_best(X, y)
        assert not any(isinstance(each, (Training, View)) for each in gc.get_objects())
    finally:
        gc.enable()


def test_batch_shifts_are_those_of_least_squares():
    rng = np.random.default_rng(0)
    batches = rng.integers(3, size=60)
    y = (rng.random(60) < np.array([0.2, 0.5, 0.8])[batches]).astype(int)
    X = rng.standard_normal((60, 4)) + 2 * y[:, None] + 5 * batches[:, None]
    design = np.column_stack([y, np.eye(3)[batches]])
    coefficients, squares, *_ = np.linalg.lstsq(design, X, rcond=None)
    anova = Anova.of(X, y, 2, batches)
    close = partial(np.testing.assert_allclose, rtol=1e-4)  # the sums are in single precision
    close(anova.means[1] - anova.means[0], coefficients[0])
    close(np.diff(anova.shifts, axis=0), np.diff(coefficients[1:], axis=0))
    close(60 * anova.within, squares)


def test_where_the_small_class_is_the_wider_the_test_is_welchs():
    rng, y = np.random.default_rng(0), np.repeat([0, 1], [50, 12])
    X = rng.standard_normal((62, 2)) * np.array([[1, 3], [3, 1]])[y] + y[:, None]
    anova = Anova.of(X, y, 2)
    welch = stats.ttest_ind(X[:50, 0], X[50:, 0], equal_var=False).pvalue
    pooled = stats.ttest_ind(X[:50, 1], X[50:, 1]).pvalue
    np.testing.assert_allclose(anova.mean_p_values(), [welch, pooled], rtol=1e-3)


def test_with_batches_f_is_that_of_two_nested_regressions():
    rng, batches = np.random.default_rng(0), np.arange(90) // 30
    y = np.where(rng.random(90) < 0.6, batches, rng.integers(3, size=90))
    X = rng.standard_normal((90, 6)) + 0.5 * y[:, None] + 5 * batches[:, None]
    designs = np.eye(3)[batches], np.column_stack([np.eye(3)[batches], np.eye(3)[y, 1:]])
    without, left = (np.linalg.lstsq(design, X, rcond=None)[1] for design in designs)
    expected = (without - left) / 2 / (left / 85)
    anova = Anova.of(X, y, 3, batches)
    np.testing.assert_allclose(anova.f_statistics, expected, rtol=1e-3)
    found = anova.take(np.array([4, 1])).p_values()
    np.testing.assert_allclose(found, stats.f.sf(expected[[4, 1]], 2, 85), rtol=1e-2)


@pytest.mark.parametrize("priors", [None, np.array([0.2, 0.3, 0.5])])
def test_calibration_maximizes_its_likelihood(priors):
    rng, codes = np.random.default_rng(0), np.repeat([0, 1, 2], [50, 20, 8])
    truth = np.eye(3)[codes].T
    scores = 7 * (1.5 * truth + rng.standard_normal(truth.shape) + [[0], [0.4], [-0.5]])
    scores -= scores.max(axis=0)
    shares = truth.mean(axis=1)
    wanted = shares if priors is None else priors
    weights, rivals = (wanted / shares)[codes], np.where(truth > 0, -np.inf, scores).argmax(axis=0)
    targets = truth * 79 / 80 + np.eye(3)[rivals].T / 80

    def probabilities(x):
        return np.exp(log_softmax(x[0] * scores + (np.log(wanted) + x[1:])[:, None], axis=0))

    def loss(x):
        # The doubt holds the slope alone: the offsets answer to the labels as they are.
        fit = (truth * np.log(probabilities(x))).sum(axis=0) + x[0] * (
            (targets - truth) * scores
        ).sum(0)
        return x[1:] @ x[1:] / (2 * constants.OFFSET_DEVIATION**2) - weights @ fit

    best = optimize.minimize(loss, [0.1, 0, 0, 0]).x
    found = calibrate(scores[None], HeldOutRows.of(codes, np.arange(78), priors, None))
    np.testing.assert_allclose(found.slopes, best[0], rtol=0.01)
    np.testing.assert_allclose(found.offsets[0] - np.log(wanted), best[1:], atol=0.01)
    brier = ((probabilities(best) - truth) ** 2).sum(axis=0) / 2
    np.testing.assert_allclose(found.losses[0], brier, atol=0.01)
    error = np.average(probabilities(best).argmax(axis=0) != codes, weights=weights)
    assert found.errors[0] == pytest.approx(error)


def test_a_class_that_lies_far_off_does_not_flatten_the_odds_between_the_others():
    rng, codes = np.random.default_rng(0), np.repeat([0, 1, 2], 60)
    scores = 2 * np.eye(3)[codes].T + 2**0.5 * rng.standard_normal((3, 180))  # true log-odds
    scores[2] += np.where(codes == 2, 1e4, -1e4)
    found = calibrate(scores[None], HeldOutRows.of(codes, np.arange(180), None, None))
    assert found.slopes[0] == pytest.approx(1, abs=0.25)


def test_winsorizing_draws_in_wild_rows_and_spares_a_rare_class():
    codes = np.repeat([0, 1], [190, 10])
    margins = np.array([np.linspace(-3, 3, 200), np.where(codes, 50, -0.1)])
    margins[0, :2] = -900, 7000
    scores = winsorized(np.stack([0 * margins, margins], axis=1), codes)
    margins[0, :2] = -6, 6
    np.testing.assert_allclose(scores[:, 1] - scores[:, 0], margins)


def test_one_sample_in_other_units_does_not_empty_the_model():
    X, y, X_test, y_test = shapes.SHAPES["ten cases in 500"](202)
    X[0] *= 1000
    with pytest.warns(dap.DataWarning, match="other units.*: row 0;"):
        model = dap.fit_best(X, y, priors="balanced").model
    assert np.mean(model.predict(X_test) != y_test) < 0.25


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_wild_samples_are_named_but_not_a_class_that_differs_everywhere(form):
    y = np.repeat([0, 1, 2], [50, 45, 5])
    X = np.random.default_rng(0).normal(8, 1, (100, 60)) + np.outer(y, np.arange(60) < 9)
    X[y == 2] += 100
    assert "other units" not in repr(dap.fit_best(form(X), y))
    X[[70, 3]] = 2 ** X[[70, 3]]  # not logged
    with pytest.warns(dap.DataWarning, match="other units.*: row 3, row 70;"):
        dap.fit_best(form(X), y)
    site = np.isin(np.arange(100), [3, 70])
    assert "other units" not in repr(dap.fit_best(form(X), y, batches=site))


def test_the_paired_z_counts_each_group_and_row_once():
    rng, codes, rows = np.random.default_rng(0), np.arange(40) % 2, np.arange(40)
    gains, groups = rng.normal(0.3, 1, 40), rows // 4
    by_row = stats.ttest_1samp(gains, 0).statistic
    by_group = stats.ttest_1samp(gains.reshape(10, 4).mean(axis=1), 0).statistic
    z = [
        HeldOutRows.of(codes, rows, None, None).paired_z(gains),
        HeldOutRows.of(codes, np.tile(rows, 5), None, None).paired_z(np.tile(gains, 5)),
        HeldOutRows.of(codes, rows, None, groups).paired_z(gains),
    ]
    np.testing.assert_allclose(z, [by_row, by_row, by_group], rtol=2e-3)


@pytest.fixture
def contests(monkeypatch):
    """Each contest of rules that is held, with the weights that it gave."""
    held, weights = [], weighting.Contest.weights

    def recorded(contest, *given):
        held.append((contest, weights(contest, *given)))
        return held[-1][1]

    monkeypatch.setattr(weighting.Contest, "weights", recorded)
    return held


def test_the_weights_the_error_and_the_size_curve(contests):
    best = dap.fit_best(*shapes.two_classes(shapes.ten_shifted, (40, 40), 0)[:2])
    ((contest, weights),) = contests
    losses, codes = contest.calibrated.losses.astype(float), contest.rows.codes
    differences = losses - losses[losses.mean(axis=1).argmin()]
    z = differences.mean(axis=1) / (stats.sem(differences, axis=1) + 1e-4)
    used = weights > 0
    assert 5 < used.sum() < len(used)
    expected = np.exp(-(z**2) / 2) / np.bincount(contest.owners)[contest.owners]
    np.testing.assert_allclose(weights[used], expected[used], rtol=1e-3)
    assert z[used].max() < 2.5

    blend = contest.blend(weights)
    mean = np.einsum("r,rki->ki", weights * contest.calibrated.slopes, contest.scores)
    assert np.corrcoef(mean[1] - mean[0], blend.scores[1] - blend.scores[0])[0, 1] > 0.99999
    terms = [
        np.tensordot(
            multipliers, contest.scores[contest.owners == contest.members.index(member)], 1
        )
        for member, multipliers in blend.multipliers.items()
    ]
    np.testing.assert_allclose(sum(terms), blend.scores, atol=1e-3)
    called = (blend.scores + blend.offsets[:, None]).argmax(axis=0)
    assert 0.02 < best.cv_error == pytest.approx(np.mean(called != codes))
    for size, error in zip(best.sizes, best.errors, strict=True):
        rule = np.where(contest.sizes <= size, losses.mean(axis=1), np.inf).argmin()
        scores = contest.calibrated.slopes[rule] * contest.scores[rule]
        called = (scores + contest.calibrated.offsets[rule, :, None]).argmax(axis=0)
        assert error == pytest.approx(np.mean(called != codes))


def test_the_largest_rules_go_if_they_hold_a_tenth_of_the_weight(contests):
    dap.fit_best(*sample(80, 300))
    ((contest, _),) = contests
    contest._no_worse = lambda rules, others: np.zeros(np.broadcast(rules, others).shape, bool)
    small, large = contest.sizes == 10, contest.sizes == 50
    for share, needed in (0.09, 10), (0.11, 50):
        weights = (1 - share) * small / small.sum() + share * large / large.sum()
        assert contest._largest_needed(weights, contest.sizes, large.argmax()) == needed


def test_the_stored_class_means_are_not_exaggerated_by_selection():
    rng, y = np.random.default_rng(1), np.arange(1060) % 2
    X = rng.standard_normal((1060, 2000)) + 0.5 * np.outer(y, np.arange(2000) < 100)
    model = dap.fit_best(X[:60], y[:60], 100).model
    stored = model.profile.classes.squashed
    z = stored.scale.apply(X[60:, model.support])
    claimed, real = stored.means[1] - stored.means[0], z[1::2].mean(axis=0) - z[::2].mean(axis=0)
    assert claimed @ real / (claimed @ claimed) == pytest.approx(1, abs=0.35)


def test_paths_that_miss_their_gap_are_warned_of(monkeypatch):
    monkeypatch.setattr(defaults, "MAX_ITER", 1)
    with pytest.warns(dap.ConvergenceWarning):
        dap.fit_best(*dap.datasets.simulate(8, 100))


def test_the_cross_validated_error_is_near_that_on_new_rows():
    (X, y), (X_new, y_new) = sample(600, 20, shift=0.6), sample(5000, 20, seed=1, shift=0.6)
    best = dap.fit_best(X, y)
    assert best.cv_error == pytest.approx(np.mean(best.model.predict(X_new) != y_new), rel=0.25)


def test_daps_leaders_are_the_first_on_its_path():
    training = training_of(*sample(80, 300))
    path = dap.fit_path(
        training.squashed.scaled.Z, training.codes, 10, shrinkage=constants.SHRINKAGE
    )
    entered = {j for model in path[:5] for j in model.support.tolist()}
    assert 2 < len(entered) < 50
    assert set(Ranking(training, 100)._by_dap(training.whole)[: len(entered)]) == entered


def test_forward_selection_on_many_rows_skips_a_copy_and_weighs_a_rare_feature_on_all_rows():
    y, row = np.arange(1200) // 600, np.arange(1200)
    X = np.random.default_rng(0).standard_normal((1200, 4)) + np.outer(y, [1.2, 0, 0.8, 0])
    X[:, 1] = X[:, 0]
    X[:, 3] = y * (row % 12 == 1)  # in none of the rows that correlations are taken from
    training = training_of(X, y)
    assert Ranking(training, 4).stepwise(training.whole).tolist() == [0, 2, 3, 1]


def test_features_with_one_carrier_each_rank_alike_in_any_form_and_order():
    X, y, columns = np.diag(np.arange(1.0, 61)), np.arange(60) % 3 // 2, np.arange(60)[::-1]
    dense, other = training_of(X, y), training_of(sparse.csc_matrix(X[:, columns]), y)
    expected, found = (each.squashed.ranked_by_f(each.whole, 10) for each in (dense, other))
    assert columns[found].tolist() == expected.tolist()


def test_the_ridge_follows_each_features_widest_class():
    y = np.repeat([0, 1, 2], [60, 30, 10])
    rng = np.random.default_rng(0)
    training = training_of(rng.poisson(rng.lognormal(0, 1.5, (3, 12))[y]).astype(float), y)
    Z, columns = training.squashed.scaled.Z.astype(float), np.arange(12)
    means = np.array([Z[y == k].mean(axis=0) for k in range(3)])
    within = np.cov((Z - means[y]).T, bias=True)
    moderated = [
        (n * Z[y == k].var(axis=0) + 20 * within.diagonal()) / (n + 20)
        for k, n in enumerate([60, 30, 10])
    ]
    target = np.diag(np.max(moderated, axis=0) + 0.02 * Z.var(axis=0))
    member = Linear("wide", training.squashed, lambda _: columns, np.array([12]))
    for ridge, weights in zip(
        [0.1, 2], member._rules(training.whole, columns).weights, strict=True
    ):
        expected = np.linalg.solve(within + ridge * target, (means - Z.mean(axis=0)).T).T
        np.testing.assert_allclose(weights, expected, atol=1e-3)


def pairs_of(X, y):
    training = training_of(X, y)
    return nearest_pairs(training.plain, training.whole)


def test_the_pairs_that_rank_are_the_nearest():
    y = np.arange(120) % 4
    X = np.random.default_rng(0).standard_normal((120, 30)) + np.array([0, 3, 1, 2])[y, None]
    assert sorted(pairs_of(X, y)) == [(0, 2), (1, 3), (2, 3)]


def test_two_large_classes_are_compared_though_a_few_rows_lie_between_them():
    y = np.repeat([0, 1, 2], [5, 50, 60])
    X = np.random.default_rng(0).standard_normal((115, 30)) + np.array([1, 0, 2])[y, None]
    assert (1, 2) in pairs_of(X, y)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_matrix])
def test_conjugate_gradients_reach_the_exact_rule(form, monkeypatch):
    X, y = several_classes(3, 20, 30)
    y[np.flatnonzero(y == 0)[:8]] = 1  # unequal shares
    training, columns = training_of(form(np.maximum(X, 0)), y), np.arange(30)
    monkeypatch.setattr(all_features, "CONVERGED", 1e-4)
    exact = Linear("wide", training.squashed, lambda _: columns, np.array([30]))
    iterative, fold = (
        all_features.Iterative(training, columns, [0.1, 2], 30),
        training.folds.tested[0],
    )
    np.testing.assert_allclose(iterative.held_out(fold), exact.held_out(fold), atol=0.01)
    for multipliers in np.array([[0.3, 0.7], [0, 1]]):
        ((_, _, found),) = iterative.fitted(training.whole, multipliers)
        ((_, _, rule),) = exact.fitted(training.whole, multipliers)
        np.testing.assert_allclose(found.log_odds(X), rule.log_odds(X), atol=0.02)


def test_a_rule_that_knows_nothing_has_the_error_of_guessing():
    y = np.arange(60) % 2
    with pytest.warns(dap.NoEvidenceWarning):
        fit = dap.fit_best(np.ones((60, 5)), y, include=[1])
    assert fit.cv_error == 0.5
    assert {error for _, errors in fit.curves.values() for error in errors} == {0.5}


def test_the_skew_factor_turns_pearsons_statistic_of_a_rare_event_into_the_g_statistic():
    table = np.array([[3, 17], [10, 1990]])
    observed = np.repeat([1.0, 0, 1, 0], table.ravel())[None], table.sum(axis=1)
    pearson, g = (stats.chi2_contingency(table, False, lambda_)[0] for lambda_ in (1, 0))
    factors = Anova.of_values(*observed).skew_factors(*observed)
    assert factors == pytest.approx([g / pearson], rel=0.05)
    assert g < pearson / 4


def test_the_largest_scores_come_first_and_ties_keep_their_order():
    rng = np.random.default_rng(0)
    for scores in (rng.random(900), rng.integers(1, 40, 900) * 1.0):
        expected = sorted(range(900), key=lambda place: -scores[place])[:300]
        assert largest(scores, 300).tolist() == expected
