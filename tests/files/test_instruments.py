"""Exports of instruments: which cells are data, and what a model remembers of that."""

import io
import json
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from dap._cli import main
from dap.io import read

CASES = Path(__file__).with_name("cases")
HALVES = ["tumour"] * 6 + ["normal"] * 6
SAMPLES = [f"S{k:02}" for k in range(1, 13)]
GENES = ["GA1", "GB2", "GC3", "GD4", "GE5", "GF6"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs commands in a copy of a case; returns the last one's output and errors."""
    monkeypatch.chdir(tmp_path)

    def commands(case, *lines, status=0):
        if case:
            shutil.copytree(CASES / case, tmp_path, dirs_exist_ok=True)
        for k, line in enumerate(lines, 1):
            capsys.readouterr()
            assert main(shlex.split(line)) == status * (k == len(lines)), capsys.readouterr().err
        return capsys.readouterr()

    return commands


def classes(printed):
    return pd.read_csv(io.StringIO(printed.out))["class"].tolist()


def suggested(printed, flag):
    """As a user would paste it."""
    return re.search(rf"{flag} ('[^']*'|[^\s;,]+)", printed.err)[0]


FIT = "fit t.tsv --labels s.csv --transform log2 --out m"


@pytest.mark.parametrize(
    ("case", "fit", "predict"),
    [
        (
            "h5ad-layer-forgotten",
            "fit a.h5ad --label group --layer counts --transform logcp10k --out m",
            "a.h5ad",
        ),
        ("predict-annotation-as-sample", FIT, "t.tsv"),
        ("olink-wide", "fit t.csv --labels s.csv --out m", "new.csv"),
        (
            "olink-wide",
            "fit t.csv --labels s.csv --id-column Panel --out m",
            "new.csv --id-column Panel",
        ),
        ("wavelength-spelling", "fit t.csv --label group --out m", "new.csv"),
        ("long-table", "fit t.csv --label group --out m", "t.csv"),
        ("somascan-adat", "fit t.adat --label Group --out m", "t.adat"),
        (
            "maxquant-msms-count",
            "fit proteinGroups.txt --labels s.csv --sample-prefix 'LFQ intensity' --out m",
            "proteinGroups.txt",
        ),
    ],
)
@pytest.mark.parametrize("method", ["", "--best"])
def test_a_model_reads_as_it_was_trained(run, case, fit, predict, method):
    printed = run(case, f"{fit} {method}", f"predict m {predict}")
    assert classes(printed) == HALVES
    assert "warning" not in printed.err


@pytest.mark.parametrize("place", [0, 2, 6])
def test_titles_of_header_rows_may_stand_in_any_column(tmp_path, place):
    cells = pd.read_csv(CASES / "olink-wide/t.csv", header=None)
    cells.insert(place, 0, cells.pop(0))
    cells.to_csv(tmp_path / "t.csv", header=False, index=False)
    data = read(tmp_path / "t.csv", CASES / "olink-wide/s.csv")
    assert list(data.features) == GENES
    assert list(data.samples) == SAMPLES
    assert data.X[0].tolist() == [12.06, 7.93, 8.32, 8.05, 7.73, 8.18]


@pytest.mark.parametrize(("place", "blanks"), [(6, []), (0, [0, 6])])
def test_a_panel_of_one_assay_is_not_the_column_of_titles(tmp_path, place, blanks):
    cells = pd.read_csv(CASES / "olink-wide/t.csv", header=None)
    cells.iloc[0, 2] = "Another panel"
    cells.iloc[0, blanks] = ""
    cells.insert(place, 0, cells.pop(0))
    cells.to_csv(tmp_path / "t.csv", header=False, index=False)
    assert list(read(tmp_path / "t.csv", CASES / "olink-wide/s.csv").features) == GENES


@pytest.mark.parametrize(
    ("case", "fit", "predict", "flag", "expected"),
    [
        ("absent-taxon", FIT, "new.tsv", "--absent", HALVES[6:]),
        ("antibody-as-gene", FIT.replace("t.tsv", "adt.csv"), "run", "--feature-type", HALVES),
    ],
)
def test_the_flag_that_an_error_suggests_works(run, case, fit, predict, flag, expected):
    remedy = suggested(run(case, fit, f"predict m {predict}", status=1), flag)
    assert classes(run(None, f"predict m {predict} {remedy}")) == expected


def test_several_columns_for_each_sample(run):
    fit = "fit proteinGroups.txt --labels s.csv --transform log2"
    printed = run("maxquant-msms-count", fit, status=1)
    assert "MS/MS count" in printed.err
    assert "features: Q90000" in run(None, f"{fit} {suggested(printed, '--sample-prefix')}").out
    table = pd.read_csv("proteinGroups.txt", sep="\t")
    data = read("proteinGroups.txt", "s.csv", sample_prefix="LFQ intensity")
    np.testing.assert_array_equal(data.X.T, table.filter(like="LFQ"))
    table.filter(regex="^(Protein|Intensity)").to_csv("one.csv", index=False)
    assert read("one.csv", "s.csv").samples == SAMPLES
    with pytest.raises(ValueError, match="as the model's training samples did"):
        read("one.csv", features=["Q90000"], like=data.reading)


def test_unlabelled_samples_are_classified_and_their_p_values_are_not(run):
    run("predict-annotation-as-sample")
    table = pd.read_csv("t.tsv", sep="\t", index_col=0)
    for name in SAMPLES:
        table[f"{name}.Detection Pval"] = 0.01
    table.to_csv("t.tsv", sep="\t")
    pd.read_csv("s.csv")[1:-1].to_csv("s.csv", index=False)
    table.rename(columns=lambda name: name.replace("S0", "T0")).to_csv("new.csv")
    assert (
        classes(run(None, FIT, "predict m t.tsv"))
        == classes(run(None, "predict m new.csv"))
        == HALVES
    )


def test_a_mostly_blank_table(run):
    printed = run(
        "mostly-blank-table",
        "fit t.tsv --labels s.csv --read-as blank=0 --out m",
        "predict m t.tsv",
    )
    assert len(classes(printed)) == 12
    blanks = np.isnan(read("t.tsv", "s.csv", missing="keep").X)
    np.testing.assert_array_equal(read("t.tsv", "s.csv", read_as={"blank": 0}).X == 0, blanks)
    assert blanks.shape == (12, 6)


def test_a_layer_that_is_gone(run):
    run("h5ad-layer-forgotten", "fit a.h5ad --label group --layer counts --out m")
    cells = anndata.read_h5ad("a.h5ad")
    anndata.AnnData(cells.X, cells.obs, cells.var).write_h5ad("b.h5ad")
    assert "no layer 'counts', on which the model" in run(None, "predict m b.h5ad", status=1).err


def test_fixed_columns_are_no_features(run):
    run("plink-phenotype-leak")
    data = read("t.raw", "s.csv")
    assert [name[:2] for name in data.features] == ["rs"] * 5
    assert "PHENOTYPE" in "".join(data.notes)
    assert set(read("t.raw", label="PHENOTYPE").y) == {"1", "2"}
    run("mothur-shared")
    np.testing.assert_allclose(
        (2 ** read("t.shared", "s.csv", transform="logcpm").X - 1).sum(axis=1), 1e6
    )


def test_totals_constants_and_subjects_are_in_no_library(run):
    counts = pd.DataFrame(np.random.default_rng(0).poisson(50, (12, 6)), SAMPLES, GENES)
    counts.assign(All=counts.sum(axis=1), dilution=20, plate=[7, 8] * 6, group=HALVES).to_csv(
        "t.csv"
    )
    counts.assign(All=counts.sum(axis=1), dilution=20, group=HALVES).to_csv("plain.csv")
    data = read("plain.csv", label="group", transform="logcpm")
    assert data.features == GENES
    assert [note.split(";")[0] for note in data.notes] == [
        "left out columns (a total): All",
        "left out columns (constant): dilution",
    ]
    assert read("plain.csv", label="group", keep=["All"]).features == [*GENES, "All"]
    counts.assign(plate=[700, 800] * 6, group=HALVES).to_csv("t.csv")
    np.testing.assert_allclose(
        read("t.csv", label="group", batches="plate", transform="logcpm").X, data.X
    )
    counts.T.assign(everyone=counts.sum()).to_csv("turned.csv")
    assert read("turned.csv", samples_in="columns").samples == SAMPLES


def test_real_names_come_first_and_a_header_is_needed(run):
    run("first-gene-as-names")
    data = read("t.csv", label="group")
    assert (data.samples, data.features) == (SAMPLES, GENES[::-1])
    assert (
        "needs a header"
        in run("no-header-label-first", "fit t.csv --label 1 --samples-in rows", status=1).err
    )


def test_words_among_numbers(run):
    printed = run("undetermined-ct", "fit t.csv --label group", status=1)
    assert "sample 'S06', feature 'GA1'" in printed.err
    assert (
        "7 value(s) are missing"
        in run(None, f"fit t.csv --label group {suggested(printed, '--read-as')}", status=1).err
    )
    fit = "fit t.csv --label group --read-as Undetermined=40 --paper --out m"
    assert classes(run(None, fit, "predict m t.csv")) == ["tumour"] * 5 + ["normal"] * 7
    Path("low.csv").write_text(Path("t.csv").read_text().replace("Undetermined", "<0.5"))
    assert np.sum(read("low.csv", label="group", read_as={"<*": 0.25}).X == 0.25) == 7
    with pytest.raises(ValueError, match="must be read as a number"):
        read("t.csv", read_as={"Undetermined": "high"})


def test_long_tables(run):
    run("long-table")
    table = pd.read_csv("t.csv")
    expected = table.pivot(index="SampleID", columns="Assay", values="NPX")
    data = read("t.csv", label="group")
    np.testing.assert_array_equal(data.X, expected)
    assert (data.samples, data.features, data.y.tolist()) == (SAMPLES, GENES, HALVES)
    pd.concat([table.assign(NPX=table["NPX"] + shift) for shift in (-1, 1)]).to_csv(
        "twice.csv", index=False
    )
    np.testing.assert_allclose(read("twice.csv", label="group").X, expected)
    table.assign(Count=table["NPX"] * 9).to_csv("two.csv", index=False)
    printed = run(None, "fit two.csv --label group", status=1)
    assert "--long SampleID Assay NPX (other values: Count)" in printed.err
    assert "features: GA1" in run(None, "fit two.csv --label group --long SampleID Assay Count").out


def test_a_long_table_gives_each_sample_one_label(run):
    run("long-table")
    table = pd.read_csv("t.csv").replace("tumour", "l\u00e9sion")
    table.loc[0, "group"] = "le\u0301sion"  # the same word, with its accent apart
    table.to_csv("accents.csv", index=False)
    assert set(read("accents.csv", label="group").y) == {"l\u00e9sion", "normal"}
    table.loc[0, "group"] = "normal"
    table.to_csv("mixed.csv", index=False)
    with pytest.raises(ValueError, match="'S01' has the label 'normal' in one row and 'l"):
        read("mixed.csv", label="group")


def test_subjects_by_visits_are_no_long_table(run):
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(24, 6)), columns=GENES)
    wide = wide.assign(
        patient=np.repeat(SAMPLES[:6], 4), visit=[*"abcd"] * 6, group=np.repeat(HALVES, 2)
    )
    wide.to_csv("t.csv", index=False)
    assert read("t.csv", label="group").X.shape == (24, 6)


def test_a_warning_comes_once_and_names_the_sample(run):
    printed = run("wild-cell-place", "fit t.csv --label group --paper")
    assert (printed.out + printed.err).count("30 at sample 'S03', feature 'GA1'") == 1


def test_cellranger_multi_gives_the_filtered_matrix(tmp_path):
    for name, cells in [
        ("multi/count/raw_feature_bc_matrix", 9),
        ("per_sample_outs/s1/count/sample_filtered_feature_bc_matrix", 4),
    ]:
        (folder := tmp_path / name).mkdir(parents=True)
        scipy.io.mmwrite(folder / "matrix.mtx", sparse.coo_matrix(np.ones((2, cells))))
        (folder / "features.tsv").write_text("E1\tG1\tGene Expression\nE2\tG2\tGene Expression\n")
        (folder / "barcodes.tsv").write_text("".join(f"AAAC{k}-1\n" for k in range(cells)))
    assert read(tmp_path).X.shape == (4, 2)


def test_formats_are_known_by_their_structure(run):
    obs = pd.DataFrame({"type": HALVES, "barcodes": SAMPLES}, index=SAMPLES)
    anndata.AnnData(np.ones((12, 6)), obs, pd.DataFrame(index=GENES)).write_h5ad("cells")
    assert read("cells", label="type").X.shape == (12, 6)
    with h5py.File("mu", "w", userblock_size=512) as store:
        store.create_group("mod")
    Path("zarr").mkdir()
    Path("zarr/zarr.json").write_text("{}")
    Path("biom").write_text(json.dumps({"id": None, "format": "Biological Observation Matrix 1.0"}))
    with zipfile.ZipFile("qza", "w") as archive:
        archive.writestr("0b1c/metadata.yaml", "")
        archive.writestr("0b1c/VERSION", "")
    for file, name in {"mu": "h5mu", "zarr": "Zarr", "biom": "BIOM", "qza": "QIIME 2"}.items():
        with pytest.raises(ValueError, match=f"this is an? {name}"):
            read(file)


def test_cohorts_from_the_command_line(run):
    rng, y, site = np.random.default_rng(0), np.arange(120) % 2, np.arange(120) // 40
    X = (
        rng.normal(size=(120, 30))
        + 2 * np.outer(y, np.arange(30) < 6)
        + rng.normal(0, 4, (3, 30))[site]
    )
    table = pd.DataFrame(X.T, [f"g{j}" for j in range(30)], [f"s{i}" for i in range(120)])
    status = np.array(["healthy", "cancer"])[y]
    sheet = pd.DataFrame(
        {"sample": table.columns, "status": status, "site": site, "age": rng.integers(40, 80, 120)}
    )
    table.iloc[:, :80].to_csv("t.csv")
    table.iloc[:, 80:].to_csv("new.csv")
    table.iloc[:, 81:82].to_csv("one.csv")
    sheet.assign(known=np.where(sheet.index < 90, status, "")).to_csv("s.csv", index=False)
    fit = "fit t.csv --labels s.csv --label status --batches site --include age"
    assert "--paper" in run(None, f"{fit} --paper", status=1).err
    printed = run(None, f"{fit} --out m --report r.html --json")
    assert json.loads(printed.out)["evaluation"]["positive"] == "cancer"
    page = Path("r.html").read_text("utf-8")
    for words in (
        "Error, as it came",
        "included features alone",
        "flatter",
        "random seed 0",
        "Gaynanova",
    ):
        assert words in page
    assert "--labels" in run(None, "predict m new.csv", status=1).err
    assert "--adapt" in run(None, "predict m new.csv --labels s.csv", status=1).err
    assert np.mean(classes(run(None, "predict m t.csv --labels s.csv")) == status[:80]) > 0.9
    assert "--cohort-mix" in run(None, "predict m new.csv --labels s.csv --adapt", status=1).err
    for flags in (
        "--cohort-mix training --save-adapted m2",
        "--label known",
        "--cohort-mix cancer=0.5 healthy=0.5",
    ):
        found = classes(run(None, f"predict m new.csv --labels s.csv --adapt {flags}"))
        assert np.mean(found == status[80:]) > 0.9
    assert classes(run(None, "predict m2 one.csv --labels s.csv")) == ["cancer"]
