"""Whatever the options: fit, save, load, and classify new rows about as well as `cv_error` says."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import dap

pytestmark = pytest.mark.filterwarnings("error::dap.DataWarning", "error::dap.NoEvidenceWarning")
OPTIONS = "batches", "groups", "include", "impute", "transform", "priors", "sparse", "linear"


def study(rng, chosen):
    """360 rows of counts, of which the first half are for training; and the options for those."""
    subjects = np.arange(360) // (3 if "groups" in chosen else 1)
    y = rng.integers(rng.integers(2, 5), size=360)[subjects]
    sites = rng.choice(["Bern", "Oslo", "Rome"], 360)[subjects]
    levels = rng.normal(3, 0.7, 60) + rng.normal(0, 0.3, (360, 60))[subjects]
    levels += rng.normal(0, 0.3, levels.shape) + 0.9 * (np.arange(60) // 6 == y[:, None])
    options = {"linear": "linear" in chosen}
    if "batches" in chosen:
        levels += rng.normal(0, 1, (3, 60))[np.unique(sites, return_inverse=True)[1]]
        options["batches"] = sites[:180]
    X = rng.poisson(np.exp(levels)).astype(float)
    if "groups" in chosen:
        options["groups"] = subjects[:180]
    if "include" in chosen:
        X[:, -1], options["include"] = rng.normal(5 * y, 10), [59]
    if "impute" in chosen:
        options["impute"] = True
        if "sparse" not in chosen:
            X[rng.random(X.shape) < 0.05] = np.nan
    if "transform" in chosen:
        options["transform"] = str(rng.choice(["log2", "logcpm"]))
    if "priors" in chosen:
        options["priors"] = "balanced"
    return sparse.csr_matrix(X) if "sparse" in chosen else X, y, sites, options


@pytest.mark.parametrize("seed", range(60))
def test_new_rows_of_the_same_kind(seed, tmp_path):
    rng = np.random.default_rng(seed)
    X, y, sites, options = study(rng, {name for name in OPTIONS if rng.random() < 0.5})
    fit = dap.fit_best(X[:180], y[:180], 30, **options)
    fit.model.save(tmp_path / "model.json")
    assert fit.cv_error < 0.1
    for model in dap.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit.model)):
        for batches in [None, sites[180:]] if "batches" in options else [None]:
            found = model.predict_proba(X[180:], batches=batches)
            np.testing.assert_array_equal(found, fit.model.predict_proba(X[180:], batches=batches))
            assert np.mean(found.argmax(axis=1) != y[180:]) < fit.cv_error + 0.06
