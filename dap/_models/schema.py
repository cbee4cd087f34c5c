"""Models as JSON values, and back with every field checked."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np

from dap._inputs import fields as read
from dap._inputs.parameters import non_negative, positive
from dap._inputs.preprocessing import Preprocessing
from dap._models.coupled import Coupled
from dap._models.ensemble import Ensemble
from dap._models.pair import Pair
from dap._models.predictor import Decision, Predictor
from dap._models.profile import Profile
from dap._rules.scale import Scale
from dap._support.types import Array

_READING = {
    **dict.fromkeys(("samples_in", "layer", "feature_type", "sample_prefix"), str),
    **dict.fromkeys(("long", "not_samples", "covariates"), list),
    "read_as": dict,
}


def encode_model(model: Predictor[Any]) -> dict[str, Any]:
    steps, dated = model.preprocessing, model.classes.dtype.kind in "mM"
    profile = model.stored_profile
    labels = (model.classes.astype(np.int64) if dated else model.classes).tolist()
    return {
        "classes": [_encode_label(label) for label in labels],
        "class_type": model.classes.dtype.str,
        "n_features": model.n_features,
        "preprocessing": steps and steps.encode(),
        "profile": profile and profile.encode(getattr(model.decision, "scales", {})),
        "alignment": model.alignment and model.alignment.encode(),
        "reading": model.reading,
        "repeated_names": model.repeated_names,
        **_encode_decision(model.decision),
    }


def _encode_decision(decision: Any) -> dict[str, Any]:
    if isinstance(decision, Ensemble):
        return {"ensemble": decision.encode()}
    coupled = Coupled(2, decision.lam, (decision,)) if isinstance(decision, Pair) else decision
    return {
        "lambda": coupled.lam,
        "coupling_power": coupled.power,
        "pairs": [pair.encode() for pair in coupled.pairs],
    }


def _encode_label(label: Any) -> Any:
    label = label.item() if isinstance(label, np.generic) else label
    if type(label) in (str, int, float, bool):
        return label
    if type(label) is bytes:
        return {"bytes": label.hex()}
    if type(label) is tuple:
        return {"tuple": [_encode_label(part) for part in label]}
    if type(label) is datetime.date:
        return {"date": label.isoformat()}
    raise ValueError(
        f"the label {label!r} cannot be saved: a model file holds strings, numbers, booleans, "
        f"bytes, dates and tuples of them, not {type(label).__name__}; convert y before fitting"
    )


def _decode_label(label: Any) -> Any:
    if isinstance(label, (str, int, float)):
        return label
    if "bytes" in label:
        return bytes.fromhex(label["bytes"])
    if "date" in label:
        return datetime.date.fromisoformat(label["date"])
    return tuple(_decode_label(part) for part in label["tuple"])


def decode_model(content: Any) -> Predictor[Any]:
    classes = _decode_classes(content)
    n_features = read.count("n_features", content["n_features"], 1)
    decision = _decode_decision(content, len(classes), n_features)
    size, scales = len(decision.support), getattr(decision, "scales", {})
    steps, profile, alignment = (content[key] for key in ("preprocessing", "profile", "alignment"))
    return Predictor(
        classes,
        n_features,
        decision,
        None if steps is None else Preprocessing.decode(steps, size, n_features),
        None if profile is None else Profile.decode(profile, size, len(classes), scales),
        read.names(content, "repeated_names", len(content["repeated_names"])) or (),
        None if alignment is None else Scale.decode(alignment, size),
        _decode_reading(content["reading"]),
    )


def _decode_reading(fields: Any) -> dict[str, Any] | None:
    if fields is None:
        return None
    for key, value in dict(fields).items():
        if not isinstance(value, _READING.get(key, ())):
            raise ValueError(f"'reading' cannot have {key!r} as {value!r}")
    return dict(fields)


def _decode_decision(content: Any, n_classes: int, n_features: int) -> Decision:
    if "ensemble" in content and n_classes > 1:
        return Ensemble.decode(content["ensemble"], n_features, n_classes)
    if n_classes < 2 or len(content["pairs"]) != n_classes * (n_classes - 1) // 2:
        raise ValueError(f"{n_classes} classes do not go with {len(content['pairs'])} pairs")
    pairs = tuple(Pair.decode(fields, n_features) for fields in content["pairs"])
    lam = non_negative("lambda", content["lambda"])
    power = positive("coupling_power", content["coupling_power"])
    return pairs[0] if n_classes == 2 else Coupled(n_classes, lam, pairs, power)


def _decode_classes(content: Any) -> Array:
    labels = [_decode_label(label) for label in content["classes"]]
    kind = np.dtype(content["class_type"])
    if kind.kind not in "biufUSmMO" or kind.itemsize > 2**20:
        raise ValueError(f"'class_type' cannot be {kind}")
    return np.fromiter(labels, object, len(labels)) if kind.kind == "O" else np.array(labels, kind)
