"""What each step of `fit_best` buys: the same splits, with one step taken out."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from itertools import product
from unittest import mock

import numpy as np
from accuracy import PANELS, method_named, real_run, simulated_run
from harness import panel
from harness.results import Results, command_line
from harness.tables import percent, show, table
from harness.trials import trial
from whole_jobs import cells

from dap._blend import blending, constants, latent, ranking, screening, search, training
from dap._rules import binned, factors
from dap._rules.linear import Standardized
from dap._rules.scale import SQUASHING, Scale

SHAPES = ["model 4", "counts", "chain", "wild cells", "subtype markers", "faint peak"]
SHAPES += ["faint spread", "faint correlation", "all correlations", "heavy tails", "narrow peak"]
SHAPES += ["diffuse spread", "scattered markers", "twenty classes", "hidden factors"]
SHAPES += ["wrong labels", "detection limit", "coded categories", "ten cases in 500"]
SHAPES += ["diluted samples", "isoform ratio", "faint peak, one failed sample"]
SHAPES += ["sub-groups", "chain, among rare features", "six carriers, among rare features"]
SHAPES += ["ten cases, three markers", "ten classes, heavy tails", "atlas"]
# There is only one atlas. With three markers, the steps that keep a model decide only a few runs.
RUNS = {"atlas": 1, "ten cases, three markers": 60}
WHOLE = "Nothing"
PANEL = 10  # features


def without_member(role: str) -> AbstractContextManager:
    every = search.ranked_members
    return mock.patch.object(
        search, "ranked_members", lambda *given: [m for m in every(*given) if m.role != role]
    )


def equal_weights() -> AbstractContextManager:
    return mock.patch.object(blending.Contest, "behind", lambda contest: 0 * contest.brier)


def without_ties() -> AbstractContextManager:
    counted = training.ranges_and_ties

    def uncounted(matrix: object) -> tuple[np.ndarray, ...]:
        low, high, ties = counted(matrix)
        return low, high, 0 * ties

    return mock.patch.object(training, "ranges_and_ties", uncounted)


def no_paths(*_: object) -> np.ndarray:
    return np.arange(0)


def no_pairs(*_: object) -> screening.Found:
    return screening.Found(np.arange(0), np.zeros(0))


STEPS: dict[str, Callable[[], AbstractContextManager]] = {
    WHOLE: nullcontext,
    "Squashing": partial(mock.patch.object, Scale, "squashed", lambda scale, *_: scale),
    "Drawing in codes": partial(mock.patch.dict, SQUASHING, code_gap=np.inf),
    "DAP's ranking (F alone)": partial(mock.patch.object, ranking.Ranking, "_by_entry", no_paths),
    "LDA's weights in the ranking": partial(mock.patch.object, constants, "NEAR_COPY", np.inf),
    "The ridge's following the widest class": partial(
        mock.patch.object, constants, "WIDEST_PRIOR_ROWS", np.inf
    ),
    "Forward selection": partial(mock.patch.object, ranking.Ranking, "_forward", no_paths),
    "Its sparing of strong correlations": partial(
        mock.patch.object, constants, "FORWARD_SHRINKAGE", (0.5, 0.0)
    ),
    "The unsquashed member": partial(without_member, "unsquashed"),
    "The binned member": partial(without_member, "binned"),
    "Its threshold": partial(mock.patch.object, binned, "universal_threshold", lambda _: 0),
    "The shrunken member": partial(without_member, "shrunken"),
    "Its shrinking of the means": partial(
        mock.patch.object, Standardized, "shrunken", lambda data, *_: data
    ),
    "Its latent factors": partial(mock.patch.object, latent, "noise_edge", lambda *_: np.inf),
    "The outlying member": partial(without_member, "outlying"),
    "The curved member": partial(without_member, "curved"),
    "The quadratic member": partial(without_member, "quadratic"),
    "Its full covariances": partial(mock.patch.object, constants, "ROWS_PER_FEATURE", np.inf),
    "Its James and Stein factor": partial(
        mock.patch.object, factors, "james_stein", lambda *_: None
    ),
    "Its search of pairs": partial(mock.patch.object, screening, "by_pairs", no_pairs),
    "Its principal components": partial(
        mock.patch.object, screening, "by_components", lambda *_: []
    ),
    "Its screen's leniency (a rate of 0.01)": partial(
        mock.patch.object, screening, "count_passing", lambda rates: np.sum(rates <= 0.01)
    ),
    "Counting tied rows": without_ties,
    "Keeping a model for one discovery": partial(
        mock.patch.object, constants, "WORTH_KEEPING_WITH_A_DISCOVERY", np.inf
    ),
    "The lower bar for a small class": partial(mock.patch.object, constants, "FEW_ROWS", 0),
    "The global test": partial(mock.patch.object, constants, "GLOBAL_LEVEL", 0),
    "Winsorizing the scores": partial(mock.patch.object, constants, "WINSORIZED", (0, 1)),
    "Offsets in the calibration": partial(mock.patch.object, constants, "OFFSET_DEVIATION", 1e-3),
    "Racing": partial(mock.patch.object, constants, "RACE_ROWS", np.inf),
    "Weights by paired z (equal ones)": equal_weights,
    "One order for a small panel": partial(mock.patch.object, constants, "SMALL_PANEL", 0),
    "Blending (the best rule alone)": partial(mock.patch.object, constants, "MOST_BEHIND", 1e-9),
}


def report(results: Results) -> dict[str, str]:
    names, steps = results.levels(0), results.levels(1)
    real, shapes = [n for n in names if n in panel.USUAL], [n for n in names if n in SHAPES]
    panels = [name for name in names if name.endswith(", panel")]
    small = [name for name in names if name.endswith(", small study")]

    def change(step: str, sets: list[str], field: str) -> np.ndarray:
        means = [[results.values(f"{n}/{s}", field).mean() for n in sets] for s in (step, WHOLE)]
        return np.subtract(*means)

    rows = [
        [
            step,
            *(percent(change(step, real, field), "+") for field in ("error", "brier")),
            *(
                percent(change(step, sets, "error"), "+") if sets else ""
                for sets in (small, panels)
            ),
            *(f"{100 * more:+.1f}" for more in change(step, shapes, "error")),
        ]
        for step in steps
        if step != WHOLE
    ]
    header = ["Taken out", f"Error, {len(real)} real sets", "Brier score × 100"]
    header += ["Error, small studies", f"Error, panels of {PANEL}", *shapes]
    return {"Changes": table(header, rows), "Machine": results.machines()}


def runs_on(name: str) -> dict[str, Callable[[int], dict[str, float]]]:
    method = method_named("fit_best", name)
    if name == "atlas":
        sample = cells(10_000, 16, 1)
        return {name: lambda _: trial(method, sample, probabilities=True)}
    if name in SHAPES:
        return {name: partial(simulated_run, method, name)}
    runs = {name: partial(real_run, method, name, True)}
    runs[f"{name}, small study"] = partial(runs[name], small=True)
    if name in panel.CLASSIC:
        small = partial(PANELS["fit_best: panel"], PANEL)
        runs[f"{name}, panel"] = partial(real_run, small, name, True)
    return runs


def main() -> None:
    parser = command_line(__doc__, "ablation")
    parser.add_argument("--data", nargs="+", choices=[*SHAPES, *panel.USUAL], metavar="NAME")
    parser.add_argument("--runs", type=int, default=panel.FOLDS)
    arguments = parser.parse_args()
    wanted = arguments.data or [*SHAPES, *panel.USUAL]
    with Results.start(arguments, runs=arguments.runs) as results:
        for name in [name for name in wanted if name in SHAPES] + panel.present(wanted):
            count = RUNS.get(name, arguments.runs)
            for (label, run), step in product(runs_on(name).items(), STEPS):
                with STEPS[step]():
                    results.fill(f"{label}/{step}", run, count)
    show(report(results))


if __name__ == "__main__":
    main()
