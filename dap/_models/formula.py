"""Models as tables of numbers, from which anyone can work out their probabilities."""

from __future__ import annotations

from typing import Any

import numpy as np

from dap._inputs.preprocessing import TRANSFORM_FORMULAS
from dap._kernel import plane_terms
from dap._rules.calibration import KNEE
from dap._rules.scale import Scale
from dap._support.errors import Advice, Spelling, refusal
from dap._support.extras import pandas
from dap._support.types import Array

_TERM = "asinh((clip(x, low, high) - origin) / unit)"
_POLYNOMIAL = ("z1^2", "z1*z2", "z2^2", "z1", "z2", "constant")


class NoFormula(ValueError, AttributeError):
    """Also the latter, so that `hasattr(model, "intercept")` is False for a blend."""


def is_linear(model: Any) -> bool:
    members = getattr(model.decision, "members", None)
    return members is not None and [member.role for member in members] == ["linear"]


def _linear_terms(model: Any) -> list[tuple[Scale, Array, Array]]:
    """For each batch, or for all rows: the scale, weights (class, feature) and intercepts."""
    if not is_linear(model):
        problem = "this model blends several rules, so it has no single formula"
        remedy = Spelling("linear=True", "--linear")
        raise NoFormula(Advice(problem, "fit one that has with ", remedy))
    decision, batches = model.decision, model.batches
    (member,) = decision.members
    weights = model.tempering * member.weight * member.rule.weights
    intercepts = model.tempering * (member.weight * member.rule.intercepts + decision.offsets)
    intercepts = intercepts + (1 - model.tempering) * np.log(decision.priors)
    if len(weights) == 2:
        weights, intercepts = weights[1:] - weights[:1], intercepts[1:] - intercepts[:1]
    scales = [decision.scales["squashed"]]
    if batches is not None:
        scales = [batches.scales["squashed"].of_batches(k) for k in range(len(batches.names))]
    return [(scale, weights * scale.gain, intercepts + weights @ scale.shift) for scale in scales]


def linear_intercept(model: Any) -> Any:
    intercepts = np.array([each for _, _, each in _linear_terms(model)])
    if model.batches is None:
        return float(intercepts[0, 0]) if len(model.classes) == 2 else intercepts[0]
    table = pandas().DataFrame(intercepts, pandas().Index(model.batches.names, name="batch"))
    return (
        table[0].rename(None) if len(model.classes) == 2 else table.set_axis(model.classes, axis=1)
    )


def weight_columns(model: Any) -> list[str]:
    labels = model.classes.tolist()
    return ["weight"] if len(labels) == 2 else [f"weight_{label}" for label in labels]


def linear_table(model: Any) -> Any:
    tables, batches = [], model.batches
    for k, (scale, weights, _) in enumerate(_linear_terms(model)):
        columns = {key: getattr(scale, key) for key in ("low", "high", "origin", "unit")}
        columns |= dict(zip(weight_columns(model), weights, strict=True))
        fill = None if batches is None or batches.fill is None else batches.fill[k]
        tables.append(_by_feature(model, columns | _first_steps(model, fill)))
    table, steps = tables[0], _first_steps_in_words(model)
    if batches is not None:
        table = pandas().concat(tables, keys=batches.names, names=["batch"])
        steps.insert(0, "Use the rows and the intercept of the sample's batch, which align it.")
    if len(model.classes) == 2:
        steps.append(f"The log-odds of {model.classes[1]} are intercept + sum(weight * {_TERM}).")
    else:
        steps.append(f"Each class scores its intercept + sum(its weight * {_TERM}).")
        steps.append("The probabilities are proportional to exp(score).")
    table.attrs["formula"] = " ".join([*steps, *_threshold_in_words(model)])
    return table


def _by_feature(model: Any, columns: dict[str, Any]) -> Any:
    index = pandas().Index(model.selected_names, name="feature")
    return pandas().DataFrame(columns, index, copy=True)


def _first_steps(model: Any, batch_fill: Array | None = None) -> dict[str, Any]:
    """Columns for what is done to a raw value before the formula."""
    columns: dict[str, Any] = {}
    if (steps := model.preprocessing) is None:
        return columns
    support = model.support.tolist()
    if steps.transform:
        columns["transform"] = ["none" if j in steps.exempt else steps.transform for j in support]
    if steps.words:
        coded = (steps.words.get(j) for j in support)
        columns["coding"] = ["{} is 0, {} is 1".format(*words) if words else "" for words in coded]
    if steps.fill is not None:
        columns["fill"] = steps.fill if batch_fill is None else batch_fill
    return columns


def _first_steps_in_words(model: Any) -> list[str]:
    steps, sentences = model.preprocessing, []
    if steps and steps.transform:
        formula = TRANSFORM_FORMULAS[steps.transform]
        sentences.append(f"First, where transform is {steps.transform}, x is {formula}.")
        if steps.transform != "log2":
            sentences.append("A sample's total is over all training features but the covariates.")
    if steps and steps.fill is not None:
        sentences.append("A missing x is replaced by fill.")
    return sentences


def _threshold_in_words(model: Any) -> list[str]:
    if model.threshold is None:
        return []
    return [f"Call {model.positive} from a probability of {model.threshold!r}."]


def _rule_4(model: Any) -> tuple[dict[str, Any], dict[str, float]]:
    """The columns and the other numbers of a two-class model."""
    pair = model.decision
    if pair.other_rule is not None:
        raise refusal(
            "this model applies QDA to the selected features, so it has no rule (4) to write down",
            "fit one that has with ",
            Spelling("rule='projection', or fit_best(linear=True)", "--paper or --linear"),
        )
    columns = {"centre": pair.plane.centre}
    columns |= {f"direction_{g + 1}": pair.plane.directions[:, g] for g in (0, 1)}
    if (alignment := model.alignment) is not None:
        gain = alignment.gain * (alignment.low < alignment.high) / alignment.unit
        columns |= {"gain": gain, "shift": alignment.shift - gain * alignment.origin}
    numbers: dict[str, float] = {}
    for g, moments in enumerate(pair.plane.moments.tolist(), 1):
        names = ("mean z1", "mean z2", "variance z1", "covariance", "variance z2")
        numbers |= {f"class {g} {name}": value for name, value in zip(names, moments, strict=True)}
        numbers[f"class {g} prior"] = float(pair.priors[g - 1])
    numbers |= dict(zip(_POLYNOMIAL, plane_terms(pair.plane.moments), strict=True))
    numbers["constant"] += pair.log_prior_odds
    return columns, numbers | ({} if pair.calibration is None else pair.calibration._asdict())


def _rule_4_in_words(model: Any, log_odds: str) -> list[str]:
    steps = _first_steps_in_words(model)
    if model.alignment is not None:
        steps.append("x is aligned to training as gain * x + shift.")
    steps.append("z1 is sum((x - centre) * direction_1), and z2 likewise.")
    steps.append(f"s is the sum of {', '.join(_POLYNOMIAL)}, each times its number: rule (4).")
    if any(pair.calibration for pair in model.decision.pairs):
        calibrated = f"slope * {KNEE:g} * asinh(s / {KNEE:g}) + (above if s > 0, else -below)"
        return [*steps, f"{log_odds} are {calibrated}."]
    return [*steps, f"{log_odds} are s."]


def rule_4_table(model: Any) -> Any:
    columns, numbers = _rule_4(model)
    steps = _rule_4_in_words(model, f"The log-odds of {model.classes[1]}")
    return _finished(_by_feature(model, columns | _first_steps(model)), model, numbers, steps)


def pairwise_table(model: Any, pairs: dict[tuple[Any, Any], Any]) -> Any:
    tables, numbers, first_steps = {}, dict[str, float](), _first_steps(model)
    for (first, second), pair in pairs.items():
        name, places = f"{first}/{second}", model.support.searchsorted(pair.support)
        columns, of_pair = _rule_4(pair)
        columns |= {key: np.asarray(cells)[places] for key, cells in first_steps.items()}
        tables[name] = _by_feature(pair, columns)
        numbers |= {f"{name} {key}": value for key, value in of_pair.items()}
    steps = _rule_4_in_words(model, "A pair's log-odds of its second class")
    steps.append(
        "Probabilities are proportional to (1 + the sum of the odds against a class)^-power."
    )
    numbers["power"] = model.decision.power
    return _finished(pandas().concat(tables, names=["pair"]), model, numbers, steps)


def _finished(table: Any, model: Any, numbers: dict[str, float], steps: list[str]) -> Any:
    if model.tempering != 1:
        priors = zip(model.classes.tolist(), model.priors.tolist(), strict=True)
        numbers |= {"tempering": model.tempering} | {f"prior of {k}": p for k, p in priors}
        steps.append(
            "Last, the likeliest class's log-odds against the rest, as far as they exceed both 0 "
            "and its prior log-odds, are multiplied by tempering."
        )
    table.attrs.update(numbers=numbers, formula=" ".join([*steps, *_threshold_in_words(model)]))
    return table
