"""`fit_many`: one X against many outcomes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dap._blend.method import BestMethod, Memo
from dap._blend.result import BestFit
from dap._inputs import defaults
from dap._inputs.design import Features
from dap._inputs.labels import Grouping, check_grouping, check_labels
from dap._inputs.tables import column_names
from dap._paper.result import CrossValidation
from dap._resampling.method import method_of
from dap._resampling.runner import root_seed, run
from dap._rules.anova import q_values
from dap._support.errors import listing, warn, with_cautions
from dap._support.extras import data_frame
from dap._tuning.diagnostics import Diagnostics
from dap._tuning.evidence import Evidence
from dap._tuning.method import Method


@dataclass(frozen=True, eq=False, repr=False)
class ManyFits(Mapping[Any, "CrossValidation | BestFit"]):
    """A mapping from each outcome that could be fitted to its `CrossValidation` or `BestFit`.

    Attributes:
        method: What was fitted: "paper", "auto" or "best".
    """

    _fits: dict[Any, CrossValidation | BestFit]
    _failures: dict[Any, str]
    _outcomes: tuple[Any, ...]
    _doubted: frozenset[Any] = frozenset()
    _cautions: tuple[str, ...] = ()
    _evidence: dict[Any, Evidence] | None = None
    _notes: tuple[str, ...] = ()
    method: str = "paper"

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
        """A data frame with a row for each outcome, failed or not.

        `cv_error` and `auc` are optimistic, as they chose the model. `p_value` allows for that, and
        is against an outcome that X says nothing of. `q_value` is the false-discovery rate among
        all the outcomes (Benjamini and Hochberg, 1995).
        """
        fits, evidence = self._fits, self._evidence or {}
        fields: dict[str, dict[Any, Any]] = {
            "cv_error": {name: fit.cv_error for name, fit in fits.items()},
            "guessing_error": {name: fit.guessing_error for name, fit in fits.items()},
            "auc": {name: each.auc for name, each in evidence.items()},
            "p_value": {name: each.p_value for name, each in evidence.items()},
            "q_value": self._q_values(),
            "lam": {name: getattr(fit.model, "lam", None) for name, fit in fits.items()},
            "shrinkage": {name: getattr(fit, "shrinkage", None) for name, fit in fits.items()},
            "n_selected": {name: len(fit.model.support) for name, fit in fits.items()},
            "selected": {name: fit.model.selected_names for name, fit in fits.items()},
            "failure": self._failures,
        }
        if self.method == "best":
            del fields["lam"], fields["shrinkage"]
        columns = {key: list(map(values.get, self._outcomes)) for key, values in fields.items()}
        return data_frame({"outcome": self._outcomes, **columns}, "outcome")

    def _q_values(self) -> dict[Any, float]:
        evidence = self._evidence or {}
        p_values = np.array([each.p_value for each in evidence.values()], float)
        return dict(zip(evidence, q_values(p_values, len(p_values)).tolist(), strict=True))

    def __repr__(self) -> str:
        lines = [f"Method {self.method!r}, {len(self)} of {len(self._outcomes)} outcomes fitted"]
        rates, evidence = self._q_values(), self._evidence or {}
        if surest := [
            f"{name} (AUC {evidence[name].auc:.2f}, q {rates[name]:.2g})"
            for name in sorted(evidence, key=lambda name: evidence[name].p_value)
        ]:
            n_found = sum(rate <= 0.05 for rate in rates.values())
            lines.append(f"  {n_found:,} with q of 0.05 or less; the surest: {listing(surest)}")
        failures = [f"  {name} failed: {reason}" for name, reason in self._failures.items()]
        lines += failures[:5] + ["  ..."] * (len(failures) > 5)
        return with_cautions("\n".join(lines), self._cautions, self._notes)


def fit_many(
    X: Any,
    Y: Any,
    *,
    method: str | None = None,
    groups: Any = None,
    seed: Any = defaults.SEED,
    n_jobs: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    feature_names: Any = None,
    batches: Any = None,
    **options: Any,
) -> ManyFits:
    """Tune and fit a model for each outcome, doing what they share only once.

    Each result is that of the `method`, with the same seed, on the rows where the outcome is known.
    An outcome that fails is named in a warning and in `failures`; the others are kept.
    Arguments not listed are those of `evaluate`.

    Args:
        Y: Samples by outcomes, as an array or data frame; or a mapping from name to labels.
            None and NaN are missing labels.
        batches: As in `fit_best`, and only with `method="best"`.
    """
    tuned = method_of(method, options, batches)
    tuned = replace(tuned, memo=Memo()) if isinstance(tuned, BestMethod) else tuned
    data = tuned.data(X, feature_names)
    names, outcomes = _columns(Y, data.shape[0])
    vectors = {f"outcome {name!r}": y for name, y in zip(names, outcomes, strict=True)}
    grouping = check_grouping(X, data.shape, groups, batches, **vectors)
    job = partial(_one_outcome, data, outcomes, tuned, grouping, root_seed(seed))
    results, diagnostics = run(job, len(names), "outcome", n_jobs, client, progress)
    fits, evidence, failures = {}, {}, {}
    for name, result in zip(names, results, strict=True):
        if isinstance(result, str):
            failures[name] = result
        else:
            fits[name], evidence[name] = result
    if weak := [name for name in fits if evidence[name].caution]:
        caution = (
            f"the models of {len(weak):,} of {len(names):,} outcomes do not clearly beat guessing "
            f"({listing(weak)}), so any features that they selected may be noise"
        )
        diagnostics = diagnostics._replace(evidence=evidence[weak[0]]._replace(caution=caution))
    diagnostics.report()
    if failures:
        warn(
            UserWarning(
                f"{len(failures)} of {len(names)} outcomes failed ({listing(failures)}); "
                f"the first because {next(iter(failures.values()))}. See .failures"
            )
        )
    cautions, notes = diagnostics.problems(), diagnostics.notes
    return ManyFits(
        fits, failures, tuple(names), frozenset(weak), cautions, evidence, notes, tuned.name
    )


def _columns(Y: Any, n_rows: int) -> tuple[list[Any], Any]:
    outcomes: Any
    if isinstance(Y, Mapping) or column_names(Y) is not None:
        names = list(Y if isinstance(Y, Mapping) else column_names(Y))
        outcomes = [Y[name] for name in names]
    else:
        table = Y if isinstance(Y, np.ndarray) else np.array(Y, object)
        if table.ndim != 2:
            raise ValueError(f"Y must be 2-D, samples by outcomes, not of shape {table.shape}")
        names, outcomes = list(range(table.shape[1])), table.T
    if not names:
        raise ValueError("Y has no outcomes")
    if not isinstance(Y, Mapping) and len(Y) != n_rows:
        hint = "; Y looks transposed: outcomes go in columns" if len(names) == n_rows else ""
        raise ValueError(f"X has {n_rows} rows but Y has {len(Y)}{hint}")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"Y has more than one outcome named {listing(repeated)}")
    return names, outcomes


class _Fitted(NamedTuple):
    result: Any
    evidence: Evidence | None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickling a model makes its profile. On the way back from a worker, that can wait."""
        profile = self.result.model.stored_profile
        return _arrived, (_with_profile(self.result, None), profile, self.evidence)


def _arrived(result: Any, profile: Any, evidence: Evidence | None) -> _Fitted:
    return _Fitted(_with_profile(result, profile), evidence)


def _with_profile(result: Any, profile: Any) -> Any:
    return replace(result, model=replace(result.model, stored_profile=profile))


def _one_outcome(
    data: Features,
    outcomes: Any,
    method: Method[Any],
    grouping: Grouping,
    seed: int,
    index: int,
) -> tuple[Any, Diagnostics]:
    """The result and its evidence, or why it failed."""
    try:
        labels = check_labels(outcomes[index], data.shape, allow_missing=True)
        result, diagnostics = method.fit(data, labels, grouping, np.random.default_rng(seed))
    except (ValueError, TypeError) as error:
        return str(error), Diagnostics()
    return _Fitted(result, diagnostics.evidence), diagnostics
