"""What a cross-validation tries, and how it chooses."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dap._inputs import defaults
from dap._inputs.parameters import non_negative, one_of, one_or_more
from dap._paper.solving import Grid
from dap._rules import PAIR_RULES
from dap._rules.rule import PairRule
from dap._tuning.scoring import SCORINGS
from dap._tuning.splits import reusable

RULES = tuple(PAIR_RULES)
SELECTIONS = ("min", "1se", "sparse")

# The paper's method; a guard against rare features; and a ridge as large as the variance itself.
AUTO = {"shrinkage": (0.0, 0.25, 1.0), "rule": RULES, "scoring": "brier", "select": "sparse"}


@dataclass(frozen=True)
class Options:
    grid: Grid
    folds: Any
    select: str
    scoring: str
    shrinkages: tuple[float, ...] | None  # None is 0, unless the data need more
    rules: tuple[type[PairRule], ...]
    priors: Any

    @cached_property
    def variants(self) -> list[tuple[type[PairRule], int]]:
        """What the first axis of out-of-fold results runs over."""
        return [(rule, k) for rule in self.rules for k in range(rule.n_variants)]


def checked_options(
    *,
    lambdas: Any = defaults.LAMBDAS,
    lambda_min_ratio: Any = defaults.LAMBDA_MIN_RATIO,
    folds: Any = defaults.FOLDS,
    select: Any = defaults.SELECT,
    scoring: Any = defaults.SCORING,
    shrinkage: Any = None,
    rule: Any = defaults.RULE,
    priors: Any = None,
    tol: Any = defaults.TOL,
    max_iter: Any = defaults.MAX_ITER,
) -> Options:
    """From the arguments of `fit_cv`."""
    rules = [one_of("rule", name, RULES) for name in one_or_more("rule", rule)]
    shrinkages = (non_negative("shrinkage", each) for each in one_or_more("shrinkage", shrinkage))
    return Options(
        Grid.checked(lambdas, lambda_min_ratio, tol, max_iter),
        reusable(folds),
        one_of("select", select, SELECTIONS),
        one_of("scoring", scoring, SCORINGS),
        None if shrinkage is None else tuple(shrinkages),
        tuple(kind for name, kind in PAIR_RULES.items() if name in rules),
        priors,
    )
