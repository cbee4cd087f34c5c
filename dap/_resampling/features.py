"""What results about features share: names, ranking and data frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs.tables import plain_name
from dap._support.errors import shortened
from dap._support.extras import data_frame
from dap._support.types import Array, Frozen, Name


def frequencies_of(supports: Sequence[Array], n_features: int) -> Array:
    return np.bincount(np.concatenate(supports), minlength=n_features) / len(supports)


@dataclass(frozen=True, eq=False, repr=False)
class FeatureFrequencies(Frozen):
    frequencies: Array
    _names: Any

    def _name(self, column: int) -> Name:
        return f"x{column}" if self._names is None else plain_name(self._names[column])

    def _ranking(self) -> Array:
        return np.argsort(-self.frequencies, kind="stable")[: np.count_nonzero(self.frequencies)]

    def top(self, count: int = 10) -> list[tuple[Name, float]]:
        """The names and frequencies of the features selected most often."""
        return [(self._name(j), float(self.frequencies[j])) for j in self._ranking()[:count]]

    def feature_frame(self) -> Any:
        """A data frame of every feature that was ever selected, the most frequent first."""
        ranking = self._ranking()
        columns = {"column": ranking, "frequency": self.frequencies[ranking]}
        return data_frame({"feature": [self._name(j) for j in ranking], **columns}, "feature")

    def _describe_top(self) -> str:
        return (
            ", ".join(f"{shortened(str(name), 36)} {share:.0%}" for name, share in self.top(8))
            or "none"
        )
