"""From the model files of earlier format versions to the current one."""

from __future__ import annotations

from typing import Any

import numpy as np

from dap._inputs import fields as read
from dap._rules.scale import Scale
from dap._support.types import Array

State = dict[str, Any]
_RANGES = ("mean", "deviation", "low", "high")


def migrated(content: Any, version: float) -> Any:
    """A model file's content, as the current version would have it."""
    content = _from_version_1(content) if version < 2 else content
    content = _from_version_2(content) if version < 3 else content
    return _from_version_3(content) if version < 4 else content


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
        scale = clipping_scale(
            read.numbers(ensemble, "low", size), read.numbers(ensemble, "high", size)
        )
        content["ensemble"] = {**ensemble, "scales": {"squashed": scale.encode()}}
    return content


def _from_version_3(content: Any) -> State:
    """It kept no batch's alignment, threshold or warning, and did not temper an adapted model."""
    added = dict.fromkeys(("batches", "no_evidence", "threshold"))
    method = "best" if "ensemble" in content else "paper"
    return {**content, **added, "method": method, "tempering": 1.0}


def clipping_scale(low: Array, high: Array) -> Scale:
    return Scale.of(low, high, low, high - low, np.ones(len(low)), np.zeros(len(low)))


def profile_state(state: State) -> State:
    """The fields of a profile, from those of version 2."""
    class_range = np.array([state["least_class_mean"], state["greatest_class_mean"]])
    return {**{key: state[key] for key in _RANGES}, "class_range": class_range}
