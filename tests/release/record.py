"""Record what users could store with a release: its model files and pickles, and their answers.

Run it with that release installed: python tests/release/record.py COMMIT
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

import dap

METHODS = ("predict", "predict_proba", "decision_function", "transform")


def examples():
    """X, and each kind of object. Between them, the models have every rule and every step."""
    X, y = dap.datasets.simulate(p=12, n_per_class=24)
    X = np.exp(X / 4).round(3)
    three = np.array(list("abc"))[y + (X[:, 0] > 1.4)]
    named = {"feature_names": list("abcdefghijkl")}
    gappy = np.where(np.random.default_rng(0).random(X.shape) < 0.05, np.nan, X)
    faint = X + np.random.default_rng(1).normal(0, 0.4, X.shape)
    sites, subjects = np.arange(48) % 2, np.arange(48) // 2
    wide = np.random.default_rng(2).normal(1, 0.25, (48, 70)) + 0.08 * y[:, None]
    carried = 1 + np.random.default_rng(2).normal(0, 0.1, X.shape)
    carried[np.arange(24, 48), np.arange(24) % 8] += np.repeat([-0.6, 0.6, -0.6], 8)
    best, paper = dap.fit_best(X, three, **named), dap.fit_cv(X, y, 8, **named)
    pairwise = dap.fit_auto(X, three, lambdas=8, **named)
    prepared = dap.fit_best(gappy, y, 4, impute=True, transform="logcpm", include=["l"], **named)
    return X, {
        "BestFit": best,
        "BestModel": best.model,
        "BestModel of a faint signal": dap.fit_best(faint, y).model,
        "BestModel of spreads": dap.fit_best(1 + (X - 1) * (1 + 2 * y[:, None]), y).model,
        "BestModel of many features": dap.fit_best(wide, y).model,
        "BestModel of rare markers": dap.fit_best(carried, y).model,
        "BestModel of noise": dap.fit_best(X, np.arange(48) % 2).model,
        "BestModel with preprocessing": prepared.model,
        "BestModel with batches": dap.fit_best(X + sites[:, None], y, 4, batches=sites).model,
        "BestModel with groups": dap.fit_best(X, y, 4, groups=subjects, priors=[0.8, 0.2]).model,
        "BestModel adapted": best.model.adapt(2 * X, priors=[0.4, 0.4, 0.2]),
        "Model": paper.model,
        "Model adapted": paper.model.adapt(2 * X, priors=[0.5, 0.5]),
        "Model on features": dap.fit_cv(X, y, 8, rule="features").model,
        "Model of a path": paper.path[5],
        "PairwiseModel": pairwise.model,
        "PairwiseModel adapted": pairwise.model.adapt(2 * X, priors=[0.4, 0.4, 0.2]),
        "CrossValidation": dap.fit_cv(X, three, 4),
        "Path": dap.fit_path(X, y, 4),
        "PairwisePath": dap.fit_path(X, three, 3),
        "Evaluation": dap.evaluate(X, y, 2),
        "Evaluation of batches": dap.evaluate(X, y, method="best", batches=sites),
        "ManyFits": dap.fit_many(X, {"y": y}, lambdas=3),
        "ManyFits of fit_best": dap.fit_many(X, {"y": y}, method="best", max_features=2),
        "PermutationTest": dap.permutation_test(X, y, 1),
        "Stability": dap.stability(X, y, 2),
        "DAPBestClassifier": dap.sklearn.DAPBestClassifier(4).fit(X, y),
        "DAPClassifier": dap.sklearn.DAPClassifier().fit(X, y),
        "DAPClassifierCV": dap.sklearn.DAPClassifierCV(auto=True, lambdas=8).fit(X, y),
    }


def answers(item, X):
    """What a stored object says of X, or of itself."""
    if hasattr(item, "to_frame"):
        return {"frame": item.to_frame().to_csv()}
    item = getattr(item, "model", item)
    item = item[-1] if hasattr(item, "n_sweeps") else item
    X = X[:, np.arange(getattr(item, "n_features", X.shape[1])) % X.shape[1]]
    return {name: getattr(item, name)(X).tolist() for name in METHODS if hasattr(item, name)}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    X, objects = examples()
    folder = Path(__file__).parent / sys.argv[1]
    folder.mkdir()
    for name, item in objects.items():
        if hasattr(item, "save"):
            item.save(folder / f"{name.replace(' ', '_')}.model.json")
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects, 4))
    said = {name: answers(item, X[::8]) for name, item in objects.items()}
    (folder / "answers.json").write_text(json.dumps({"X": X[::8].tolist(), **said}) + "\n")
