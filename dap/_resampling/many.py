"""`fit_many`: one X against many outcomes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dap._blend.result import BestFit
from dap._inputs import defaults
from dap._inputs.design import Features
from dap._inputs.labels import check_grouping, check_labels
from dap._inputs.tables import column_names
from dap._paper.result import CrossValidation
from dap._resampling.method import method_name, method_of
from dap._resampling.runner import root_seed, run
from dap._support.errors import listing, warn, with_cautions
from dap._support.extras import data_frame
from dap._support.types import Array
from dap._tuning.diagnostics import Diagnostics
from dap._tuning.method import Method


@dataclass(frozen=True, eq=False, repr=False)
class ManyFits(Mapping[Any, "CrossValidation | BestFit"]):
    """A mapping from each outcome that could be fitted to its `CrossValidation` or `BestFit`."""

    _fits: dict[Any, CrossValidation | BestFit]
    _failures: dict[Any, str]
    _outcomes: tuple[Any, ...]
    _doubted: frozenset[Any] = frozenset()
    _cautions: tuple[str, ...] = ()

    @property
    def failures(self) -> dict[Any, str]:
        """Why each of the other outcomes failed."""
        return dict(self._failures)

    @property
    def without_evidence(self) -> list[Any]:
        """The outcomes whose models do not clearly beat guessing."""
        return [outcome for outcome in self._fits if outcome in self._doubted]

    def __getitem__(self, outcome: Any) -> CrossValidation | BestFit:
        if outcome in self._failures:
            raise KeyError(f"outcome {outcome!r} failed: {self._failures[outcome]}")
        return self._fits[outcome]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def to_frame(self) -> Any:
        """A data frame with a row for each outcome, failed or not. `cv_error` is optimistic."""
        fields = {
            "cv_error": lambda cv: cv.cv_error,
            "lam": lambda cv: getattr(cv.model, "lam", None),
            "shrinkage": lambda cv: getattr(cv, "shrinkage", None),
            "n_selected": lambda cv: len(cv.model.support),
            "selected": lambda cv: cv.model.selected_names,
        }
        fits = [self._fits.get(outcome) for outcome in self._outcomes]
        columns = {name: [cv and get(cv) for cv in fits] for name, get in fields.items()}
        failures = [self._failures.get(outcome) for outcome in self._outcomes]
        return data_frame({"outcome": self._outcomes, **columns, "failure": failures}, "outcome")

    def __repr__(self) -> str:
        lines = [f"{len(self)} of {len(self._outcomes)} outcomes fitted"]
        errors = {name: cv.cv_error for name, cv in self.items()}
        if best := [
            f"{name} {errors[name]:.1%} (guessing {self[name].guessing_error:.1%})"
            for name in sorted(errors, key=errors.__getitem__)
        ]:
            lines.append(f"  lowest cross-validated errors (optimistic): {listing(best)}")
        failures = [f"  {name} failed: {reason}" for name, reason in self._failures.items()]
        lines += failures[:5] + ["  ..."] * (len(failures) > 5)
        return with_cautions("\n".join(lines), self._cautions)


def fit_many(
    X: Any,
    Y: Any,
    *,
    method: str | None = None,
    auto: bool = False,
    groups: Any = None,
    seed: Any = defaults.SEED,
    n_jobs: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    feature_names: Any = None,
    batches: Any = None,
    **options: Any,
) -> ManyFits:
    """Tune and fit a model for each outcome, checking and sketching X only once.

    Each result is that of the `method`, with the same seed, on the rows where the outcome is known.
    An outcome that fails is named in a warning and in `failures`; the others are kept.
    Arguments not listed are those of `evaluate`.

    Args:
        Y: Samples by outcomes, as an array or data frame; or a mapping from name to labels.
            None and NaN are missing labels.
        batches: As in `fit_best`, and only with `method="best"`.
    """
    tuned = method_of(method_name(method, auto), options, batches)
    data = tuned.data(X, feature_names)
    names, outcomes = _columns(Y, data.shape[0])
    vectors = {f"outcome {name!r}": y for name, y in zip(names, outcomes, strict=True)}
    group_codes, batch_codes = check_grouping(X, data.shape, groups, batches, **vectors)
    job = partial(_one_outcome, data, outcomes, tuned, group_codes, batch_codes, root_seed(seed))
    results, diagnostics = run(job, len(names), "outcome", n_jobs, client, progress)
    named = [(name, result) for name, (result, _) in zip(names, results, strict=True)]
    weak = [name for name, (_, no_evidence) in zip(names, results, strict=True) if no_evidence]
    if weak:
        diagnostics = diagnostics._replace(
            no_evidence=f"the models of {len(weak):,} of {len(names):,} outcomes do not clearly "
            f"beat guessing ({listing(weak)}), so any features that they selected may be noise"
        )
    diagnostics.report()
    failures = {name: result for name, result in named if isinstance(result, str)}
    if failures:
        warn(
            UserWarning(
                f"{len(failures)} of {len(names)} outcomes failed ({listing(failures)}); "
                f"the first because {next(iter(failures.values()))}. See .failures"
            )
        )
    fits = {name: result for name, result in named if not isinstance(result, str)}
    return ManyFits(fits, failures, tuple(names), frozenset(weak), diagnostics.problems())


def _columns(Y: Any, n_rows: int) -> tuple[list[Any], list[Any]]:
    if isinstance(Y, Mapping) or column_names(Y) is not None:
        names = list(Y if isinstance(Y, Mapping) else column_names(Y))
        outcomes = [Y[name] for name in names]
    else:
        table = Y if isinstance(Y, np.ndarray) else np.array(Y, object)
        if table.ndim != 2:
            raise ValueError(f"Y must be 2-D, samples by outcomes, not of shape {table.shape}")
        names, outcomes = list(range(table.shape[1])), list(table.T)
    if not names:
        raise ValueError("Y has no outcomes")
    if not isinstance(Y, Mapping) and len(Y) != n_rows:
        hint = "; Y looks transposed: outcomes go in columns" if len(names) == n_rows else ""
        raise ValueError(f"X has {n_rows} rows but Y has {len(Y)}{hint}")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"Y has more than one outcome named {listing(repeated)}")
    return names, outcomes


def _one_outcome(
    data: Features,
    outcomes: list[Any],
    method: Method[Any],
    groups: Array | None,
    batches: Array | None,
    seed: int,
    index: int,
) -> tuple[tuple[Any, bool], Diagnostics]:
    """The result or why it failed, and whether it lacks evidence."""
    try:
        labels = check_labels(outcomes[index], data.shape, allow_missing=True)
        rng = np.random.default_rng(seed)
        result, diagnostics = method.fit(data, labels, rng, groups=groups, batches=batches)
    except (ValueError, TypeError) as error:
        return (str(error), False), Diagnostics()
    return (result, diagnostics.no_evidence is not None), diagnostics
