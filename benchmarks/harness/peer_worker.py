"""Times one group-lasso solver at ever tighter tolerances, printing a JSON line for each.

Run as: python peer_worker.py PEER PROBLEM.npz TARGET_GAP GIVE_UP_SECONDS. It does not import dap,
since adelie runs in an environment of its own.
"""

from __future__ import annotations

import json
import sys
import time
import warnings
from collections.abc import Callable

import numpy as np

Array = np.ndarray
# A run returns a function that gives its coefficients, so that converting them is not timed.
Run = Callable[[float], Callable[[], Array]]


class Posed:
    """Problem (6) as an ordinary group lasso, and its duality gap."""

    def __init__(self, X: Array, y: Array, lambdas: Array) -> None:
        centred = X - X.mean(axis=0)
        blocks = [centred[y == g] for g in (0, 1)]
        self.scales = np.column_stack([np.sqrt(np.mean(block**2, axis=0)) for block in blocks])
        self.blocks = [
            b / np.where(s > 0, s, 1) for b, s in zip(blocks, self.scales.T, strict=True)
        ]
        self.lambdas, self.p = lambdas, X.shape[1]

    def design(self) -> tuple[Array, Array]:
        """Block-diagonal, with a feature's two columns adjacent and rows weighted by class."""
        sizes = [len(block) for block in self.blocks]
        weights = np.sqrt(sum(sizes) / np.array(sizes))
        Z = np.zeros((sum(sizes), 2 * self.p), order="F")
        Z[: sizes[0], 0::2] = weights[0] * self.blocks[0]
        Z[sizes[0] :, 1::2] = weights[1] * self.blocks[1]
        return Z, np.repeat(weights * [1, -1], sizes)

    def worst_gap(self, V: Array) -> float:
        """Over the path; V is lambdas by features by 2, standardized."""
        e = [1 - 2 * g - V[:, :, g].copy() @ block.T for g, block in enumerate(self.blocks)]
        r = np.hypot(*(e[g] @ block / len(block) for g, block in enumerate(self.blocks)))
        q = sum(np.mean(part**2, axis=1) for part in e)
        t = np.minimum(1, self.lambdas / r.max(axis=1))
        objective = q / 2 + self.lambdas * np.linalg.norm(V, axis=2).sum(axis=1)
        return float(
            np.max(objective - t * (e[0].mean(axis=1) - e[1].mean(axis=1)) + t * t * q / 2)
        )


def adelie_run(Z: Array, target: Array, lambdas: Array) -> Run:
    import adelie

    p, matrix = Z.shape[1] // 2, adelie.matrix.dense(Z, method="naive", n_threads=1)
    fixed = {"groups": np.arange(0, 2 * p, 2), "penalty": np.ones(p), "lmda_path": lambdas}
    fixed |= {"intercept": False, "early_exit": False, "progress_bar": False, "n_threads": 1}

    def run(tol: float) -> Callable[[], Array]:
        state = adelie.grpnet(matrix, adelie.glm.gaussian(target), tol=tol, **fixed)
        return lambda: state.betas.toarray()

    return run


def celer_run(Z: Array, target: Array, lambdas: Array) -> Run:
    from celer import celer_path

    def run(tol: float) -> Callable[[], Array]:
        options = {"alphas": lambdas, "groups": 2, "prune": True, "max_iter": 100, "tol": tol}
        coefficients = celer_path(Z, target, "grouplasso", **options)[1]
        return lambda: coefficients.T

    return run


def skglm_run(Z: Array, target: Array, lambdas: Array) -> Run:
    from skglm import GroupLasso

    def run(tol: float, design: Array = Z) -> Callable[[], Array]:
        model, path = GroupLasso(2, tol=tol, warm_start=True, fit_intercept=False), []
        for lam in lambdas:
            path.append(model.set_params(alpha=lam).fit(design, target).coef_.copy())
        return lambda: np.array(path)

    run(1e-3, Z[:, :20])  # compiles
    return run


# Each step changes the gap about threefold.
PEERS = {
    "adelie": (adelie_run, 10.0 ** -np.arange(7, 21)),
    "celer": (celer_run, 5 * 10.0 ** -np.arange(4, 10, 0.5)),
    "skglm": (skglm_run, 10.0 ** -np.arange(3, 10, 0.5)),
}


def main(peer: str, file: str, target_gap: str, give_up: str) -> None:
    warnings.simplefilter("ignore")
    problem, (prepare, tolerances) = Posed(**np.load(file)), PEERS[peer]
    run = prepare(*problem.design(), problem.lambdas)
    print(json.dumps({"ready": True}), flush=True)
    for tol in tolerances:
        times = []
        while len(times) < 200 and sum(times) < 0.5:
            start = time.perf_counter()
            coefficients = run(tol)
            times.append(time.perf_counter() - start)
        V = coefficients().reshape(-1, problem.p, 2)
        if len(V) < len(problem.lambdas):  # the solver gave up part of the way
            return
        point = {"tol": tol, "seconds": float(np.median(times)), "gap": problem.worst_gap(V)}
        print(json.dumps(point), flush=True)
        if point["gap"] <= float(target_gap) or point["seconds"] > float(give_up):
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
