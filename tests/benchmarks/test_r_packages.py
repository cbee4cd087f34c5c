"""Each rival against the R package that the paper ran, at fixed tuning values on the same data."""

import json
from pathlib import Path

import numpy as np
from rivals import rda, slda, slog, sqda_lh, sqda_rf
from rivals.common import class_covariances
from rivals.logistic import logistic_path

R = json.loads((Path(__file__).parents[1] / "fixtures" / "r_packages.json").read_text())
X, y, TEST = (np.array(R[key]) for key in ("X", "y", "test"))


def test_slda_is_mgsdas():
    scale = X.std(axis=0, ddof=1)
    v = slda.directions((X - X.mean(axis=0)) / scale, y, [0.15], 1e-12)[:, 0]
    np.testing.assert_allclose(v / scale, R["MGSDA"]["V"], atol=1e-6)


def test_rda_is_sparsediscrims():
    first, second = np.transpose(R["sparsediscrim"]["scores"])
    ours = rda.log_odds(X, y, TEST, [0.4], np.array([0.3]))[0, 0]
    np.testing.assert_allclose(ours, (first - second) / 2, atol=1e-6)


def test_slog_is_grpregs():
    design, lambdas = slog.Products(X), [0.2, 0.1, 0.06]
    path = logistic_path(design.columns, design.correlate, y, lambdas, 1e-7)
    for k, (terms, weights, intercept) in enumerate(path):
        ours = design.columns(terms) @ weights + intercept
        np.testing.assert_allclose(ours, R["grpreg"]["log_odds"][k], atol=1e-4)
        freedom = slog.degrees_of_freedom(weights, lambdas[k])
        np.testing.assert_allclose(freedom, R["grpreg"]["df"][k], atol=1e-4)


def test_sqda_lh_is_jgls():
    (W,) = sqda_lh.covariance_path(class_covariances(X, y), [0.4], 1e-9)
    np.testing.assert_allclose(np.linalg.inv(W), R["JGL"]["theta"], atol=1e-6)


def test_sqda_rf_is_ridgefusions():
    correlations = np.array([np.corrcoef(X[y == g].T) for g in (0, 1)])
    ours = sqda_rf.fuse(correlations, np.bincount(y), 2, 5, np.eye(12), 1e-10)
    # The package scales back by dividing each column by its variance, which is not symmetric.
    variances = np.array([X[y == g].var(axis=0) for g in (0, 1)])[:, None]
    np.testing.assert_allclose(np.array(ours) / variances, R["RidgeFusion"]["Omega"], atol=1e-6)
