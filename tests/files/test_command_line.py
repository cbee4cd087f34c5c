import io
import json
import os
import pickle
import shlex
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import sample, several_classes

import dap
from dap._cli import main
from dap._support.errors import for_command_line

X, codes = sample(40, 12, shift=2)
FRAME = pd.DataFrame(X, [f"s{i}" for i in range(40)]).add_prefix("g")
y = np.array(["ill", "well"])[codes]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds table.csv; returns its output."""
    monkeypatch.chdir(tmp_path)
    FRAME.assign(status=y).to_csv("table.csv")

    def command(line, status=0):
        try:
            assert main(shlex.split(line)) == status
        except SystemExit as stop:
            assert stop.code == status
        captured = capsys.readouterr()
        return captured.err if status else captured.out

    return command


def table(text):
    return pd.read_csv(io.StringIO(text), index_col="sample")


@pytest.mark.parametrize(
    ("flag", "fit"), [("", dap.fit_best), ("--paper", dap.fit_cv), ("--auto", dap.fit_auto)]
)
def test_fit_and_predict_match_the_library(run, flag, fit):
    model, output = fit(FRAME, y).model, run(f"fit table.csv --label status --out m.json {flag}")
    assert "40 samples (in rows) and 12 features" in output
    assert "ill 24, well 16" in output
    assert all(name in output for name in model.selected_names[:3])
    FRAME[model.selected_names[::-1]].T.to_csv("new.tsv", sep="\t")
    predictions = table(run("predict m.json new.tsv"))
    assert predictions.index.tolist() == FRAME.index.tolist()
    assert predictions["class"].tolist() == model.predict(X).tolist()
    np.testing.assert_allclose(predictions[["p_ill", "p_well"]], model.predict_proba(X))
    assert run("predict m.json new.tsv --out p.csv") == ""
    pd.testing.assert_frame_equal(table(Path("p.csv").read_text()), predictions)


def test_one_sample_and_one_feature(run):
    dap.fit(FRAME[["g0"]], y, 0.1).save("m.json")
    for frame in (FRAME.iloc[:1], FRAME.iloc[:1].T, FRAME[["g0"]], FRAME[["g0"]].T):
        frame.to_csv("new.csv")
        assert table(run("predict m.json new.csv")).index[0] == "s0"
    FRAME[["g0"]].to_csv("new.csv", index=False)
    assert len(table(run("predict m.json new.csv"))) == 40


def test_a_model_that_selected_nothing(run):
    dap.fit(FRAME, y, 3).save("m.json")
    assert table(run("predict m.json table.csv --samples-in rows"))["p_ill"].tolist() == [0.6] * 40


def test_json_for_scripts(run):
    summary = json.loads(run("fit table.csv --label status --json"))
    assert summary["data"]["classes"] == {"ill": 24, "well": 16}
    assert set(summary["model"]["selected"]) == set(dap.fit_best(FRAME, y).model.selected_names)
    summary = json.loads(run("evaluate table.csv --label status --splits 7 --paper --json"))
    assert summary["evaluation"]["error"]["mean"] == dap.evaluate(X, y, 7).errors.mean()


@pytest.mark.parametrize("transform", ["log2", "logcpm"])
def test_transforms_travel_with_the_model(run, transform):
    counts = np.exp(
        pd.DataFrame(sample(40, 30, shift=2)[0], FRAME.index).add_prefix("g") + 3
    ).round()
    counts.assign(status=y).to_csv("counts.csv")
    assert "look like raw counts" in run("fit counts.csv --label status --paper")
    assert "raw counts" not in run(
        f"fit counts.csv --label status --transform {transform} --paper --out m.json"
    )
    by_hand = np.log2(
        1 + (counts if transform == "log2" else counts.div(counts.sum(axis=1), axis=0) * 1e6)
    )
    expected = dap.fit_cv(by_hand, y).model.predict_proba(by_hand)
    counts.assign(extra=1e9).to_csv("new.csv")
    np.testing.assert_allclose(
        table(run("predict m.json new.csv")).iloc[:, 1:], expected, atol=1e-6
    )
    model = dap.load("m.json")
    np.testing.assert_allclose(model.predict_proba(counts.iloc[:, ::-1]), expected, atol=1e-6)
    counts[model.selected_names].to_csv("new.csv")
    run("predict m.json new.csv", status=int(transform == "logcpm"))


def test_imputation_is_learned_in_training(run):
    holed = FRAME.mask(np.eye(40, 12, dtype=bool))
    holed.assign(status=y).to_csv("holed.csv")
    run("fit holed.csv --label status --missing impute --paper --out m.json")
    filled = holed.fillna(holed.mean())
    expected = dap.fit_cv(filled, y).model.predict_proba(filled)[:3]
    holed[:3].to_csv("new.csv")
    np.testing.assert_allclose(
        table(run("predict m.json new.csv")).iloc[:, 1:], expected, atol=1e-6
    )
    np.testing.assert_allclose(dap.load("m.json").predict_proba(holed[:3]), expected, atol=1e-6)


def test_many_classes_and_keeping_some(run):
    data, labels = several_classes()
    pd.DataFrame(data).add_prefix("g").assign(kind=np.array(list("abcd"))[labels]).to_csv(
        "four.csv"
    )
    run("fit four.csv --label kind --out m.json --report r.html --splits 2")
    assert table(run("predict m.json four.csv")).columns.tolist() == [
        "class",
        "p_a",
        "p_b",
        "p_c",
        "p_d",
    ]
    assert "left out other classes: b 20, d 20" in run("fit four.csv --label kind --classes A,c")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv --label status --out old", "absent.csv: No such file"),
        ("fit . --label status --out old", "directory"),
        ("fit table.csv --out old", "--label"),
        ("fit table.csv --label state --out old", "'status'"),
        ("fit table.csv --label g1 --out old", "40 different values"),
        ("fit table.csv --label status --classes ill dead --out old", "'dead'"),
        ("fit table.csv --label status --transform log2 --out old", "at least 0"),
        ("fit table.csv --label status --out old --report nowhere/r.html", "folder"),
        ("fit table.csv --label status --out table.csv", "will not write"),
        ("fit table.csv --label status --encoding morse --out old", "--encoding"),
        ("predict table.csv table.csv --out old", "not a sparse-dap model"),
    ],
)
def test_a_mistake_gets_one_line_and_harms_nothing(run, line, message):
    Path("old").write_text("precious")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    (error,) = run(line, status=1).splitlines()
    assert message in error
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_a_bad_flag_gets_one_line(run):
    assert len(run("fit table.csv --folds one", status=2).splitlines()) == 1


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_and_the_report_stands_alone(run):
    script, formula = "<script>alert(1)</script>", "=SUM(A1:A9)"
    hostile = FRAME.rename(columns={"g0": script, "g1": r"$\bad$"}, index={"s0": formula})
    hostile.assign(status=np.array(["@cmd", "<u>b"])[codes]).to_csv("hostile.csv")
    run("fit hostile.csv --label status --out m.json --report r.html --splits 3")
    page = Page(Path("r.html").read_text("utf-8"))
    assert not page.tags & {"script", "u"}
    assert script in page.text
    assert [source[:22] for source in page.sources] == ["data:image/png;base64,"] * 6
    predictions = table(run("predict m.json hostile.csv"))
    assert predictions.index[0] == f"'{formula}"
    assert set(predictions["class"]) == {"'@cmd", "<u>b"}

    model = Path("m.json").read_text()
    Path("m.json").unlink()
    run(next(line for line in page.text.splitlines() if line.startswith("dap fit"))[4:])
    assert Path("m.json").read_text() == model


def test_the_demo(tmp_path):
    command = [sys.executable, "-m", "dap", "demo", "--report", "demo.html"]
    output = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    errors = [float(line.split()[2][:-1]) for line in output.splitlines() if "held-out" in line]
    assert len(errors) == 2
    assert max(errors) < 8
    assert "worst concave points" in (tmp_path / "demo.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "read"),
    [
        (
            "toy_data.txt --labels {0}/Sample_labels.txt --label ER",
            "20 samples (in columns) and 20,124",
        ),
        ("Leukemia_hgu95av2.trim.gct --labels {0}/Leukemia.cls", "ALL 24, AML 24"),
    ],
)
def test_real_files(shared, run, line, read):
    folder = shlex.quote(str(shared / "data" / "files"))
    assert read in run(f"fit {folder}/{line.format(folder)} --out m.json")


def test_a_missing_extra_is_named(tmp_path):
    program = "import sys; sys.modules['matplotlib'] = None; import dap; dap.plot"
    result = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert 'pip install ".[plot]"' in result.stderr


def test_remedies_are_worded_for_whoever_reads_them(run):
    FRAME.rename(index=lambda name: f"--{name}").T.to_csv("bare.csv")
    with pytest.raises(ValueError, match="samples_in='rows' or samples_in='columns'") as caught:
        dap.io.read("bare.csv")
    again = pickle.loads(pickle.dumps(caught.value))
    assert str(again) == str(caught.value)
    assert for_command_line(again).endswith("--samples-in rows or --samples-in columns")
    said = run("fit table.csv --label status --classes ill samples_in=", 1)
    assert said.endswith("there is no class 'samples_in='; --classes can name ill, well\n")


def test_the_best_model_and_its_report(run):
    output = run(
        "fit table.csv --label status --best --max-features 2 --priors balanced "
        "--splits 5 --out m.json --report r.html"
    )
    model, text = dap.load("m.json"), Page(Path("r.html").read_text("utf-8")).text
    expected = dap.fit_best(FRAME, y, 2, priors="balanced").model
    np.testing.assert_allclose(model.predict_proba(FRAME), expected.predict_proba(FRAME))
    assert "95% interval" in output
    assert [
        w for w in ("95% interval", "Sensitivity", "ROC", "its mean differs") if w not in text
    ] == []
    assert "--paper" in run("fit table.csv --label status --max-features 2 --paper", 1)


def test_the_report_shows_warnings_and_mislabelled_samples_in_plain_words(run):
    FRAME.assign(status=np.where(FRAME.index == "s3", y[y != y[3]][0], y)).to_csv("swapped.csv")
    FRAME.assign(status=np.random.default_rng(1).permutation(y)).to_csv("noise.csv")
    texts = {}
    for name in ("swapped", "noise"):
        run(f"fit {name}.csv --label status --auto --splits 25 --report r.html")
        texts[name] = Page(Path("r.html").read_text("utf-8")).text
        assert [word for word in ("rule (4)", "pooling", "λ") if word in texts[name]] == []
    assert "s3" in texts["swapped"].partition("usually misclassified")[2].partition("Selected")[0]
    assert ["clearly beat guessing" in text for text in texts.values()] == [False, True]


def test_predict_names_an_outlying_sample(run, capsys):
    run("fit table.csv --label status --out m.json")
    FRAME.add(1000 * (FRAME.index == "s7"), axis=0).to_csv("new.csv")
    assert main(["predict", "m.json", "new.csv"]) == 0
    output, errors = capsys.readouterr()
    assert "may be wrong: s7\n" in errors
    assert list(table(output)) == ["class", "p_ill", "p_well"]
    marks = table(run("predict m.json new.csv --mark-outlying"))["outlying"]
    assert marks.index[marks == "yes"].tolist() == ["s7"]


def test_the_command_and_the_library_fill_alike(run):
    gaps = FRAME.mask(np.random.default_rng(0).random(X.shape) < 0.1)
    gaps.assign(status=y).to_csv("gaps.csv")
    run("fit gaps.csv --label status --missing impute --out m.json")
    probabilities = table(run("predict m.json gaps.csv"))[["p_ill", "p_well"]]
    np.testing.assert_allclose(probabilities, dap.load("m.json").predict_proba(gaps))


def test_a_blank_row_gets_no_class(run):
    run("fit table.csv --label status --missing impute --out m.json")
    FRAME.mask(np.outer(FRAME.index == "s7", [True] * 12)).to_csv("new.csv")
    classes = table(run("predict m.json new.csv"))["class"]
    assert classes.index[classes.isna()].tolist() == ["s7"]


def test_repeated_subjects_are_grouped_unasked(run):
    rng, patients = np.random.default_rng(0), np.arange(90) // 3
    values = rng.normal(size=(30, 300))[patients] + 0.3 * rng.normal(size=(90, 300))
    columns = {"patient": [f"P{i}" for i in patients], "dx": np.where(patients % 2, "a", "b")}
    pd.DataFrame(values).add_prefix("g").assign(**columns).to_csv("t.csv", index=False)
    grouped, apart = (
        json.loads(run(f"evaluate t.csv --label dx --splits 5 --json {flag}"))["evaluation"][
            "error"
        ]
        for flag in ("", "--no-groups")
    )
    assert apart["mean"] < 0.15 < 0.3 < grouped["mean"]


def test_the_old_model_stays_if_the_report_cannot_be_written(run, monkeypatch):
    def full_disk(descriptor):
        if os.fstat(descriptor).st_size > 150_000:
            raise OSError(28, "No space left on device")

    Path("m.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    line = "fit table.csv --label status --paper --out m.json --report r.html --splits 2"
    assert "No space" in run(line, 1)
    assert sorted(os.listdir()) == ["m.json", "table.csv"]
    assert Path("m.json").read_text() == "old"


def test_lack_of_memory_is_one_line(run, monkeypatch):
    monkeypatch.setattr("dap._cli.fit.tune", lambda *_: np.empty(2**58))
    (line,) = run("fit table.csv --label status", 1).splitlines()
    assert "memory" in line
