"""Models as JSON values, and back with every field checked."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np

from dap._inputs import defaults
from dap._inputs import fields as read
from dap._inputs.parameters import fraction, non_negative, one_of, positive
from dap._inputs.preprocessing import Preprocessing
from dap._models.batches import Batches
from dap._models.coupled import Coupled
from dap._models.ensemble import Ensemble
from dap._models.pair import Pair
from dap._models.profile import Profile
from dap._rules.scale import Scale
from dap._support.types import Array

_READING = {
    **dict.fromkeys(("samples_in", "layer", "feature_type", "sample_prefix", "batches"), str),
    **dict.fromkeys(("long", "not_samples", "covariates"), list),
    "read_as": dict,
}


def encode_model(model: Any) -> dict[str, Any]:
    steps, dated = model.preprocessing, model.classes.dtype.kind in "mM"
    profile = model.stored_profile and model.profile
    labels = (model.classes.astype(np.int64) if dated else model.classes).tolist()
    threshold = model.threshold and {
        "probability": model.threshold,
        "class": model.classes.tolist().index(model.positive),
    }
    return {
        "classes": [_encode_label(label) for label in labels],
        "class_type": model.classes.dtype.str,
        "n_features": model.n_features,
        "method": model.method,
        "preprocessing": steps and steps.encode(),
        "profile": profile and profile.encode(getattr(model.decision, "scales", {})),
        "batches": model.batches and model.batches.encode(),
        "alignment": model.alignment and model.alignment.encode(),
        "tempering": model.tempering,
        "no_evidence": model.no_evidence,
        "threshold": threshold,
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


def decode_model(content: Any) -> dict[str, Any]:
    """The fields of a `Classifier`."""
    classes = _decode_classes(content)
    n_features = read.count("n_features", content["n_features"], 1)
    decision = _decode_decision(content, len(classes), n_features)
    size, scales = len(decision.support), getattr(decision, "scales", {})

    def optional(key: str, decode: Callable[..., Any], *arguments: Any) -> Any:
        return None if content[key] is None else decode(content[key], *arguments)

    return {
        "classes": classes,
        "n_features": n_features,
        "decision": decision,
        "method": one_of("method", content["method"], defaults.METHODS),
        "preprocessing": optional("preprocessing", Preprocessing.decode, size, n_features),
        "stored_profile": optional("profile", Profile.decode, size, len(classes), scales),
        "repeated_names": read.names(content, "repeated_names", len(content["repeated_names"])),
        "batches": optional("batches", Batches.decode, size),
        "alignment": optional("alignment", Scale.decode, size),
        "tempering": positive("tempering", content["tempering"]),
        "no_evidence": optional("no_evidence", str),
        "file_reading": optional("reading", _decode_reading),
        **(optional("threshold", _decode_threshold, classes) or {}),
    }


def _decode_threshold(fields: Any, classes: Array) -> dict[str, Any]:
    label = classes.tolist()[read.indices(fields, "class", len(classes))]
    return {"threshold": fraction("threshold", fields["probability"]), "positive": label}


def _decode_reading(fields: Any) -> dict[str, Any]:
    for key, value in dict(fields).items():
        if not isinstance(value, _READING.get(key, ())):
            raise ValueError(f"'reading' cannot have {key!r} as {value!r}")
    return dict(fields)


def _decode_decision(content: Any, n_classes: int, n_features: int) -> Pair | Coupled | Ensemble:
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
