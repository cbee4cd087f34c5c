"""Which tuned fit a run repeats."""

from __future__ import annotations

from functools import partial
from typing import Any

from dap._best.search import BestPlan
from dap._inputs.parameters import known_options, one_of
from dap._tuning.fitting import Fit
from dap._tuning.plan import Plan
from dap._tuning.search import cross_validate

METHODS = ("paper", "auto", "best")


def fit_of(method: Any, auto: bool, options: dict[str, Any]) -> Fit[Any]:
    name = ("auto" if auto else "paper") if method is None else one_of("method", method, METHODS)
    if auto and name != "auto":
        raise ValueError(f"auto=True contradicts method={name!r}; give one of them")
    if name == "best":
        return BestPlan.checked(**known_options(options, BestPlan.checked)).fit
    return partial(cross_validate, Plan.of(name == "auto", options))
