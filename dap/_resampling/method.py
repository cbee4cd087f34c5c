"""Which tuned fit a run repeats."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from dap._blend.method import BestMethod
from dap._inputs import defaults
from dap._inputs.parameters import known_options, one_of, yes_or_no
from dap._paper.tuning import PaperMethod


def method_of(
    name: Any, options: dict[str, Any], batches: Any = None, only_to_test: bool = False
) -> BestMethod | PaperMethod:
    """`options` are keywords of its function, and `impute`."""
    name = "paper" if name is None else one_of("method", name, defaults.METHODS)
    if name == "best":
        method = BestMethod.checked(**known_options(options, BestMethod.checked))
        return replace(method, only_to_test=only_to_test)
    if batches is not None:
        raise ValueError("only method='best' takes batches out of the data")
    others = {key: value for key, value in options.items() if key != "impute"}
    impute = yes_or_no("impute", options.get("impute", False))
    return PaperMethod.of(name, others, impute=impute, only_to_test=only_to_test)
