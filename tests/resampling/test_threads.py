"""BLAS threads are ours only during a call, and helper processes change no result."""

import subprocess
import sys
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


SCRIPT = """
import numpy as np, dap
from dap._resampling import processes
from sklearn.model_selection import KFold

print("started")
processes.WORTH_STARTING, sent = 0, []
send_chunk = processes._Run._send_chunk
processes._Run._send_chunk = lambda run: sent.append(1) or send_chunk(run)
X, y = dap.datasets.simulate(4, 30, 25)
alone = dap.evaluate(X, y, 12, method="best")
for _ in range(60):  # until the helper has started
    shared = dap.evaluate(X, y, 12, method="best", n_jobs=2)
    assert np.array_equal(shared.probabilities, alone.probabilities, equal_nan=True)
    if sent:
        break
assert sent

class OnlyHere(KFold):
    pass

assert len(dap.evaluate(X, y, 200, folds=OnlyHere(3, shuffle=True), n_jobs=2).errors) == 200
"""


def test_helper_processes_in_a_script_without_a_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    run = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (run.returncode, run.stdout) == (0, "started\n"), run.stderr
    assert "Traceback" not in run.stderr
