"""Opening the pickles of earlier releases, which name classes by where they were and hold the
fields that they had. Nothing else in the package knows of these.
"""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from dap._models.coupled import Coupled
from dap._models.ensemble import Ensemble
from dap._models.migrations import clipping_scale, profile_state
from dap._models.pair import Pair
from dap._paper.solving import Solutions
from dap._rules.calibration import Calibration
from dap._rules.projected import ProjectedRule
from dap._support.types import PICKLE_UPGRADES

State = dict[str, Any]


class _Fields:
    """Takes the fields of a class that is gone."""


class _Solutions:
    """It had one more field."""

    def __new__(cls, *fields: Any) -> Any:
        return Solutions(*fields[: len(Solutions._fields)])


# For each module that is gone: its classes, or the modules that have them now.
_MOVED: dict[str, dict[str, Any]] = {
    "dap._best": {},
    "dap._best.reasons": {"FeatureStatistics": "dap._blend.reasons"},
    "dap._best.result": {"BestFit": "dap._blend.result"},
    "dap._models.predictor": {"Predictor": _Fields},
    "dap._path": {},
    "dap._path.path": {"Path": "dap._paper.path", "PairwisePath": "dap._paper.path"},
    "dap._path.solutions": {"Solutions": _Solutions},
    "dap._resampling.diagnosis": {
        "Tests": "dap._resampling.calls:Calls",
        "OperatingPoint": "dap._resampling.calls",
    },
    "dap._resampling.selection": {"Stability": "dap._resampling.stability"},
    "dap._tuning.result": {"CrossValidation": "dap._paper.result"},
}


class _MovedModules:
    """The finder and loader through which `pickle` imports them."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in _MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for name, now in _MOVED[module.__name__].items():
            if isinstance(now, str):
                path, _, new_name = now.partition(":")
                now = getattr(import_module(path), new_name or name)
            setattr(module, name, now)


def _model(state: State) -> State:
    if "decision" in state:
        return state
    if "_predictor" not in state:
        return {**state, "decision": _coupled(state) if "_models" in state else _pair(state)}
    fields = vars(state["_predictor"])
    method = "best" if isinstance(fields["decision"], Ensemble) else "paper"
    return {**fields, "method": method, "file_reading": fields.get("reading")}


def _pair(state: State) -> Pair:
    """From a `Model` of format version 1."""
    same = ("support", "lam", "gap", "shrinkage", "priors", "importances")
    return Pair(
        **{key: state[key] for key in same},
        names=state["_names"],
        plane=ProjectedRule(state["_centre"], state["directions"], state["_moments"]),
        other_rule=state["_feature_rule"],
        calibration=state["_slope"] and Calibration(state["_slope"]),
    )


def _coupled(state: State) -> Coupled:
    """From a `PairwiseModel` of format version 1."""
    pairs = tuple(model.decision for model in state["_models"])
    return Coupled(len(state["classes"]), state["lam"], pairs, state["_power"])


def _ensemble(state: State) -> State:
    if "scales" in state:
        return state
    return {**state, "scales": {"squashed": clipping_scale(state["low"], state["high"])}}


def _profile(state: State) -> State:
    return profile_state(state) if "least_class_mean" in state else state


def _evaluation(state: State) -> State:
    return {"_calls": state.get("_tests"), **state}


def _cross_validating_estimator(state: State) -> State:
    if "auto" not in state:
        return state
    kept = {key: value for key, value in state.items() if key != "auto"}
    return {**kept, "method": "auto" if state["auto"] else "paper"}


def _best_estimator(state: State) -> State:
    return {"include": None, "impute": False, "count_transform": None, "linear": False, **state}


def register() -> None:
    sys.meta_path.append(_MovedModules())
    PICKLE_UPGRADES.update(
        Model=_model,
        PairwiseModel=_model,
        BestModel=_model,
        Ensemble=_ensemble,
        Profile=_profile,
        Evaluation=_evaluation,
        DAPClassifierCV=_cross_validating_estimator,
        DAPBestClassifier=_best_estimator,
    )
