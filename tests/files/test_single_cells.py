import gzip
import io
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite

import dap
from dap._cli import main
from dap.io import read

y = np.arange(60) % 3
COUNTS = np.random.default_rng(0).poisson(0.5 + 9 * (y[:, None] == np.arange(40) % 20))
SYMBOLS, IDS = [f"GENE{j}" for j in range(40)], [f"ENSG{j:011d}" for j in range(40)]
TYPES = np.array(["B", "NK", "T"])[y]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """A Cell Ranger folder with one antibody, and an h5ad with scaled X, counts and raw."""
    monkeypatch.chdir(tmp_path)
    (folder := Path("outs/filtered_feature_bc_matrix")).mkdir(parents=True)
    mmwrite(matrix := io.BytesIO(), sparse.coo_matrix(np.c_[COUNTS[:, ::-1], np.full(60, 999)].T))
    genes = [f"{i}\t{s}\tGene Expression\n" for i, s in zip(IDS, SYMBOLS, strict=True)]
    parts = {
        "matrix.mtx": matrix.getvalue(),
        "features.tsv": "".join([*genes[::-1], "CD3\tCD3\tAntibody Capture\n"]).encode(),
        "barcodes.tsv": "".join(f"CELL{i}-1\n" for i in range(60)).encode(),
    }
    for name, content in parts.items():
        (folder / f"{name}.gz").write_bytes(gzip.compress(content))
    logged = np.log1p(1e4 * COUNTS / COUNTS.sum(axis=1, keepdims=True))
    obs = pd.DataFrame({"type": TYPES}, [f"c{i}" for i in range(60)])
    cells = anndata.AnnData(
        sparse.csr_matrix(logged), obs, pd.DataFrame({"gene_ids": IDS}, SYMBOLS)
    )
    cells.raw, cells.layers["counts"] = cells, sparse.csr_matrix(COUNTS)
    cells = cells.copy()
    cells.X = sparse.csr_matrix(-logged)
    cells.write_h5ad("cells.h5ad")
    return logged


@pytest.mark.parametrize(
    ("training", "predicting"),
    [
        ("--layer counts --transform logcp10k", ""),
        ("--layer counts --transform logcp10k --id-column gene_ids", ""),
        ("--layer raw", "--transform logcp10k"),
    ],
)
def test_train_on_h5ad_and_predict_on_cell_ranger(files, training, predicting, capsys):
    assert main(f"fit cells.h5ad --label type --best --out m {training}".split()) == 0
    assert main(f"predict m outs --out p.csv {predicting}".split()) == 0
    assert "warning" not in capsys.readouterr().err
    found = pd.read_csv("p.csv", index_col="sample")
    assert found["class"].tolist() == TYPES.tolist()
    np.testing.assert_allclose(
        found.iloc[:, 1:], dap.fit_best(files, y).model.predict_proba(files), atol=0.01
    )


def test_layers_are_offered():
    assert "layer= picks counts, raw" in read("cells.h5ad").notes[0]
    with pytest.raises(ValueError, match="can be X, counts, raw"):
        read("cells.h5ad", layer="spliced")


def test_a_library_cannot_spare_its_large_genes():
    command = "fit cells.h5ad --label type --layer counts --transform logcp10k --paper --out m"
    assert main(command.split()) == 0
    model = dap.load("m")
    with pytest.raises(ValueError, match="logcp10k needs for each sample's total"):
        model.predict(pd.DataFrame(COUNTS, columns=SYMBOLS)[model.selected_names])


@pytest.mark.parametrize(
    ("folder", "file", "shape"),
    [
        ("1.2.0/filtered_gene_bc_matrices", "1.2.0/filtered_gene_bc_matrices_h5.h5", (12, 343)),
        ("3.0.0/filtered_feature_bc_matrix", "3.0.0/filtered_feature_bc_matrix.h5", (1107, 507)),
    ],
)
def test_cell_rangers_own_files(shared, folder, file, shape):
    first, second = (read(shared / "data" / "10x" / name) for name in (folder, file))
    assert sparse.issparse(first.X) and first.X.shape == shape
    assert (first.X != second.X).nnz == 0 < first.X.nnz
    assert (first.samples, first.features) == (second.samples, second.features)


@pytest.mark.parametrize("mark", ["\t", ";", ","])
def test_a_folder_whose_names_went_through_a_spreadsheet(mark, tmp_path):
    banner = "%%MatrixMarket matrix coordinate integer general"
    (tmp_path / "matrix.mtx").write_text(f"{banner}\n2 2 2\n1 1 3\n2 2 1\n")
    (tmp_path / "genes.tsv").write_text(f"ENSG01{mark}TP53\n{mark}\nENSG02{mark}ESR1\n")
    (tmp_path / "barcodes.tsv").write_text("AAC-1\nAAG-1\n  \n")
    found = read(tmp_path)
    assert (found.features, found.samples) == (["TP53", "ESR1"], ["AAC-1", "AAG-1"])
