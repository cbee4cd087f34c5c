"""QDA with full covariances. No fit makes one, but models of format version 3 may hold one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dap._inputs import fields as read
from dap._rules.calibration import from_deviances
from dap._rules.rule import Rule
from dap._support.types import Array


@dataclass(frozen=True, eq=False)
class GaussianRule(Rule):
    """In class k, whiteners[k] @ (x - means[k]) is standard normal."""

    name: ClassVar[str] = "gaussian"

    means: Array  # class, feature
    whiteners: Array  # class, innovation, feature
    log_determinants: Array  # of each class's covariance

    def log_odds(self, values: Array) -> Array:
        z = self.whiteners @ (values.T - self.means[:, :, None])
        return from_deviances(np.einsum("kji,kji->ki", z, z) + self.log_determinants[:, None])

    def describe(self) -> str:
        return "regularized QDA"

    @classmethod
    def decode(cls, fields: Any, size: int, n_classes: int) -> GaussianRule:
        return cls(
            read.numbers(fields, "means", n_classes, size),
            read.numbers(fields, "whiteners", n_classes, size, size),
            read.numbers(fields, "log_determinants", n_classes),
        )
