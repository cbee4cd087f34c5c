"""`fit_path` against adelie, celer and skglm: one thread, one grid, gaps recomputed outside.

Our time is the public call from raw X. Theirs is the solver, on a design prepared beforehand, at
the loosest tolerance that reaches the gap.
"""

from __future__ import annotations

import json
import os
import queue
import subprocess
import sys
import tempfile
import threading
import venv
from functools import partial
from pathlib import Path

import numpy as np
from harness import peer_worker, workloads
from harness.results import RUNS, Results, command_line
from harness.tables import number, show, table
from harness.timing import seconds
from matplotlib.figure import Figure

import dap
from dap.plot import COLOURS, MARKERS

GAPS = (1e-6, 1e-4)


def python_for(peer: str) -> str:
    """adelie pins NumPy below 2, so it gets an environment of its own, made on first use."""
    if peer != "adelie":
        return sys.executable
    folder = RUNS / "adelie"
    python = str(folder / ("Scripts" if os.name == "nt" else "bin") / "python")
    if not (folder / "installed").exists():
        print(f"Installing adelie in {folder}", file=sys.stderr)
        venv.create(folder, with_pip=True, clear=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "adelie"], check=True)
        (folder / "installed").touch()
    return python


def version_of(peer: str) -> str:
    program = f"import importlib.metadata as m; print(m.version({peer!r}))"
    return subprocess.check_output([python_for(peer), "-c", program], text=True).strip()


def our_curve(X: np.ndarray, y: np.ndarray, ratio: float, budget: float) -> dict:
    problem, points = peer_worker.Posed(X, y, dap.fit_path(X, y, 50, ratio).lambdas), []
    for tol in (1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10):
        fit = partial(dap.fit_path, X, y, 50, ratio, tol=tol)
        V = np.zeros((50, X.shape[1], 2))
        for coefficients, model in zip(V, fit(), strict=True):
            coefficients[model.support] = model.directions * problem.scales[model.support]
        points.append(
            {"tol": tol, "seconds": seconds(fit, budget=budget)[0], "gap": problem.worst_gap(V)}
        )
    return {"points": points}


def peer_curve(peer: str, file: Path, give_up: float, limit: float) -> dict:
    """Stops at the gap, after a path slower than `give_up`, or when one takes over `limit`."""
    command = [python_for(peer), peer_worker.__file__, peer, file, str(GAPS[0]), str(give_up)]
    lines: queue.Queue[str | None] = queue.Queue()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as worker:

        def listen() -> None:
            for line in worker.stdout:
                if line.startswith("{"):
                    lines.put(line)
            lines.put(None)

        threading.Thread(target=listen, daemon=True).start()
        lines.get()  # ready; or dead, which is reported below
        points = []
        try:
            while worker.poll() is None or not lines.empty():
                if (line := lines.get(timeout=limit)) is None:
                    break
                points.append(json.loads(line))
        except queue.Empty:
            worker.kill()
            return {"points": points, "timed_out": limit}
    if worker.returncode:
        raise RuntimeError(f"{peer} failed; its error is above")
    return {"points": points}


def time_to(results: Results, key: str, gap: float) -> tuple[float, bool]:
    """The seconds to reach a gap, and whether it was reached; if not, the slowest attempt."""
    (curve,) = results.cells[key]
    points = [p for p in curve["points"] if not key.endswith("/dap") or p["tol"] == gap]
    if reached := [point["seconds"] for point in points if point["gap"] <= gap]:
        return min(reached), True
    return max([curve.get("timed_out", 0), *(point["seconds"] for point in points)]), False


def report(results: Results) -> dict[str, str]:
    sections, solvers = {}, results.levels(1)
    for gap in GAPS:
        rows = []
        for name in results.levels(0):
            times = [time_to(results, f"{name}/{solver}", gap) for solver in solvers]
            # A peer that was stopped short still counts, at its lower bound.
            ratio = number(min(t for t, _ in times[1:]) / times[0][0]) + "×"
            cells = [("" if reached else "> ") + number(1000 * t) for t, reached in times]
            rows.append([name, results.content["shapes"][name], *cells, ratio])
        header = ["Workload", "Shape", *solvers, "Against the fastest peer"]
        sections[f"Milliseconds to a gap of {gap:.0e}"] = table(header, rows)
    versions = ", ".join(f"{peer} {v}" for peer, v in results.content["settings"]["peers"].items())
    return {**sections, "Machine": f"{results.machines()} Peers: {versions}."}


def figures(results: Results, folder: Path) -> None:
    names = results.levels(0)
    height = -(-len(names) // 3)
    figure = Figure(figsize=(10, 2.7 * height + 0.5), layout="constrained")
    for k, name in enumerate(names):
        axes = figure.add_subplot(height, min(len(names), 3), k + 1, xscale="log", yscale="log")
        for solver, colour, marker in zip(results.levels(1), COLOURS, MARKERS, strict=False):
            points = results.cells[f"{name}/{solver}"][0]["points"]
            times, gaps = ([point[key] for point in points] for key in ("seconds", "gap"))
            axes.plot(1000 * np.array(times), gaps, marker=marker, color=colour, ms=4, label=solver)
        axes.axhline(GAPS[0], color="grey", linewidth=0.6, linestyle=":")
        axes.set(title=name, ylim=(3e-11, 3e-2))
    figure.supxlabel("Milliseconds for a path of 50 lambdas")
    figure.supylabel("Largest duality gap on the path")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(folder / "peers.png", dpi=100)


def main() -> None:
    parser = command_line(__doc__, "peers")
    parser.add_argument("--workloads", nargs="+", choices=workloads.NAMES, default=workloads.NAMES)
    parser.add_argument(
        "--peers", nargs="+", choices=peer_worker.PEERS, default=list(peer_worker.PEERS)
    )
    parser.add_argument("--budget", type=float, default=0.5, help="seconds for each of our timings")
    parser.add_argument("--limit", type=float, default=40, help="seconds for one path of a peer")
    arguments = parser.parse_args()
    versions = {peer: version_of(peer) for peer in arguments.peers}
    with (
        Results.start(arguments, peers=versions) as results,
        tempfile.TemporaryDirectory() as folder,
    ):
        results.on_one_thread()
        for name in workloads.present(arguments.workloads):
            (X, y), ratio = workloads.load(name), 0.01 if name == "deep" else 0.1
            results.content.setdefault("shapes", {})[name] = f"{X.shape[0]:,} × {X.shape[1]:,}"
            file, give_up = Path(folder, "problem.npz"), np.inf
            np.savez(file, X=X, y=y, lambdas=dap.fit_path(X, y, 50, ratio).lambdas)
            results.once(f"{name}/dap", partial(our_curve, X, y, ratio, arguments.budget))
            for peer in arguments.peers:
                results.once(
                    f"{name}/{peer}", partial(peer_curve, peer, file, give_up, arguments.limit)
                )
                time, reached = time_to(results, f"{name}/{peer}", GAPS[0])
                give_up = min(give_up, max(2 * time, 5)) if reached else give_up
    show(report(results))
    figures(results, arguments.out.parent)


if __name__ == "__main__":
    main()
