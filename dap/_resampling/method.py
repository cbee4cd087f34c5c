"""Which tuned fit a run repeats."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from dap._blend.search import BestPlan
from dap._inputs.parameters import known_options, one_of
from dap._paper.options import Plan
from dap._paper.tuning import CrossValidator
from dap._tuning.method import Method

METHODS = ("paper", "auto", "best")


def method_name(method: Any, auto: bool) -> str:
    name = ("auto" if auto else "paper") if method is None else one_of("method", method, METHODS)
    if auto and name != "auto":
        raise ValueError(f"auto=True contradicts method={name!r}; give one of them")
    return name


def method_of(
    name: str, options: dict[str, Any], batches: Any = None, only_to_test: bool = False
) -> Method[Any]:
    if name == "best":
        plan = BestPlan.checked(**known_options(options, BestPlan.checked))
        return replace(plan, only_to_test=only_to_test)
    if batches is not None:
        raise ValueError("only method='best' takes batches out of the data")
    return CrossValidator(Plan.of(name == "auto", options), only_to_test)
