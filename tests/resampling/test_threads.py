"""BLAS threads are ours only during a call, and helper processes change no result."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from oracle import sample
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_info, threadpool_limits

import dap


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


class Watching(KFold):
    seen = None

    def split(self, X, y):
        self.seen = threads()
        return super().split(X)


@pytest.mark.parametrize("fit", [dap.fit_best, dap.fit_cv, dap.evaluate])
def test_one_thread_inside_and_the_users_setting_after(fit):
    (X, y), folds = sample(60, 20), Watching(3)
    with threadpool_limits(2):
        before = threads()
        fit(X, y, folds=folds, **({"splits": 1} if fit is dap.evaluate else {}))
        assert (folds.seen, threads()) == ({1}, before)
        with pytest.raises(ValueError, match="folds is 99"):
            fit(X, y, folds=99)
        assert threads() == before


def test_calls_from_several_threads():
    X, y = sample(60, 80)
    with threadpool_limits(2), ThreadPoolExecutor(4) as pool:
        before = threads()
        results = list(pool.map(lambda _: dap.fit_best(X, y).model.predict_proba(X), range(8)))
        assert threads() == before
    assert {result.tobytes() for result in results} == {results[0].tobytes()}


def test_the_setting_is_restored_when_the_first_fit_in_is_the_first_out():
    (X, y), entered = sample(60, 20), [threading.Event(), threading.Event()]

    class Paced(Watching):
        def split(self, X, y):
            self.pace()
            return super().split(X, y)

    first, second = Paced(3), Paced(3)
    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = threads()
        first.pace = lambda: entered[0].set() or entered[1].wait()
        running = pool.submit(dap.fit_cv, X, y, folds=first)
        entered[0].wait()
        second.pace = lambda: entered[1].set() or running.result()
        pool.submit(dap.fit_cv, X, y, folds=second).result()
        assert (first.seen, second.seen, threads()) == ({1}, {1}, before)


NO_MAIN_GUARD = """
import numpy as np, dap, dap._resampling.runner
from sklearn.model_selection import KFold

class OnlyHere(KFold):
    pass

print("done")
dap._resampling.runner.WORTH_PROCESSES = dap._resampling.runner.TRIAL_SECONDS = 0
X, y = dap.datasets.simulate(4, 30, 25)
alone, shared = (
    dap.evaluate(X, y, 12, method="best", folds=OnlyHere(3, shuffle=True, random_state=0), n_jobs=n)
    for n in (1, 2)
)
assert np.array_equal(shared.probabilities, alone.probabilities, equal_nan=True)
"""
LIMITS_ON_ANOTHER_THREAD = """
from concurrent.futures import ThreadPoolExecutor
import scipy.linalg, threadpoolctl, dap

def limited():
    with threadpoolctl.threadpool_limits(1, "blas"):
        return {i["num_threads"] for i in threadpoolctl.threadpool_info()}

dap.fit_cv(*dap.datasets.simulate(8, 100))
assert ThreadPoolExecutor(1).submit(limited).result() == {1}
print("done")
"""
FORK_DURING_A_FIT = """
import os, threading, time, dap

X, y = dap.datasets.simulate(8, 200, 40)
dap.fit_best(X, y)
thread = threading.Thread(target=lambda: [dap.fit_best(X, y) for _ in range(20)])
thread.start()
while thread.is_alive():
    time.sleep(0.03)
    if not (pid := os.fork()):
        os._exit(0)
    os.waitpid(pid, 0)
print("done")
"""
CHILD_PROCESS = """
import multiprocessing, dap, dap._resampling.runner

def work():
    dap._resampling.runner.WORTH_PROCESSES = dap._resampling.runner.TRIAL_SECONDS = 0
    dap.evaluate(*dap.datasets.simulate(3, 50, 30), 10, n_jobs=2)
    assert not multiprocessing.active_children()

if __name__ == "__main__":
    child = multiprocessing.Process(target=work)
    child.start()
    child.join()
    print("done" if child.exitcode == 0 else "failed")
"""


@pytest.mark.parametrize(
    "name", ["NO_MAIN_GUARD", "LIMITS_ON_ANOTHER_THREAD", "FORK_DURING_A_FIT", "CHILD_PROCESS"]
)
def test_scripts(name, tmp_path):
    if "FORK" in name and sys.platform == "win32":
        pytest.skip("there is no fork")
    (tmp_path / "script.py").write_text(globals()[name])
    run = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert (run.returncode, run.stdout) == (0, "done\n"), run.stderr
    assert "Traceback" not in run.stderr
