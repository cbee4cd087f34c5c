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
from dap._models.migrations import clipping_scale, profile_state
from dap._models.pair import Pair
from dap._models.predictor import Predictor
from dap._paper.solving import Solutions
from dap._rules.calibration import Calibration
from dap._rules.projected import ProjectedRule
from dap._support.types import PICKLE_UPGRADES

State = dict[str, Any]


class _Solutions:
    """It had one more field."""

    def __new__(cls, *fields: Any) -> Any:
        return Solutions(*fields[: len(Solutions._fields)])


# For each module that is gone: its classes, or the modules that have them now.
_MOVED: dict[str, dict[str, Any]] = {
    "dap._best": {},
    "dap._best.reasons": {"FeatureStatistics": "dap._blend.reasons"},
    "dap._best.result": {"BestFit": "dap._blend.result"},
    "dap._path": {},
    "dap._path.path": {"Path": "dap._paper.path", "PairwisePath": "dap._paper.path"},
    "dap._path.solutions": {"Solutions": _Solutions},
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
            setattr(module, name, getattr(import_module(now), name) if type(now) is str else now)


def _model(state: State) -> State:
    if "_predictor" in state:
        return state
    shared = {key: state[key] for key in ("classes", "n_features", "preprocessing")}
    decision = _coupled(state) if "_models" in state else _pair(state)
    return {"_predictor": Predictor(**shared, decision=decision)}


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
    pairs = tuple(model.__predictor__().decision for model in state["_models"])
    return Coupled(len(state["classes"]), state["lam"], pairs, state["_power"])


def _ensemble(state: State) -> State:
    if "scales" in state:
        return state
    return {**state, "scales": {"squashed": clipping_scale(state["low"], state["high"])}}


def _profile(state: State) -> State:
    return profile_state(state) if "least_class_mean" in state else state


def register() -> None:
    sys.meta_path.append(_MovedModules())
    PICKLE_UPGRADES.update(Model=_model, PairwiseModel=_model, Ensemble=_ensemble, Profile=_profile)
