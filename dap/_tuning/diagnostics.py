"""What a caller should be warned of. Fits collect it; the public call warns, once."""

from __future__ import annotations

import shlex
from collections.abc import Iterable
from typing import Any, NamedTuple

from dap._inputs.tables import names_at
from dap._support.errors import (
    Advice,
    ConvergenceWarning,
    DataWarning,
    DegenerateFeatureWarning,
    NoEvidenceWarning,
    Spelling,
    advice_of,
    listing,
    option,
    warn,
)
from dap._support.types import Array
from dap._tuning.evidence import Evidence

_LEAST_FOR_A_LEAK = 10  # rows; one yes-or-no feature in 500 matches so many labels by chance


class Diagnostics(NamedTuple):
    worst_gap: float = 0.0
    tol: float = 0.0
    evidence: Evidence | None = None
    flat_features: tuple[str, ...] = ()
    wild_cells: tuple[str, ...] = ()
    leaks: tuple[str, ...] = ()
    confounded: tuple[str, ...] = ()  # classes that batches cannot be told from
    copies: tuple[str, ...] = ()  # pairs of equal rows, of which one tested the other
    wild_samples: tuple[str, ...] = ()
    deeper: tuple[str, ...] = ()  # classes whose samples have clearly more counts than others'
    notes: tuple[str, ...] = ()  # what the fit decided: for its printout, and no warning

    @property
    def no_evidence(self) -> str | None:
        return None if self.evidence is None else self.evidence.caution

    @classmethod
    def merged(cls, several: Iterable[Diagnostics]) -> Diagnostics:
        """One fit's lack of evidence says nothing of a run, so that is left out."""
        gaps, tols, _, *lists = zip(cls(), *several, strict=True)
        return cls(max(gaps), max(tols), None, *map(_distinct, lists))

    def warnings(self) -> list[Warning]:
        found: list[Warning] = []
        if self.worst_gap > self.tol:
            problem = (
                f"the solver did not converge: the duality gap reached was {self.worst_gap:.2e}, "
                f"above tol={self.tol:g}"
            )
            found.append(ConvergenceWarning(Advice(problem, Spelling("raise max_iter or tol", ""))))
        if self.leaks:
            problem = (
                f"a feature has one value in each class, so it looks like the label in numbers: "
                f"{listing(self.leaks)}"
            )
            remedy = Spelling(
                "leave it out of X", f"leave it out with --exclude {shlex.quote(self.leaks[0])}"
            )
            found.append(DataWarning(Advice(problem, "unless it is a measurement, ", remedy)))
        if self.confounded:
            problem = (
                f"batches and classes cannot be told apart: class {listing(self.confounded)} "
                "shares no batch, or too few rows of one, with the other classes, so what sets it "
                "apart may be the batch, and is taken out with it"
            )
            found.append(DataWarning(problem))
        if self.copies:
            problem = (
                f"some samples are copies of others, such as {self.copies[0]}, so the held-out "
                "error may be too low"
            )
            remedy = Spelling(
                "drop the copies or give groups=; to weight a rare class, use priors='balanced'",
                "drop the copies, or give --groups",
            )
            found.append(DataWarning(Advice(problem, remedy)))
        if flat := [name for name in self.flat_features if name not in self.leaks]:
            problem = (
                f"selected features are constant within a class ({listing(flat)}), "
                "as rare genes in counts are, and the paper's method overrates those"
            )
            remedy = Spelling(
                "set shrinkage (1, say), or use fit_best", "leave out --paper and --auto"
            )
            found.append(DegenerateFeatureWarning(Advice(problem, remedy)))
        if self.wild_cells:
            problem = f"a selected feature rests on one wild cell: {listing(self.wild_cells, 3)}"
            resistant = Spelling("fit_best", "the default fit")
            found.append(DataWarning(Advice(problem, "check the value, or use ", resistant)))
        if self.wild_samples:
            problem = (
                "some samples lie far outside the others in most features, as if in other units, "
                f"which can hide a signal: {listing(self.wild_samples)}"
            )
            found.append(DataWarning(Advice(problem, "check their values, or leave them out")))
        if self.deeper:
            problem = (
                f"sequencing depth predicts the class, as the samples of {listing(self.deeper)} "
                "have more counts. They were normalized to log2(1 + counts per million), but where "
                "most counts are small, depth can still pass for biology"
            )
            keep_raw = (
                "if the totals are meaningful, keep raw counts with ",
                option("transform", "none"),
            )
            found.append(DataWarning(Advice(problem, *keep_raw)))
        if self.no_evidence:
            found.append(NoEvidenceWarning(self.no_evidence))
        return found

    def problems(self) -> tuple[str, ...]:
        return tuple(advice_of(warning).problem for warning in self.warnings())

    def report(self) -> None:
        for warning in self.warnings():
            warn(warning)


def copies_of_label(
    means: Array, within: Array, n_rows: int, columns: Array, names: Any
) -> tuple[str, ...]:
    """The features that have one value in each class, where chance would hardly give that."""
    spread = means.max(axis=0) - means.min(axis=0)
    copies = within < 1e-3 * spread
    if n_rows < _LEAST_FOR_A_LEAK or not copies.any():
        return ()
    return spelled(columns[copies], names)


def spelled(columns: Array, names: Any) -> tuple[str, ...]:
    return tuple(map(str, names_at(names, columns) or (f"column {j}" for j in columns)))


def _distinct(lists: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(item for items in lists for item in items))
