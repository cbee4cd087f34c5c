import anndata
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oracle import sample
from scipy import sparse

import dap

X, y = sample(40, 8, shift=2)
FRAME = pd.DataFrame(X, [f"s{i}" for i in range(40)]).add_prefix("g")
EXPECTED = dap.fit_cv(FRAME, y).model


def test_one_column_never_stands_for_two(tmp_path):
    twins = FRAME.set_axis(["TP53", "TP53", *"abcdef"], axis=1)
    noise_first = twins.iloc[:, [5, 1, 3, 4]].set_axis(["TP53", "TP53", "b", "c"], axis=1)
    for frame, lam in ((twins, 0.05), (noise_first, 0.6)):
        dap.fit(frame, y, lam).save(tmp_path / "model.json")
        for model in (dap.load(tmp_path / "model.json"), dap.fit_path(frame, y, [lam])[0]):
            assert np.mean(model.predict(frame) != y) < 0.2
            with pytest.raises(ValueError, match="'TP53' in training, but X has only one"):
                model.predict(frame.loc[:, ~frame.columns.duplicated()])


def test_xarray():
    named = xr.DataArray(FRAME, dims=["sample", "gene"])
    model = dap.fit_cv(named, y).model
    assert model.selected_names == EXPECTED.selected_names
    np.testing.assert_allclose(model.predict_proba(named[:, ::-1]), EXPECTED.predict_proba(X))
    np.testing.assert_allclose(model.predict_proba(named[0, ::-1]), EXPECTED.predict_proba(X[:1]))
    np.testing.assert_allclose(model.predict_proba(xr.DataArray(X)), EXPECTED.predict_proba(X))


@pytest.mark.parametrize("backed", [None, "r"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_anndata(form, backed, tmp_path):
    obs = pd.DataFrame({"y": y}, FRAME.index)
    anndata.AnnData(form(X), obs, pd.DataFrame(index=FRAME.columns)).write_h5ad(tmp_path / "a.h5ad")
    cells = anndata.read_h5ad(tmp_path / "a.h5ad", backed)
    model = dap.fit_cv(cells, cells.obs["y"]).model
    assert model.selected_names == EXPECTED.selected_names
    for new in (cells, cells.to_memory()[:, ::-1]):
        np.testing.assert_allclose(model.predict_proba(new), EXPECTED.predict_proba(X), atol=1e-3)
    assert dap.evaluate(cells, cells.obs["y"], 2).top(1)[0][0] in ("g0", "g1", "g2")


@pytest.mark.parametrize("wrap", [lambda row: row, lambda row: [row], lambda row: row[None]])
def test_a_masked_row_is_missing(wrap):
    with pytest.raises(ValueError, match="missing value"):
        EXPECTED.predict(wrap(np.ma.array(X[0], mask=True)))


def test_a_boolean_sparse_matrix_with_duplicates_is_its_dense_form():
    rows, columns = (np.r_[index, index[::2]] for index in np.nonzero(X > 0.5))
    A = sparse.coo_matrix((np.ones(len(rows), bool), (rows, columns)), X.shape)
    ours, dense = (dap.fit(Z, y, 0.2, tol=1e-12, shrinkage=0.1) for Z in (A, A.toarray()))
    np.testing.assert_allclose(ours.predict_proba(A), dense.predict_proba(A.toarray()), atol=1e-5)
    assert A.nnz == len(rows)


def test_fold_indices_of_any_integer_type():
    pair = np.arange(30, dtype=np.int32), np.arange(30, 40, dtype=np.uint8)
    assert dap.fit_cv(X, y, folds=[pair]).errors.shape == (1, 50)
