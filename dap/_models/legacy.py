"""What only earlier releases' model files and pickles need."""

from __future__ import annotations

from typing import Any

import numpy as np

from dap._inputs import fields as read
from dap._models.coupled import Coupled
from dap._models.pair import Pair
from dap._rules.calibration import Calibration
from dap._rules.projected import ProjectedRule
from dap._rules.scale import Scale
from dap._support.types import Array

State = dict[str, Any]
_RANGES = ("mean", "deviation", "low", "high")


def migrated(content: Any, version: float) -> Any:
    """A model file's content, as the current version would have it."""
    content = _from_version_1(content) if version < 2 else content
    return _from_version_2(content) if version < 3 else content


def _from_version_1(content: Any) -> State:
    """It had no profile, shares, copies or repeated names, and calibrated by a slope."""
    pairs = []
    for pair in content["pairs"]:
        slope = pair["calibration_slope"]
        calibration = None if slope is None else {"slope": slope, "below": 0, "above": 0}
        pairs.append({**pair, "calibration": calibration})
    steps = content["preprocessing"] and {
        **content["preprocessing"],
        "shares": None,
        "copies": None,
    }
    added: State = {"profile": None, "repeated_names": []}
    return {**content, "pairs": pairs, "preprocessing": steps, **added}


def _from_version_2(content: Any) -> State:
    """Its ensemble clipped and did not squash, and its profile had no means of each class."""
    content = {**content, "alignment": None, "reading": None}
    if steps := content["preprocessing"]:
        content["preprocessing"] = {**steps, "exempt": [], "fill_by": "mean"}
    if profile := content["profile"]:
        size = len(profile["mean"])
        old = {key: read.numbers(profile, key, size) for key in profile}
        state = profile_state(old)
        content["profile"] = {key: state[key].tolist() for key in (*_RANGES, "class_range")}
    if ensemble := content.get("ensemble"):
        size = len(ensemble["support"])
        scale = _clipping(read.numbers(ensemble, "low", size), read.numbers(ensemble, "high", size))
        content["ensemble"] = {**ensemble, "scales": {"squashed": scale.encode()}}
    return content


def _clipping(low: Array, high: Array) -> Scale:
    return Scale.of(low, high, low, high - low, np.ones(len(low)), np.zeros(len(low)))


def ensemble_state(state: State) -> State:
    """From a pickle of release 4ff5348."""
    kept = {key: value for key, value in state.items() if key not in ("centre", "low", "high")}
    return {**kept, "scales": {"squashed": _clipping(state["low"], state["high"])}}


def profile_state(state: State) -> State:
    """From release 4ff5348."""
    class_range = np.array([state["least_class_mean"], state["greatest_class_mean"]])
    return {**{key: state[key] for key in _RANGES}, "class_range": class_range}


def model_state(state: State) -> State:
    """A predictor's fields, from a pickled `Model` of release a723ae6."""
    same = {key: state[key] for key in ("support", "lam", "gap", "shrinkage", "priors")}
    pair = Pair(
        **same,
        names=state["_names"],
        importances=state["importances"],
        plane=ProjectedRule(state["_centre"], state["directions"], state["_moments"]),
        other_rule=state["_feature_rule"],
        calibration=state["_slope"] and Calibration(state["_slope"]),
    )
    return _with_decision(state, pair)


def pairwise_state(state: State) -> State:
    """The same from a `PairwiseModel`."""
    pairs = tuple(model.__predictor__().decision for model in state["_models"])
    coupled = Coupled(len(state["classes"]), state["lam"], pairs, state["_power"])
    return _with_decision(state, coupled)


def _with_decision(state: State, decision: Pair | Coupled) -> State:
    shared = {key: state[key] for key in ("classes", "n_features", "preprocessing")}
    return {**shared, "decision": decision}
