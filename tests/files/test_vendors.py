"""Vendors' tables: stacked headings, a format's own codes, and long reports."""

import shlex
import shutil
from pathlib import Path

import anndata
import hdf5plugin
import numpy as np
import pandas as pd
import pytest

from dap._cli import main
from dap.io import read

CASES = Path(__file__).with_name("cases")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(case, line, status=0):
        if case:
            shutil.copytree(CASES / case, tmp_path, dirs_exist_ok=True)
        assert main(shlex.split(line)) == status
        return "".join(capsys.readouterr())

    return command


@pytest.mark.parametrize(
    ("case", "line", "first"),
    [
        ("lefse-class-row-first", "t.tsv --label status", "Bacteria|Taxon0"),
        ("msdial-alignment", "t.tsv --label Class", "0,"),
        ("msdial-alignment", "t.tsv --labels s.csv", "0,"),
        ("stacked-header-few-samples", "t.csv --label ARM", "compound-0"),
        ("stacked-header-label-row", "t.csv --label ARM --samples-in columns", "compound-0"),
        ("stacked-header-sample-numbers", "t.csv --labels s.csv", "compound-0"),
    ],
)
def test_rows_above_the_headings_describe_the_samples(run, case, line, first):
    printed = run(case, f"fit {line} --out m")
    assert "16 samples (in columns) and 24 features" in printed
    assert f"features: {first}" in printed
    assert "unnamed" not in printed
    assert run(None, f"predict m {line.split()[0]}").count("\n") > 16


def test_a_long_report_is_not_fitted_as_a_wide_one(run):
    fit = "fit t.csv --label R.Condition --missing impute"
    long = "--long R.FileName PG.ProteinAccessions PG.Quantity"
    assert long in run("long-report-as-samples", fit, 1)
    assert "16 samples" in run(None, f"{fit} {long}")


def test_decoys_and_contaminants_are_no_features(run):
    printed = run(
        "maxquant-decoys-kept",
        "fit proteinGroups.txt --labels s.csv --sample-prefix 'LFQ intensity'",
    )
    assert "and 12 features" in printed and "decoy(s) or contaminant(s)" in printed


def test_read_as_takes_numbers_and_infinities(run):
    fit = "fit t.csv --label status --missing impute"
    assert "--read-as" in run("minus-infinity-cell", fit, 1)
    assert "features: M0" in run(None, f"{fit} --read-as=-Inf=missing")
    assert "no cell" in run("read-as-zero-ignored", f"{fit} --read-as 999=40")
    zeros = read("t.csv", label="status").X == 0
    assert zeros.sum() == 4
    gaps = np.isnan(read("t.csv", label="status", read_as={0: None}, missing="keep").X)
    np.testing.assert_array_equal(gaps, zeros)
    np.testing.assert_array_equal(read("t.csv", label="status", read_as={"0": 40}).X == 40, zeros)


def test_plinks_missing_phenotype_is_no_class(tmp_path):
    rows = [f"F{i} I{i} 0 0 1 {status} {i % 3} {i % 2}" for i, status in enumerate([1, 2, -9] * 4)]
    (tmp_path / "t.raw").write_text("\n".join(["FID IID PAT MAT SEX PHENOTYPE rs1_A rs2_G", *rows]))
    assert read(tmp_path / "t.raw", label="PHENOTYPE").class_counts == {"1": 4, "2": 4}


@pytest.mark.parametrize(("lowest", "n_missing"), [(1, 1), (-700, 0)])
def test_gcts_code_is_no_class_and_no_value_unless_others_are_as_low(lowest, n_missing, tmp_path):
    values = np.random.default_rng(0).integers(900, size=(5, 11))
    values[1, :2] = -666, lowest
    rows = [["id", "symbol", *(f"s{i}" for i in range(11))]]
    rows += [["dx", "-666", *["case", "control"] * 4, *["-666"] * 3]]
    rows += [[f"g{j}", f"G{j}", *map(str, row)] for j, row in enumerate(values)]
    (tmp_path / "t.gct").write_text("#1.3\n5\t11\t1\t1\n" + "\n".join(map("\t".join, rows)))
    data = read(tmp_path / "t.gct", label="dx", missing="keep")
    assert (data.class_counts, np.isnan(data.X).sum()) == ({"case": 4, "control": 4}, n_missing)


def test_stacked_files_whose_headers_differ_are_refused(tmp_path):
    rng = np.random.default_rng(0)
    first = pd.DataFrame(rng.random((6, 6)), columns=list("ABCDEF")).assign(dx=["u", "v"] * 3)
    second = first.set_axis([*"AGHIJK", "dx"], axis=1)
    (tmp_path / "t.csv").write_text(first.to_csv(index=False) + second.to_csv(index=False))
    with pytest.raises(ValueError, match="second header"):
        read(tmp_path / "t.csv", label="dx")


def test_an_h5ad_compressed_with_zstd(tmp_path):
    X = np.random.default_rng(0).random((50, 50))
    anndata.AnnData(X).write_h5ad(tmp_path / "a.h5ad", compression=hdf5plugin.FILTERS["zstd"])
    np.testing.assert_array_equal(read(tmp_path / "a.h5ad").X, X)


def test_the_files_that_macos_leaves_in_a_folder(tmp_path):
    matrix = "%%MatrixMarket matrix coordinate integer general\n2 2 2\n1 1 3\n2 2 5\n"
    (tmp_path / "matrix.mtx").write_text(matrix)
    (tmp_path / "barcodes.tsv").write_text("AAAC-1\nAAAG-1\n")
    (tmp_path / "features.tsv").write_text("E1\tCD3E\nE2\tCD19\n")
    (tmp_path / "._matrix.mtx").write_bytes(b"\0\5\x16\7\0\2\0\0Mac OS X")
    assert read(tmp_path).X.shape == (2, 2)


def test_a_blank_corner_alone_does_not_stack_the_first_sample(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).random((8, 4)), ["1b", *range(2, 9)])
    table.insert(0, "dx", ["u", "v"] * 4)
    table.set_axis(["dx", *"ABCD"], axis=1).to_csv(tmp_path / "t.csv")
    data = read(tmp_path / "t.csv", label="dx")
    assert (data.X.shape, data.samples[0]) == ((8, 4), "1b")
