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
    DataWarning,
    DegenerateFeatureWarning,
    NoEvidenceWarning,
    Spelling,
    advice_of,
    listing,
    warn,
)


class Diagnostics(NamedTuple):
    worst_gap: float = 0.0
    tol: float = 0.0
    flat_features: tuple[str, ...] = ()
    wild_cells: tuple[str, ...] = ()
    no_evidence: str | None = None

    @classmethod
    def of(
        cls, solved: Solutions, tol: float, shrinkage: float, names: Any, index: int | None = None
    ) -> Diagnostics:
        """The whole path's gaps, and the features of one model or of all."""
        span = slice(None) if index is None else slice(*solved.offsets[index : index + 2])
        entries, flat = solved.entries[span], tuple[str, ...]()
        if shrinkage == 0 and np.count_nonzero(entries["flat"]):
            columns = np.unique(entries["column"][entries["flat"] != 0])
            flat = tuple(map(str, names_at(names, columns) or (f"column {j}" for j in columns)))
        return cls(max(solved.gaps.tolist()), tol, flat)

    @classmethod
    def merged(cls, several: Iterable[Diagnostics]) -> Diagnostics:
        """One fit's lack of evidence says nothing of a run, so that is left out."""
        gaps, tols, flat, wild, _ = zip(cls(), *several, strict=True)
        return cls(max(gaps), max(tols), _distinct(flat), _distinct(wild))

    def warnings(self) -> list[Warning]:
        found: list[Warning] = []
        if self.worst_gap > self.tol:
            problem = (
                f"the solver did not converge: the duality gap reached was {self.worst_gap:.2e}, "
                f"above tol={self.tol:g}"
            )
            found.append(ConvergenceWarning(Advice(problem, Spelling("raise max_iter or tol", ""))))
        if self.flat_features:
            problem = (
                f"selected features are constant within a class ({listing(self.flat_features)}), "
                "as rare genes in counts are, and the paper's method overrates those"
            )
            remedy = Spelling("set shrinkage (0.5, say) or use fit_auto", "try --auto or --best")
            found.append(DegenerateFeatureWarning(Advice(problem, remedy)))
        if self.wild_cells:
            problem = f"a selected feature rests on one wild cell: {listing(self.wild_cells, 3)}"
            resistant = Spelling("fit_best", "--best")
            found.append(DataWarning(Advice(problem, "check the value, or use ", resistant)))
        if self.no_evidence:
            found.append(NoEvidenceWarning(self.no_evidence))
        return found

    def problems(self) -> tuple[str, ...]:
        return tuple(advice_of(warning).problem for warning in self.warnings())

    def report(self) -> None:
        for warning in self.warnings():
            warn(warning)


def _distinct(lists: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(item for items in lists for item in items))
