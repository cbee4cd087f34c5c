"""The same results on threads, processes and a real Dask cluster on loopback."""

import os
import pickle
import platform
import subprocess
import sys
import threading
import time

import joblib
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from oracle import sample

import dap
from dap._resampling import processes, runner
from dap._support import progress
from dap._tuning.diagnostics import Diagnostics

X, y = sample(50, 100)
CALLS = [
    lambda **how: dap.evaluate(X, y, 6, auto=True, seed=5, **how),
    lambda **how: dap.evaluate(X, y, 3, method="best", seed=5, **how),
    lambda **how: dap.stability(X, y, 6, seed=5, **how),
    lambda **how: dap.permutation_test(X, y, 3, seed=5, **how),
    lambda **how: dap.fit_many(X, {"a": y, "b": y[::-1]}, seed=5, **how),
]


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(host="127.0.0.1", processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.mark.parametrize("call", CALLS)
def test_every_back_end_agrees(call, client):
    results = [call(n_jobs=3), call(client=client)]
    with joblib.parallel_config("dask", client=client):
        results.append(call())
    with joblib.parallel_config("loky", n_jobs=2):
        results.append(call())
    for result in results:
        pd.testing.assert_frame_equal(result.to_frame(), call().to_frame(), check_exact=True)


def test_the_seed_matters():
    assert (dap.evaluate(X, y, 1, seed=1).test_rows[0] != dap.evaluate(X, y, 1).test_rows[0]).any()


def test_the_data_reach_each_worker_once_and_leave_afterwards(client, tmp_path):
    def arrive():
        with open(tmp_path / "arrivals", "a") as log:
            print(os.getpid(), file=log)
        return lambda index: (os.getpid(), Diagnostics())

    class Job:
        def __reduce__(self):
            return arrive, ()

    used, _ = runner.Runner(None, client, False).run(Job(), 60, "task")
    arrivals = [int(pid) for pid in (tmp_path / "arrivals").read_text().split()]
    assert len(arrivals) == len(set(arrivals)) == 2
    assert set(used) <= set(arrivals)
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
    assert not [name for names in plugins for name in names if name.startswith("dap")]


@pytest.mark.parametrize("victims", [1, 2])
def test_workers_killed_in_mid_run(client, victims):
    import psutil

    client.wait_for_workers(2)
    pids, killed = list(client.run(os.getpid).values()), threading.Event()

    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    def kill(before):
        while executed() < before + 3:
            time.sleep(0.005)
        for pid in pids[:victims]:
            psutil.Process(pid).kill()
        killed.set()

    threading.Thread(target=kill, args=(executed(),), daemon=True).start()
    result = dap.evaluate(X, y, 300, client=client)
    assert killed.is_set()
    pd.testing.assert_frame_equal(result.to_frame(), dap.evaluate(X, y, 300).to_frame())


@pytest.mark.parametrize("terminal", [False, True])
def test_a_bar_shows_only_on_a_terminal(terminal, capsys, monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    dap.evaluate(X, y, 3)
    assert ("/3" in capsys.readouterr().err) == terminal
    dap.evaluate(X, y, 3, progress=False)
    assert capsys.readouterr() == ("", "")


def test_a_helper_process_keeps_its_job_between_chunks():
    pickled = pickle.dumps(abs)
    assert processes._run_chunk(b"first", range(-2, 0)) is None
    assert processes._run_chunk(b"first", range(0), pickled) == []
    assert processes._run_chunk(b"first", range(-2, 0)) == [2, 1]
    assert processes._run_chunk(b"second", range(1), pickled) == [0]
    assert processes._run_chunk(b"first", range(1)) is None


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_freed_arrays_are_reused_while_a_job_runs_and_not_after():
    program = """
import resource
from dap._support.memory import reuse_freed_memory
for wanted in True, False:
    reuse_freed_memory(wanted)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(100):
        b"x" * (2**20 + wanted)
    print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""
    variables = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    output = subprocess.check_output([sys.executable, "-c", program], env=variables, cwd="/")
    during, after = map(int, output.split())
    assert 10 * during < after


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the thresholds are glibc's")
def test_small_arrays_are_kept_once_that_is_asked():
    program = """
import resource
from dap._support.memory import keep_small_arrays
for _ in range(2):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(100):
        [b"x" * (2**19 + k) for k in range(8)]
    print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
    keep_small_arrays()
"""
    # A Dask cluster leaves its thresholds in the environment, and those would be respected.
    variables = {name: value for name, value in os.environ.items() if "MALLOC_" not in name}
    output = subprocess.check_output([sys.executable, "-c", program], env=variables, cwd="/")
    before, after = map(int, output.split())
    assert 10 * after < before
