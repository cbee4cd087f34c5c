"""Models as JSON values, and back with every field checked."""

from __future__ import annotations

import datetime
from dataclasses import replace
from typing import Any

import numpy as np

from dap._inputs.parameters import non_negative, one_of, positive, whole_number
from dap._inputs.preprocessing import TRANSFORMS, Preprocessing
from dap._models.classifier import Classifier
from dap._models.model import Model
from dap._models.pairwise import PairwiseModel
from dap._rules.coupling import class_pairs
from dap._rules.features import FeatureRule, Regularization
from dap._support.types import Array, Name


def encode_model(model: Classifier) -> dict[str, Any]:
    assert isinstance(model, (Model, PairwiseModel))
    pairs = model._models if isinstance(model, PairwiseModel) else (model,)
    steps = model.preprocessing
    dated = model.classes.dtype.kind in "mM"
    labels = (model.classes.astype(np.int64) if dated else model.classes).tolist()
    return {
        "classes": [_encode_label(label) for label in labels],
        "class_type": model.classes.dtype.str,
        "n_features": model.n_features,
        "lambda": model.lam,
        "coupling_power": model._power if isinstance(model, PairwiseModel) else 1.0,
        "preprocessing": steps
        and {
            "transform": steps.transform,
            "library": steps.library,
            "fill": None if steps.fill is None else steps.fill.tolist(),
        },
        "pairs": [_encode_pair(pair) for pair in pairs],
    }


def _encode_pair(model: Model) -> dict[str, Any]:
    rule = model._feature_rule
    return {
        "lambda": model.lam,
        "shrinkage": model.shrinkage,
        "gap": model.gap,
        "priors": model.priors.tolist(),
        "support": model.support.tolist(),
        "names": model._names,
        "centre": model._centre.tolist(),
        "directions": model.directions.tolist(),
        "importances": model.importances.tolist(),
        "moments": model._moments.tolist(),
        "feature_rule": rule
        and {
            **rule.regularizations[0]._asdict(),
            "centre": rule.centre.tolist(),
            "scale": rule.scale.tolist(),
            "means": rule.means.tolist(),
            "covariances": rule.covariances[0].tolist(),
        },
        "calibration_slope": model._slope,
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


def decode_model(content: Any) -> Model | PairwiseModel:
    classes = _decode_classes(content)
    n_features = _count("n_features", content["n_features"], 1)
    count = len(classes) * (len(classes) - 1) // 2
    if count == 0 or len(content["pairs"]) != count:
        raise ValueError(f"{len(classes)} classes do not go with {len(content['pairs'])} pairs")
    pairs = [
        _decode_pair(pair, classes[list(codes)], n_features)
        for codes, pair in zip(class_pairs(len(classes)), content["pairs"], strict=True)
    ]
    lam = non_negative("lambda", content["lambda"])
    power = positive("coupling_power", content["coupling_power"])
    model = pairs[0] if count == 1 else PairwiseModel._of(classes, lam, pairs, power)
    if (steps := content["preprocessing"]) is None:
        return model
    preprocessing = Preprocessing(
        None if steps["transform"] is None else one_of("transform", steps["transform"], TRANSFORMS),
        _names(steps, "library", n_features),
        None if steps["fill"] is None else _numbers(steps, "fill", len(model.support)),
    )
    return replace(model, preprocessing=preprocessing)


def _decode_classes(content: Any) -> Array:
    labels = [_decode_label(label) for label in content["classes"]]
    kind = np.dtype(content["class_type"])
    if kind.kind not in "biufUSmMO" or kind.itemsize > 2**20:
        raise ValueError(f"'class_type' cannot be {kind}")
    return np.fromiter(labels, object, len(labels)) if kind.kind == "O" else np.array(labels, kind)


def _decode_pair(pair: Any, classes: Array, n_features: int) -> Model:
    support = np.array([_count("support", j, 0) for j in pair["support"]], np.intp)
    size, slope = len(support), pair["calibration_slope"]
    if (np.diff(support, append=n_features) <= 0).any():
        raise ValueError(f"'support' must ascend and stay below {n_features}")
    priors = _numbers(pair, "priors", 2)
    if (priors <= 0).any():
        raise ValueError("'priors' must be positive")
    rule = pair["feature_rule"]
    if rule is not None:
        rule = FeatureRule(
            (Regularization(*(non_negative(key, rule[key]) for key in Regularization._fields)),),
            _numbers(rule, "centre", size),
            _numbers(rule, "scale", size),
            _numbers(rule, "means", 2, size),
            _numbers(rule, "covariances", 2, size, size)[None],
        )
    return Model(
        classes=classes,
        n_features=n_features,
        support=support,
        _names=_names(pair, "names", size),
        preprocessing=None,
        lam=non_negative("lambda", pair["lambda"]),
        gap=non_negative("gap", pair["gap"]),
        shrinkage=non_negative("shrinkage", pair["shrinkage"]),
        priors=priors,
        directions=_numbers(pair, "directions", size, 2),
        importances=_numbers(pair, "importances", size),
        _centre=_numbers(pair, "centre", size),
        _moments=_numbers(pair, "moments", 2, 5),
        _feature_rule=rule,
        _slope=None if slope is None else positive("calibration_slope", slope),
    )


def _count(key: str, value: Any, least: int) -> int:
    """JSON does not tell 5 from 5.0."""
    return whole_number(
        key, int(value) if isinstance(value, float) and value.is_integer() else value, least
    )


def _numbers(fields: Any, key: str, *shape: int) -> Array:
    values = np.array(fields[key], float)
    if 0 in shape and values.size == 0:
        return values.reshape(shape)
    if values.shape != shape or not np.isfinite(values).all():
        raise ValueError(f"{key!r} must be finite numbers of shape {shape}")
    return values


def _names(fields: Any, key: str, count: int) -> tuple[Name, ...] | None:
    names = fields[key]
    if names is None:
        return None
    if len(names) != count or not all(isinstance(name, (str, int)) for name in names):
        raise ValueError(f"{key!r} must be {count} names")
    return tuple(names)
