"""What a program can depend on: public names, arguments, defaults and flags.

Run with a release installed, this file writes that release's record and pickles next to itself:
python tests/release/surface.py COMMIT
"""

import argparse
import inspect
import json
import pickle
import sys
from functools import cache
from pathlib import Path

import numpy as np

import dap
from dap._cli.arguments import build_parser

HERE = Path(__file__).parent
METHODS = ("predict", "predict_proba", "decision_function", "transform")


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


@cache
def examples():
    """An instance of every public class, since attributes show only on those."""
    X, y = dap.datasets.simulate(p=12, n_per_class=24)
    three, named = (
        np.array(list("abc"))[y + (X[:, 0] > 1.2)],
        {"feature_names": list("abcdefghijkl")},
    )
    best = dap.fit_best(X, three, **named)
    return X, {
        "BestFit": best,
        "BestModel": best.model,
        "BestModel with a quadratic member": dap.fit_best(X * (1 + 3 * y[:, None]), y).model,
        "DAPBestClassifier": dap.sklearn.DAPBestClassifier().fit(X, y),
        "ManyFits of fit_best": dap.fit_many(X, {"y": y}, method="best"),
        "Model": dap.fit_cv(X, y, 8, **named).model,
        "Model on features": dap.fit_cv(X, y, 8, rule="features").model,
        "PairwiseModel": dap.fit_auto(X, three, lambdas=8, **named).model,
        "CrossValidation": dap.fit_cv(X, three, 4),
        "Path": dap.fit_path(X, y, 4),
        "PairwisePath": dap.fit_path(X, three, 3),
        "Evaluation": dap.evaluate(X, y, 2),
        "ManyFits": dap.fit_many(X, {"y": y}, lambdas=3),
        "PermutationTest": dap.permutation_test(X, y, 1),
        "Stability": dap.stability(X, y, 2),
        "DAPClassifier": dap.sklearn.DAPClassifier().fit(X, y),
        "DAPClassifierCV": dap.sklearn.DAPClassifierCV(auto=True, lambdas=8).fit(X, y),
        "Dataset": dap.io.Dataset(np.eye(2), None, ["a", "b"], ["c", "d"], "rows", {}, []),
    }


def _members(instance):
    kind = type(instance)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("dap")]
    for name in sorted({*vars(instance), *(name for base in ours for name in vars(base))}):
        if not name.startswith(("_", "set_")):  # scikit-learn generates the latter
            member = getattr(instance, name)
            yield name, parameters(member) if inspect.ismethod(member) else None


def names():
    """Each public name's parameters; None if it has none."""
    found = {}
    for module in (dap, dap.datasets, dap.io, dap.plot, dap.sklearn):
        for name in module.__all__:
            item, key = getattr(module, name), f"{module.__name__}.{name}"
            made_by_users = hasattr(item, "get_params") or name == "Dataset"
            found[key] = parameters(item) if inspect.isfunction(item) or made_by_users else None
            if name in examples()[1]:
                found |= {f"{key}.{member}": p for member, p in _members(examples()[1][name])}
    return found


def flags():
    """Each flag's or positional's default, number of values, whether required, and choices."""
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": [a.default, a.nargs, a.required, list(a.choices or [])]
        for command, parser in {"dap": build_parser(), **commands.choices}.items()
        for a in parser._actions
        for flag in a.option_strings or [a.dest]
    }


def answers(item, X):
    """What a pickled object says of X, or of itself."""
    if hasattr(item, "to_frame"):
        return {"frame": item.to_frame().to_csv()}
    item = getattr(item, "model", item)
    item = item[-1] if hasattr(item, "n_sweeps") else item
    return {name: getattr(item, name)(X).tolist() for name in METHODS if hasattr(item, name)}


if __name__ == "__main__":
    (X, objects), folder = examples(), HERE / sys.argv[1]
    folder.mkdir()
    for name, content in {"names": names(), "flags": flags()}.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, item in objects.items():
        if hasattr(item, "save"):
            item.save(folder / f"{name.replace(' ', '_')}.model.json")
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects, 4))
    said = {name: answers(item, X[::8]) for name, item in objects.items()}
    (folder / "answers.json").write_text(json.dumps({"X": X[::8].tolist(), **said}) + "\n")
