"""Files that were once misread or refused, and others of their kinds."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dap._cli import main
from dap.io import read
from dap.io._meaning.matching import match

CASES = Path(__file__).with_name("cases")
HALVES = ["tumour"] * 6 + ["normal"] * 6
FIT = "fit t.csv --labels s.csv"


@pytest.fixture
def case(tmp_path, monkeypatch):
    def enter(name):
        shutil.copytree(CASES / name, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)

    return enter


@pytest.mark.parametrize(
    ("name", "commands", "status", "expected"),
    [
        ("blank-symbol", "fit t.tsv --labels s.csv --out m; predict m new.tsv", 1, "needs: 900011"),
        (
            "blank-symbol",
            "fit t.tsv --labels s.csv --id-column Hugo_Symbol --out m; predict m new.tsv",
            1,
            "it lacks 1 feature",
        ),
        (
            "cbioportal-clinical",
            "fit t.csv --labels clinical.txt --label SUBTYPE",
            0,
            "normal 6, tumour 6",
        ),
        ("cls-starts-with-1", "fit x.gct --labels x.cls", 0, "0 = normal, 1 = tumour"),
        ("decimal-sample-names", FIT, 0, "12 samples (in columns)"),
        ("description-as-name", FIT, 0, "features: A01_at"),
        ("early-h5ad", "fit old.h5ad --label group", 0, "12 samples (in rows) and 6 features"),
        ("ensembl-versions", f"{FIT} --out m; predict m new.csv", 0, "of another version"),
        ("featurecounts-paths", "fit counts.txt --labels s.csv", 0, "bam/S01.sorted.bam to S01"),
        ("flat-probabilities", "fit t.csv --label group --out m; predict m t.csv", 0, "S1,a,0.9"),
        ("genotype-case", "fit t.csv --label genotype", 0, "AA 4, Aa 4, aa 4"),
        ("geo-line-break", "fit m.txt --label status", 0, "normal 6, tumour 6"),
        ("geo-repeated-key", "fit m.txt --label treatment", 0, "drug 6, vehicle 6"),
        ("geo-repeated-key", "fit m.txt --label treatment.1", 0, "24 h 6, 6 h 6"),
        ("gsea-text", "fit t.txt --labels t.cls", 0, "12 samples"),
        ("htseq-no-header", f"{FIT} --out m; predict m counts.txt", 1, "needs a header"),
        (
            "id-column-ignored",
            "fit x.gct --labels s.csv --id-column Description",
            0,
            "features: GA1",
        ),
        (
            "id-column-ignored",
            "fit x.gct --labels s.csv --samples-in rows",
            1,
            "leave out --samples-in",
        ),
        ("id-column-ignored", "fit x.gct --labels s.csv --sheet a", 1, "leave out --sheet"),
        ("id-column-ignored", "fit x.gct --labels s.csv --labels-sheet a", 1, "out --labels-sheet"),
        ("id-column-ignored", "fit x.gct --labels s.csv --layer raw", 1, "leave out --layer"),
        ("id-column-ignored", "fit x.gct --labels s.csv --keep age", 1, "check --keep"),
        ("join-wrong-column", f"{FIT} --label group", 0, "by its column 'sample_id'"),
        ("join-wrong-column", f"{FIT} --label group --labels-id-column mouse", 0, "column 'mouse'"),
        (
            "logcpm-zero-gene",
            f"{FIT} --transform logcpm --out m; predict m new.csv",
            0,
            "S01,tumour",
        ),
        ("matrix-market", "fit matrix.mtx --label y", 1, "Matrix Market"),
        ("plus-minus-names", FIT, 0, "not in the label sheet: D3_GFP+"),
        ("predict-other-scale", f"{FIT} --out m; predict m unlogged.csv", 0, "look not logged"),
        ("repeated-subjects", "fit t.csv --label group", 0, "--no-groups"),
        (
            "repeated-subjects",
            "evaluate t.csv --label group --splits 10 --groups subject",
            0,
            "warning: the model does not clearly",
        ),
        ("repeated-subjects", "fit t.csv --label group --groups donor", 1, "could be 'subject'"),
        ("xlsx-date-format", "fit t.xlsx --labels s.csv", 0, "the first 2803 at 'GB2', 'S01'"),
    ],
)
def test_commands(case, capsys, name, commands, status, expected):
    case(name)
    *before, last = (shlex.split(command) for command in commands.split("; "))
    assert not any(map(main, before))
    capsys.readouterr()
    assert main(last) == status
    assert expected in "".join(capsys.readouterr())


def test_cls_codes_go_by_first_appearance(case):
    case("cls-starts-with-1")
    assert read("x.gct", "x.cls").y.tolist() == HALVES


def test_a_corner_alone_does_not_overrule_the_names(case):
    case("xena-corner")
    with pytest.raises(ValueError, match="names look the other way round"):
        read("t.tsv")


@pytest.mark.parametrize(
    ("headings", "outcome"),
    [("mouse,sample_id", "sample_id"), ("order,Sample", "Sample"), ("cage,tube", None)],
)
def test_which_column_joins(case, headings, outcome):
    case("join-wrong-column")
    sheet = Path("s.csv")
    sheet.write_text(sheet.read_text().replace("mouse,sample_id", headings))
    if outcome is None:
        with pytest.raises(ValueError, match=r"both 'cage' and 'tube'.*labels_id_column="):
            read("t.csv", "s.csv", "group")
    data = read("t.csv", "s.csv", "group", labels_id_column=None if outcome else "tube")
    assert data.y.tolist() == HALVES
    assert f"joined the label sheet by its column {outcome or 'tube'!r}" in data.notes


@pytest.mark.parametrize(
    ("wanted", "available", "found"),
    [
        ("GFP+", ["GFP-"], False),
        ("CD4+CD8", ["CD4-CD8"], False),
        ("GFP.", ["GFP+", "GFP-"], False),
        ("GFP.", ["GFP+"], True),
        ("HLA-A", ["hla_a"], True),
        ("ENSG00000141510.3", ["ENSG00000141510.16"], True),
        ("TP53.1", ["TP53"], False),
        ("S1", ["run/S10.bam"], False),
        ("S1", ["star/S1_Aligned.out.bam", "star/S11_Aligned.out.bam"], True),
        ("S1", ["S1_L1.bam", "S1_L2.bam"], False),
    ],
)
def test_loose_names(wanted, available, found):
    assert match([wanted], available, paths=True) == [0 if found else None]


def test_comments_under_a_marked_header(case):
    case("cbioportal-clinical")
    rows = "".join(f"S{k + 1:02d}\t{label}\t{k % 3}\n" for k, label in enumerate(HALVES))
    for head in (
        "#SampleID\tgroup\tday\n#q2:types\tcategorical\tnumeric\n",
        "id\tgroup\tday\n#a\tnote\there\n#1\t1\t1\n",
    ):
        Path("s.tsv").write_text(head + rows)
        assert read("t.csv", "s.tsv", "group").y.tolist() == HALVES


def test_one_samples_measures_are_not_samples(tmp_path):
    rows = "".join(f"ENST{k:011d}\t900\t750.5\t{k}.5\t{3 * k}\n" for k in range(9))
    (tmp_path / "quant.sf").write_text("Name\tLength\tEffectiveLength\tTPM\tNumReads\n" + rows)
    with pytest.raises(ValueError, match="measures of one sample"):
        read(tmp_path / "quant.sf", features=["ENST00000000003"])


def test_case_can_be_kept(tmp_path):
    pd.DataFrame({"x": np.arange(6) / 7, "y": ["Cre", "cre", "wt"] * 2}).to_csv(tmp_path / "t.csv")
    assert "keep_case= keeps them apart" in read(tmp_path / "t.csv", label="y").notes[-1]
    assert len(read(tmp_path / "t.csv", label="y", keep_case=True).class_counts) == 3


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(3, 11, name="patient"), pd.Index(2**60 + np.arange(8))]
)
def test_parquet_keeps_its_index_exactly(index, tmp_path):
    frame = pd.DataFrame({"x": np.arange(8) / 7, "y": list("uv") * 4}, index)
    frame.to_parquet(tmp_path / "t.parquet")
    data = read(tmp_path / "t.parquet", label="y")
    assert (data.samples, data.features) == (list(map(str, index)), ["x"])


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"RDX3\nX\n\0", "R data"),
        (b"MATLAB 5.0 MAT-file\0", "MATLAB"),
        (b"\x93NUMPY\1\0", "NumPy"),
        (b"##fileformat=VCFv4\n", "VCF"),
    ],
)
def test_unread_formats_are_named(start, name, tmp_path):
    (tmp_path / "file").write_bytes(start)
    with pytest.raises(ValueError, match=f"{name}.*which is not read"):
        read(tmp_path / "file")


@pytest.mark.skipif(sys.platform == "win32", reason="/dev/stdout")
def test_redirected_output_loses_nothing(case):
    case("redirected-output")
    assert main(["fit", "t.csv", "--label", "group", "--out", "m"]) == 0
    predict = f"{shlex.quote(sys.executable)} -m dap predict m t.csv --out /dev/stdout"
    subprocess.run(
        f"echo before > log; {{ {predict}; echo after; }} >> log", shell=True, check=True
    )
    first, header, *rows, last = Path("log").read_text().splitlines()
    assert (first, header[:12], len(rows), last) == ("before", "sample,class", 12, "after")


@pytest.mark.skipif(
    not hasattr(os, "geteuid") or os.geteuid(), reason="only root can give a file away"
)
def test_a_replaced_file_keeps_its_owner(case):
    case("redirected-output")
    Path("m").touch()
    os.chown("m", 1234, 4321)
    assert main(["fit", "t.csv", "--label", "group", "--out", "m"]) == 0
    assert (os.stat("m").st_uid, os.stat("m").st_gid) == (1234, 4321)
