"""A model predicts on the kind of table that it was fitted on."""

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pytest
from oracle import sample
from scipy import sparse

import dap

X, y = sample(60, 20, shift=2)


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(X, columns=pd.MultiIndex.from_product([["IL6", "CRP"], range(10)])),
        pd.DataFrame(X, columns=pd.Index(np.linspace(400, 700, 20, dtype="f4"))),
        pl.DataFrame(X, schema=["*", "^a.*$", *(f"g{j}" for j in range(18))], orient="row"),
    ],
)
@pytest.mark.parametrize("fit", [dap.fit_cv, dap.fit_best])
def test_unusual_column_names(table, fit, tmp_path):
    fit(table, y).model.save(tmp_path / "model.json")
    found = dap.load(tmp_path / "model.json").predict_proba(table)
    np.testing.assert_allclose(found, fit(X, y).model.predict_proba(X), atol=1e-6)


@pytest.mark.skipif(not hasattr(anndata.experimental, "read_lazy"), reason="an early anndata")
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_a_lazily_read_anndata(form, tmp_path):
    anndata.AnnData(form(X)).write_h5ad(tmp_path / "a.h5ad")
    lazy = anndata.experimental.read_lazy(tmp_path / "a.h5ad")
    np.testing.assert_array_equal(
        dap.fit_cv(lazy, y).model.predict(lazy), dap.fit_cv(X, y).model.predict(X)
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_tables_without_usable_numbers_are_refused():
    with pytest.raises(ValueError, match="every value of X is missing"):
        dap.fit_best(X * np.nan, y, impute=True)
    with pytest.raises(ValueError, match="too near 0"):
        dap.fit_cv(X * 1e-310, y)
