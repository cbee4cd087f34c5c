"""From projections or selected features to log-odds. A new rule is a file and a line here."""

from typing import Any

from dap._rules.binned import BinnedRule
from dap._rules.curved import CurvedRule
from dap._rules.factors import FactorRule
from dap._rules.features import FeatureRule
from dap._rules.gaussian import GaussianRule
from dap._rules.linear import LinearRule
from dap._rules.projected import ProjectedRule
from dap._rules.rule import PairRule

# Rule (4) comes first: every pair has it, and the others fall back on it.
PAIR_RULES: dict[str, type[PairRule]] = {rule.name: rule for rule in (ProjectedRule, FeatureRule)}
CLASS_RULES: dict[str, Any] = {
    rule.name: rule for rule in (LinearRule, BinnedRule, CurvedRule, FactorRule, GaussianRule)
}
