"""What a caller should be warned of. Fits collect it; the public call warns, once."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from dap._inputs.tables import names_at
from dap._path.solutions import Solutions
from dap._support.errors import (
    Advice,
    ConvergenceWarning,
    DegenerateFeatureWarning,
    Spelling,
    listing,
    warn,
)


class Diagnostics(NamedTuple):
    worst_gap: float = 0.0
    flat_features: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, solved: Solutions, shrinkage: float, names: Any, index: int | None = None
    ) -> Diagnostics:
        """The whole path's gaps, and the features of one model or of all."""
        entries = solved.entries if index is None else solved.at(index)
        flat: tuple[str, ...] = ()
        if shrinkage == 0 and np.count_nonzero(entries["flat"]):
            columns = np.unique(entries["column"][entries["flat"] != 0])
            flat = tuple(map(str, names_at(names, columns) or (f"column {j}" for j in columns)))
        return cls(max(solved.gaps.tolist()), flat)

    @classmethod
    def merged(cls, several: Iterable[Diagnostics]) -> Diagnostics:
        gaps, features = zip(cls(), *several, strict=True)
        return cls(max(gaps), tuple(dict.fromkeys(name for names in features for name in names)))

    def report(self, tol: float) -> None:
        if self.worst_gap > tol:
            problem = (
                f"the solver did not converge: the duality gap reached was {self.worst_gap:.2e}, "
                f"above tol={tol:g}"
            )
            warn(ConvergenceWarning(Advice(problem, Spelling("raise max_iter or tol", ""))))
        if self.flat_features:
            problem = (
                f"selected features are constant within a class ({listing(self.flat_features)}), "
                "as rare genes in counts are, and the paper's method overrates those"
            )
            remedy = Spelling("set shrinkage (0.5, say) or use fit_auto", "try --auto")
            warn(DegenerateFeatureWarning(Advice(problem, remedy)))
