"""Rule (4): quadratic discriminant analysis on the two projections.

A class's `moments` are five numbers: the two means, then the covariances 00, 01 and 11.
Every function takes any leading axes, so that one call serves a model or all folds' paths.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from dap._inputs import fields as read
from dap._rules.rule import FoldPath, PairRule
from dap._support.types import Array

COLLINEAR = 1e-10  # Remark 1 applies when 1 - correlation^2 of the projections is below this
FLOOR = 1e-8  # on each class's variance, as a share of the total in the same direction
FARTHEST = 1e100  # standard deviations; keeps the squares of absurd outliers finite


@dataclass(frozen=True, eq=False)
class ProjectedRule(PairRule):
    name: ClassVar[str] = "projection"

    centre: Array
    directions: Array
    moments: Array

    @classmethod
    def fit(cls, variant: int, X: Any, parts: Sequence[Array], support: Array) -> None:
        return None  # the solver records the moments

    @classmethod
    def along(cls, path: FoldPath, count: int) -> Array:
        z = path.projections[:count]
        return _log_odds(_fit(path.moments[:count]), z[:, 0], z[:, 1])[None]

    @cached_property
    def _quadratic(self) -> Array:
        return _fit(self.moments)

    @property
    def informative(self) -> tuple[bool, bool]:
        """Whether each direction counts; one that adds nothing to the other does not."""
        return bool(self._quadratic[0]), bool(self._quadratic[2])

    def log_odds(self, values: Array) -> Array:
        return self.at(*((values - self.centre) @ self.directions).T)

    def at(self, z0: Array, z1: Array) -> Array:
        """The log-odds at centred projections."""
        return _log_odds(self._quadratic, z0, z1)

    def describe(self) -> str:
        return "rule (4) on the projections"

    def explain(self) -> str:
        return (
            "It adds up the selected features into two weighted scores, and asks which class is "
            "more likely to have that pair of scores."
        )

    def encode(self) -> dict[str, Any]:
        return {key: getattr(self, key).tolist() for key in ("centre", "directions", "moments")}

    @classmethod
    def decode(cls, fields: Any, size: int) -> ProjectedRule:
        return cls(
            read.numbers(fields, "centre", size),
            read.numbers(fields, "directions", size, 2),
            read.numbers(fields, "moments", 2, 5),
        )


def _fit(moments: Array) -> Array:
    """From moments (..., class, 5) to (9, ...): a whitening and a quadratic in its coordinates."""
    m0, m1, c00, c01, c11 = moments.T  # each with the class first and the leading axes reversed
    d0, d1 = m0[1] - m0[0], m1[1] - m1[0]
    total00 = (c00[0] + c00[1]) / 2 + d0 * d0 / 4
    total01 = (c01[0] + c01[1]) / 2 + d0 * d1 / 4
    total11 = (c11[0] + c11[1]) / 2 + d1 * d1 / 4

    # u0 = a z0 and u1 = b z0 + c z1 have total covariance I. A direction that adds nothing gets
    # weight 0, and then variance 1 in both classes, which cancels.
    a = 1 / np.sqrt(np.where(total00 > 0, total00, np.inf))
    slope = total01 * a * a
    unexplained = total11 - slope * total01
    c = 1 / np.sqrt(np.where(unexplained > COLLINEAR * total11, unexplained, np.inf))
    b = -slope * c
    m0, m1 = a * m0, b * m0 + c * m1
    mixed = b * c00 + c * c01
    c00, c01, c11 = a * a * c00, a * mixed, b * mixed + c * (b * c01 + c * c11)

    c00, c11 = c00 + (a == 0), c11 + (c == 0)
    smallest = (c00 + c11) / 2 - np.hypot((c00 - c11) / 2, c01)
    lift = np.maximum(FLOOR - smallest, 0)
    c00, c11 = c00 + lift, c11 + lift
    determinant = c00 * c11 - c01 * c01
    p00, p01, p11 = c11 / determinant, -c01 / determinant, c00 / determinant
    pull0, pull1 = p00 * m0 + p01 * m1, p01 * m0 + p11 * m1
    terms = np.array([p00, 2 * p01, p11, -2 * pull0, -2 * pull1, m0 * pull0 + m1 * pull1])
    terms[5] += np.log(determinant)
    quadratic = (terms[:, 0] - terms[:, 1]) / 2
    rule = np.concatenate(([a, b, c], quadratic))
    return rule.transpose(0, *range(rule.ndim - 1, 0, -1))


def _log_odds(rule: Array, z0: Array, z1: Array) -> Array:
    """Of class 1, at centred projections (..., rows)."""
    a, b, c, q00, q01, q11, l0, l1, constant = rule[..., None]
    u0, u1 = (a * z0).clip(-FARTHEST, FARTHEST), (b * z0 + c * z1).clip(-FARTHEST, FARTHEST)
    return (q00 * u0 + q01 * u1 + l0) * u0 + (q11 * u1 + l1) * u1 + constant
