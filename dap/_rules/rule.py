"""What cross-validation and models know of a rule."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from dap._inputs.design import Design
from dap._support.types import Array, Frozen


class Rule(Frozen, ABC):
    """From the selected features' values to log-odds."""

    name: ClassVar[str]

    @abstractmethod
    def log_odds(self, values: Array) -> Array:
        """At equal priors: of class 1 for each row; or, as (class, row), against any reference."""

    @abstractmethod
    def describe(self) -> str:
        """In the paper's terms."""

    def encode(self) -> dict[str, Any]:
        """Its fields in a model file."""
        return {key: value.tolist() for key, value in vars(self).items()}


class FoldPath(NamedTuple):
    """A fold's path. Lambda i selected `entries[offsets[i]:offsets[i + 1]]`."""

    design: Design
    parts: Sequence[Array]  # the two classes' training rows, then the rows to score
    offsets: Array
    entries: Array
    moments: Array


class PairRule(Rule):
    """A rule for two classes on one DAP solution, with some variants to choose from."""

    n_variants: ClassVar[int] = 1
    most_features: ClassVar[float] = math.inf  # past this, rule (4) stands in

    @classmethod
    @abstractmethod
    def fit(
        cls, variant: int, design: Design, parts: Sequence[Array], support: Array
    ) -> PairRule | None:
        """On the classes' rows of X. None stands for the rule that comes with the solution."""

    @classmethod
    @abstractmethod
    def along(cls, path: FoldPath, out: Array) -> None:
        """Write out[variant, lambda, row], the log-odds at as many first lambdas as it has."""

    @classmethod
    @abstractmethod
    def decode(cls, fields: Any, size: int) -> PairRule | None:
        """From a pair's fields in a model file; None if it has no such rule."""


class ClassRule(Rule):
    """A rule for all classes at once, as a member of `fit_best`."""

    @abstractmethod
    def take(self, features: Array) -> ClassRule:
        """The same rule with its features in another order.

        Its arrays must be row-major, as those from a file are: BLAS rounds by layout.
        """

    @abstractmethod
    def take_classes(self, numbers: Array) -> ClassRule:
        """The same rule with its classes in another order."""

    @abstractmethod
    def importances(self, values: Array) -> Array:
        """How far a deviation of each feature sets the classes' log-odds apart.

        `values` are a few typical rows (row, feature), on the rule's standardized scale.
        """

    @classmethod
    @abstractmethod
    def decode(cls, fields: Any, size: int, n_classes: int) -> ClassRule:
        """From a member's fields in a model file."""
