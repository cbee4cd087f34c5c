"""The same results on threads, processes and a real Dask cluster on loopback."""

import os
import sys
import threading
import time

import joblib
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from jobs import where
from oracle import sample

import dap
from dap._resampling import runner
from dap._support import progress
from dap._tuning.diagnostics import Diagnostics

X, y = sample(50, 100)
CALLS = [
    lambda **how: dap.evaluate(X, y, 6, method="auto", seed=5, **how),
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
        __call__ = None

        def __reduce__(self):
            return arrive, ()

    used, _ = runner.run(Job(), 60, "task", None, client, False)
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


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading"])
def test_joblibs_configuration_gives_the_workers(backend, monkeypatch):
    monkeypatch.setattr(runner, "WORTH_PROCESSES", 0)
    monkeypatch.setattr(runner, "TRIAL_SECONDS", 0)
    with joblib.parallel_config(backend, n_jobs=2):
        shared = dap.evaluate(X, y, 8)
        places, _ = runner.run(where, 40, "task", None, None, False)
    pd.testing.assert_frame_equal(shared.to_frame(), dap.evaluate(X, y, 8).to_frame())
    assert len(set(places)) > 1
    assert ({pid for pid, _ in places} == {os.getpid()}) == (backend == "threading")


def test_all_cores_means_those_that_joblib_allows(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # it reads a container's quota likewise
    assert set(runner.run(where, 8, "task", -1, None, False)[0]) == {where(0)[0]}


def test_a_clusters_workers_stop_when_the_run_fails(client, tmp_path):
    def job(index):
        (tmp_path / str(index)).touch()
        time.sleep(0.2)
        raise_at_first = 1 / index
        return raise_at_first, Diagnostics()

    client.wait_for_workers(2)
    with pytest.raises(ZeroDivisionError):
        runner.run(job, 200, "task", None, client, False)
    client.gather([client.submit(int, workers=[w], pure=False) for w in client.nthreads()])
    assert len(list(tmp_path.iterdir())) < 30  # the second chunk alone has 37
