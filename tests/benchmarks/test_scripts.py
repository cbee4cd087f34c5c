"""Each script at a tiny size. Nothing here judges a time."""

import argparse
import http.server
import json
import os
import runpy
import sys
import threading
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pooch
import pytest
from data_studies import one_split
from harness import data, r_peers, sources
from harness.results import Results
from oracle import sample
from rivals.common import Fitted

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """In this process, since importing the rivals takes longer than most of these runs."""

    def script(name, *arguments, folder=tmp_path / "no data"):
        out = [] if name in ("download", "publish") else ["--out", str(tmp_path / "out.json")]
        monkeypatch.setattr(sys, "argv", [name, *out, *arguments])
        with mock.patch.dict(os.environ, DAP_DATA=str(folder), no_proxy="127.0.0.1"):
            runpy.run_path(str(BENCHMARKS / f"{name}.py"), run_name="__main__")
        return "".join(capfd.readouterr())

    monkeypatch.chdir(tmp_path)
    return script


def rows(output, *start):
    """The rest of each table row that starts with these cells."""
    lines = [line.split("|")[1:-1] for line in output.splitlines() if line.startswith("|")]
    cells = [[cell.strip() for cell in line] for line in lines]
    return [row[len(start) :] for row in cells if tuple(row[: len(start)]) == start]


def means(row):
    return [float(cell.split()[0]) for cell in row]


def test_table2(run, tmp_path):
    output = run("table2", "--p", "15", "--runs", "1", "--r")
    saved = json.loads((tmp_path / "out.json").read_text())
    for method in [
        "DAP",
        "SLDA",
        "RDA",
        "SLOG",
        "SQDA_LH",
        "SQDA_RF",
        "SQDA_LS",
        "fit_best (ours)",
    ]:
        ((_, in_r, seconds, _, _, error, _),) = rows(output, "15", method)
        assert in_r == ""
        assert float(seconds) == pytest.approx(saved["cells"][f"15/{method}"][0]["seconds"], 0.01)
        assert float(error) < 10
    assert saved["machines"][0]["BLAS threads"] == 1


@pytest.mark.parametrize("method", r_peers.PROGRAMS)
def test_the_r_programs_classify(method):
    if not r_peers.installed(method):
        pytest.skip("its R package is not installed")
    result = r_peers.run_r(method, *sample(60, 6, shift=2.5), *sample(200, 6, seed=1, shift=2.5))
    assert result["error"] < 0.2
    assert 1 <= result["size"] <= 6


def test_simulations(run, tmp_path):
    output = run("simulations", "--models", "3", "--p", "12", "--runs", "11", "--budget", "0")
    errors, sizes = rows(output, "model 3, p = 12")
    assert "±" in errors[0]
    assert all(cell.endswith("(10)") for cell in errors[1:])
    assert 6 < means(rows(output, "Bayes error, %")[0])[0] < means(errors)[0] < 13
    assert 5 <= means(sizes)[0] <= 12
    assert (tmp_path / "simulations_error.png").stat().st_size > 5000


def test_data_studies(run, shared, tmp_path):
    arguments = [
        "--data",
        "gravier",
        "tcga",
        "chin",
        "--genes",
        "15",
        "--runs",
        "2",
        "--budget",
        "0",
    ]
    output = run("data_studies", *arguments, folder=shared)
    assert max(means(rows(output, "gravier")[0])) < 45
    assert rows(output, "DAP, all genes")[0][0].endswith("of 2")
    assert "chin itself has not been run" in output
    assert (tmp_path / "data_studies.png").exists()


def test_data_studies_say_what_they_could_not_get(run):
    assert "gravier is not run: there is no" in run("data_studies")


def test_genes_are_screened_on_training_rows_alone():
    (X, y), seen = sample(40, 200, shift=0), []

    def spy(train, labels):
        seen.append(train)
        return Fitted(lambda test: test[:, 0], 1)

    one_split(spy, X, y, 5, seed=0)
    X[data.split(y, 0)[1]] *= -50
    one_split(spy, X, y, 5, seed=0)
    np.testing.assert_array_equal(*seen)


def test_accuracy(run, shared, tmp_path):
    methods = ["--methods", "fit_best", "fit_cv", "shrinkage LDA", "lasso logistic"]
    output = run("accuracy", "--data", "counts", "lung", "--runs", "5", *methods, folder=shared)
    best, paper = means(rows(output, "counts")[0][:2])
    assert max(best, paper) < 15
    best, paper, *_ = means(rows(output, "lung")[0])
    assert means(rows(output, "fit_cv")[0][1:2])[0] == pytest.approx(paper - best, abs=0.11)
    assert means(rows(output, "10")[0])[0] > means(rows(output, "100")[0])[0]
    assert (tmp_path / "accuracy.png").stat().st_size > 5000


def test_ablation(run, shared):
    output = run("ablation", "--data", "nir_coffee", "--runs", "1", folder=shared)
    assert means(rows(output, "The unsquashed member")[0])[0] > 5
    assert abs(means(rows(output, "The outlying member")[0])[0]) < 1


def test_cohorts(run, shared):
    if not (shared / "data/studies/xc_breast_er.npz").exists():
        pytest.skip("the studies are not here; run benchmarks/download.py")
    output = run("cohorts", "--only", "noticing", "--scale", "0.01", folder=shared)
    assert rows(output, "Warned of a shift, where adapting gains five points")[0][0][:3] == "100"


def test_peers_solve_our_problem(run, tmp_path):
    output = run("peers", "--workloads", "model 8, p = 100", "--peers", "celer", "--budget", "0")
    tight, loose = rows(output, "model 8, p = 100", "200 × 100")
    for row in (tight, loose):
        assert means(row[:2])[0] > 0  # "> ...", a gap not reached, is no number
    cells = json.loads((tmp_path / "out.json").read_text())["cells"]
    assert all(p["gap"] <= 1.001 * p["tol"] for p in cells["model 8, p = 100/dap"][0]["points"])
    assert cells["model 8, p = 100/celer"][0]["points"][-1]["gap"] <= 1e-6


@pytest.mark.skipif(sys.platform == "win32", reason="memory is read in the POSIX way")
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("speed", ["a loop's speed", "on two workers", "every column twice", "`import dap`"]),
        ("reading", ["samples in rows, 500 genes", "5,000 genes", "Refusing"]),
        ("honesty", ["noise, classes of [90, 10]", "ten donors", "true AUC", "`reasons`"]),
        ("cohorts --only skewed_mix", ["90% cases", "unshifted"]),
    ],
)
def test_measures(run, name, expected):
    output = run(*name.split(), "--scale", "0.01")
    assert [text for text in expected if text not in output] == []


def test_the_manual_matches_the_results(run):
    assert run("publish", "--check") == ""


def test_an_interrupted_run_resumes(tmp_path):
    arguments, calls = argparse.Namespace(out=tmp_path / "out.json", extend=False), []

    def measure(index):
        calls.append(index)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return {"index": index}

    def study():
        with Results.start(arguments, size=1) as results:
            results.fill("cell", measure, 4)
        return results.values("cell", "index").tolist()

    with pytest.raises(KeyboardInterrupt):
        study()
    assert study() == study() == [0, 1, 2, 3]
    assert calls == [0, 1, 2, 2, 3, 0, 1, 2, 3]  # a finished file is measured afresh


@pytest.fixture
def mirror(tmp_path):
    (folder := tmp_path / "mirror").mkdir()
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield folder, f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_download_checks_what_it_gets(mirror, tmp_path, run, monkeypatch, capfd):
    (folder, host), alon = mirror, "microarray/alon.RData"
    for file in (alon, "microarray/chin.RData"):
        (folder / sources.remote_path(file)).parent.mkdir(parents=True, exist_ok=True)
        (folder / sources.remote_path(file)).write_bytes(b"hello\n")
    arguments = ("alon", "chin", "golub", "--host", host)
    with pytest.raises(SystemExit) as stopped:
        run("download", *arguments, folder=tmp_path / "data")
    assert stopped.value.code == 1
    output = capfd.readouterr().err
    assert "alon.RData: SHA256 hash of downloaded file" in output
    assert "chin.RData does not match its checksum" in output
    assert "golub.RData: 404" in output
    assert [path for path in (tmp_path / "data").rglob("*") if path.is_file()] == []

    for name, value in {"no_proxy": "127.0.0.1", "DAP_MIRROR": host, "DAP_DATA": tmp_path}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setitem(sources.CHECKSUMS, alon, "git:ce013625030ba8dba906f756967f9e9ca394464a")
    assert data.present(["alon"]) == ["alon"]  # a benchmark fetches what it lacks
    assert sources.location(alon).read_bytes() == b"hello\n"


def test_the_data_folder_is_a_cache_by_default(monkeypatch):
    monkeypatch.delenv("DAP_DATA", raising=False)
    assert sources.folder() == pooch.os_cache("sparse-dap").resolve()
