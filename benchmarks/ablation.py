"""What each step of `fit_best` buys: the same splits, with one step taken out."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from itertools import product
from unittest import mock

import numpy as np
from accuracy import PANELS, method_named, real_run
from harness import panel
from harness.results import Results, command_line
from harness.tables import percent, show, table

from dap._blend import constants, method, ranking
from dap._rules.scale import Scale

WHOLE = "Nothing"
PANEL = 10  # features
ROLES = ("unsquashed", "shrunken", "binned", "curved", "quadratic", "outlying")


def without_member(role: str) -> AbstractContextManager:
    every = method.ranked_members
    return mock.patch.object(
        method, "ranked_members", lambda *given: [m for m in every(*given) if m.role != role]
    )


def no_features(*_: object) -> np.ndarray:
    return np.arange(0)


def replaced(owner: object, name: str, value: object) -> Callable[[], AbstractContextManager]:
    return partial(mock.patch.object, owner, name, value)


STEPS: dict[str, Callable[[], AbstractContextManager]] = {
    WHOLE: nullcontext,
    "Squashing": replaced(Scale, "squashed", lambda scale, *_: scale),
    "DAP's ranking (F alone)": replaced(ranking.Ranking, "_by_entry", no_features),
    "Forward selection": replaced(ranking.Ranking, "_forward", no_features),
    **{f"The {role} member": partial(without_member, role) for role in ROLES},
    "Offsets in the calibration": replaced(constants, "OFFSET_DEVIATION", 1e-3),
    "Blending (the best rule alone)": replaced(constants, "MOST_BEHIND", 1e-9),
}


def report(results: Results) -> dict[str, str]:
    names, steps = results.levels(0), results.levels(1)
    real = [name for name in names if name in panel.USUAL]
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
        ]
        for step in steps
        if step != WHOLE
    ]
    header = ["Taken out", f"Error, {len(real)} real sets", "Brier score × 100"]
    header += ["Error, small studies", f"Error, panels of {PANEL}"]
    return {"Changes": table(header, rows), "Machine": results.machines()}


def runs_on(name: str) -> dict[str, Callable[[int], dict[str, float]]]:
    whole = partial(real_run, method_named("fit_best", name), name, True)
    return {
        name: whole,
        f"{name}, small study": partial(whole, small=True),
        f"{name}, panel": partial(real_run, partial(PANELS["fit_best: panel"], PANEL), name, True),
    }


def main() -> None:
    parser = command_line(__doc__, "ablation")
    parser.add_argument("--data", nargs="+", choices=panel.USUAL, metavar="NAME")
    parser.add_argument("--runs", type=int, default=2 * panel.FOLDS)
    arguments = parser.parse_args()
    with Results.start(arguments, runs=arguments.runs) as results:
        for name in panel.present(arguments.data or list(panel.USUAL)):
            count = min(arguments.runs, panel.n_splits(panel.load(name)))
            for (label, run), step in product(runs_on(name).items(), STEPS):
                with STEPS[step]():
                    results.fill(f"{label}/{step}", run, count)
    show(report(results))


if __name__ == "__main__":
    main()
