"""What each step of `fit_best` buys: the same splits, with one step taken out."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from unittest import mock

import numpy as np
from accuracy import method_named, real_run, simulated_run
from harness import panel
from harness.results import Results, command_line
from harness.tables import percent, show, table

from dap._best import blending, constants, ranking, screening, search
from dap._rules.scale import Scale

SHAPES = ["model 4", "counts", "chain", "wild cells", "subtype markers", "faint peak"]
SHAPES += ["faint spread", "faint correlation"]
WHOLE = "Nothing"
STRICT, LENIENT = constants.SCREENING_RATES


def without_member(role: str) -> AbstractContextManager:
    every = search.ranked_members
    return mock.patch.object(
        search, "ranked_members", lambda *given: [m for m in every(*given) if m.role != role]
    )


def equal_weights() -> AbstractContextManager:
    return mock.patch.object(blending.Contest, "behind", lambda contest: 0 * contest.brier)


def no_paths(*_: object) -> np.ndarray:
    return np.arange(0)


def no_pairs(*_: object) -> screening.Found:
    return screening.Found(np.arange(0), np.zeros(0))


STEPS: dict[str, Callable[[], AbstractContextManager]] = {
    WHOLE: nullcontext,
    "Squashing": partial(mock.patch.object, Scale, "squashed", lambda scale, *_: scale),
    "DAP's ranking (F alone)": partial(mock.patch.object, ranking.Ranking, "_by_entry", no_paths),
    "The sparse member": partial(without_member, "sparse"),
    "The unsquashed member": partial(without_member, "unsquashed"),
    "The curved member": partial(without_member, "curved"),
    "The quadratic member": partial(without_member, "quadratic"),
    "Its search of pairs": partial(mock.patch.object, screening, "by_pairs", no_pairs),
    "Its principal components": partial(
        mock.patch.object, screening, "by_components", lambda *_: []
    ),
    "Its lenient screen": partial(
        mock.patch.object, constants, "SCREENING_RATES", (STRICT, STRICT)
    ),
    "Its strict screen": partial(
        mock.patch.object, constants, "SCREENING_RATES", (LENIENT, LENIENT)
    ),
    "Offsets in the calibration": partial(mock.patch.object, constants, "OFFSET_DEVIATION", 1e-3),
    "Weights by paired z (equal ones)": equal_weights,
    "Blending (the best rule alone)": partial(mock.patch.object, constants, "MOST_BEHIND", 1e-9),
}


def report(results: Results) -> dict[str, str]:
    names, steps = results.levels(0), results.levels(1)
    real, shapes = [n for n in names if n in panel.USUAL], [n for n in names if n in SHAPES]

    def change(step: str, sets: list[str], field: str) -> np.ndarray:
        means = [[results.values(f"{n}/{s}", field).mean() for n in sets] for s in (step, WHOLE)]
        return np.subtract(*means)

    rows = [
        [
            step,
            *(percent(change(step, real, field), "+") for field in ("error", "brier")),
            *(f"{100 * more:+.1f}" for more in change(step, shapes, "error")),
        ]
        for step in steps
        if step != WHOLE
    ]
    header = ["Taken out", f"Error, {len(real)} real sets", "Brier score × 100", *shapes]
    return {"Changes": table(header, rows), "Machine": results.machines()}


def main() -> None:
    parser = command_line(__doc__, "ablation")
    parser.add_argument("--data", nargs="+", choices=[*SHAPES, *panel.USUAL], metavar="NAME")
    parser.add_argument("--runs", type=int, default=panel.FOLDS)
    arguments = parser.parse_args()
    wanted = arguments.data or [*SHAPES, *panel.USUAL]
    with Results.start(arguments, runs=arguments.runs) as results:
        for name in [name for name in wanted if name in SHAPES] + panel.present(wanted):
            method = method_named("fit_best", name)
            run = partial(real_run, method, name, True)
            run = partial(simulated_run, method, name) if name in SHAPES else run
            for step, taken_out in STEPS.items():
                with taken_out():
                    results.fill(f"{name}/{step}", run, arguments.runs)
    show(report(results))


if __name__ == "__main__":
    main()
