"""How often each warning fires, on its trouble and on good data; and the interval's coverage."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from harness import panel
from harness.measures import Rows, run_measures
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import RepeatedStratifiedKFold

import dap
from dap._inputs.preprocessing import transformed
from dap._models.novelty import NOVEL, WILD
from dap._tuning.scoring import class_weights
from dap.datasets import simulate

FITS = (dap.fit_cv, dap.fit_auto, dap.fit_best)


def warns(call: Callable[[], Any], text: str) -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return any(text in str(warning.message) for warning in caught)


def share(flags: Iterable[bool]) -> str:
    own = list(flags)
    return f"{np.mean(own):.1%} of {len(own):,}"


def seeds(count: int, scale: float) -> range:
    return range(max(int(count * scale), 1))


def noise(scale: float) -> Rows:
    for fit in FITS:
        for counts in ([50, 50], [90, 10], [30, 30, 30], [10] * 7):
            y = np.repeat(np.arange(len(counts)), counts)
            draws = (
                np.random.default_rng(s).standard_normal((len(y), 500)) for s in seeds(80, scale)
            )
            fired = (warns(partial(fit, X, y), "beat guessing") for X in draws)
            yield (
                f"No evidence: `{fit.__name__}`, noise, classes of {counts}",
                share(fired),
                "always",
            )
        draws = (simulate(model, 500, 100, s) for model in range(1, 9) for s in seeds(15, scale))
        fired = (warns(partial(fit, *draw), "beat guessing") for draw in draws)
        yield f"No evidence: `{fit.__name__}`, the eight models", share(fired), "never"


def few_independent_rows(scale: float) -> Rows:
    """Noise in designs that make it look like evidence."""

    def donors(rng: np.random.Generator) -> tuple:
        groups = np.repeat(np.arange(10), 8)
        X = rng.standard_normal((10, 200))[groups] + rng.standard_normal((80, 200))
        return X, groups % 2, {"groups": groups}

    def few_rows(rng: np.random.Generator) -> tuple:
        y = np.repeat([0, 1], rng.integers(3, 21, 2))
        return rng.standard_normal((len(y), 200)), y, {}

    def repeated_folds(rng: np.random.Generator) -> tuple:
        y = np.repeat([0, 1], 20)
        folds = RepeatedStratifiedKFold(n_repeats=5, random_state=0)
        return rng.standard_normal((40, 100)), y, {"folds": folds}

    def leave_one_out(rng: np.random.Generator) -> tuple:
        return rng.standard_normal((40, 200)), np.repeat([0, 1], 20), {"folds": 40}

    designs = {
        "ten donors": donors,
        "3 to 20 rows a class": few_rows,
        "repeated folds": repeated_folds,
        "leave-one-out": leave_one_out,
    }
    for fit, (name, draw) in product((dap.fit_cv, dap.fit_best), designs.items()):
        draws = (draw(np.random.default_rng(seed)) for seed in seeds(150, scale))
        fired = (warns(partial(fit, X, y, **options), "beat guessing") for X, y, options in draws)
        yield f"No evidence: `{fit.__name__}`, noise, {name}", share(fired), "always"


def claims(scale: float) -> Rows:
    """Ten of 1,000 independent features differ in mean."""

    def normal(rng: np.random.Generator) -> tuple:
        y = np.repeat([0, 1], 50)
        return rng.standard_normal((100, 1000)) + np.outer(y, np.arange(1000) < 10), y, None

    def mutations(rng: np.random.Generator) -> tuple:
        y, X = np.repeat([0, 1], [100, 10]), 1.0 * (rng.random((110, 1000)) < 0.03)
        X[:, :10] = rng.standard_normal((110, 10)) + 1.5 * y[:, None]
        return X, y, None

    def wider_cases(rng: np.random.Generator) -> tuple:
        y, X = np.repeat([0, 1], [100, 20]), rng.standard_normal((120, 1000))
        X[100:, -200:] *= 3
        return X + 1.5 * np.outer(y, np.arange(1000) < 10), y, None

    def noisy_rows(rng: np.random.Generator) -> tuple:
        y, X = np.repeat([0, 1], 200), rng.standard_normal((400, 1000))
        return X * rng.lognormal(0, 0.8, (400, 1)) + np.outer(y, np.arange(1000) < 10), y, None

    def counts_in_batches(rng: np.random.Generator) -> tuple:
        y, batches = np.repeat([0, 1, 0, 1], [80, 20, 20, 80]), np.repeat([0, 1], 100)
        logs = rng.standard_normal((200, 1000)) + rng.standard_normal((2, 1000))[batches]
        return rng.poisson(np.exp(logs + 1.5 * np.outer(y, np.arange(1000) < 10) - 1)), y, batches

    designs = {  # with the features whose spread differs
        "normal values": (normal, ()),
        "rare mutations, ten cases": (mutations, ()),
        "twenty cases, three times as wide in 200 features": (wider_cases, range(800, 1000)),
        "some rows noisier in every feature": (noisy_rows, ()),
        "counts, in batches of 20% and 80% cases": (counts_in_batches, range(10)),
    }
    for name, (draw, in_spread) in designs.items():
        true = dict.fromkeys(["its mean differs", "its distribution differs"], range(10))
        true["its spread differs"] = in_spread
        of_means, others = [], []
        for seed in seeds(40, scale):
            X, y, batches = draw(np.random.default_rng(seed))
            model = dap.fit_best(X, y, batches=batches).model
            for column, reason in zip(model.support, model.reasons, strict=True):
                for said in (part for part in reason.split("; ") if "prediction" not in part):
                    (of_means if "mean" in said else others).append(
                        column not in true.get(said, ())
                    )
        found = f"{share(of_means)} on means; {sum(others)} of {len(others):,} others"
        yield f"Statements in `reasons` that are false: {name}", found, "5% or less"


def real_sets(scale: float) -> Rows:
    for fit in (dap.fit_cv, dap.fit_best) if (names := panel.present(list(panel.USUAL))) else ():
        alone, together, scaled, wild, doubted = [], [], [], [], []
        blank, far_out = [], []
        for name, run in product(names, range(max(int(3 * scale), 1))):
            X, y, groups, _ = problem = panel.load(name)
            train, test = panel.split(problem._replace(groups=None), 50 + 5 * run)
            result = fit(X[train], y[train], groups=None if groups is None else groups[train])
            wild.append("wild cell" in repr(result) or "other units" in repr(result))
            doubted.append("beat guessing" in repr(result))
            predict, new = result.model.predict, X[test]
            alone += [warns(partial(predict, row), "far outside") for row in new]
            together.append(warns(partial(predict, new), "far outside"))
            blank += [warns(partial(predict, row), "get the priors") for row in new]
            far_out += list(result.model.novelty(new) > WILD)
            if len(result.model.support) and X.min() >= 0 and X.max() > 1000:
                scaled.append(warns(partial(predict, transformed(new, "log2")), "far outside"))
            elif len(result.model.support) and X.mean() > 3 and X.max() < 30:
                scaled.append(warns(partial(predict, 2**new), "far outside"))
        label = f"`{fit.__name__}`, real sets"
        yield f"A shift: {label}, held-out rows one at a time", share(alone), "never"
        yield f"A shift: {label}, held-out rows together", share(together), "never"
        if scaled:
            yield f"A shift: {label}, logged or unlogged by mistake", share(scaled), "always"
        yield f"No data: {label}, held-out rows", share(blank), "never"
        yield f"An outlying sample: {label}, held-out rows", share(far_out), "seldom"
        yield f"Wild cell or sample: {label}", share(wild), "seldom"
        yield f"No evidence: {label}", share(doubted), "seldom"


def unseen_classes(scale: float) -> Rows:
    """Each class is left out of training in turn. Every set has the same weight."""
    rates = []
    for name in panel.present(list(panel.USUAL)):
        X, y, *_ = problem = panel.load(name)
        of_set = []
        for unseen in range(y.max() + 1) if y.max() > 1 else ():
            train, test = panel.split(problem, unseen % panel.FOLDS)
            train, test = train[y[train] != unseen], test[y[test] != unseen]
            novelty = dap.fit_best(X[train], y[train]).model.novelty(X)
            of_set.append([np.mean(novelty[rows] > NOVEL) for rows in (y == unseen, test)])
        rates += [np.mean(of_set, axis=0)] if of_set else []
    if rates:
        caught, marked = np.transpose(rates)
        label = f"`novelty` above {NOVEL}: {len(rates)} real sets"
        spread = f"{caught.mean():.1%} ({caught.min():.0%} to {caught.max():.0%} by set)"
        yield f"{label}, rows of a class left out of training", spread, "always"
        yield f"{label}, held-out rows of the other classes", f"{marked.mean():.1%}", "5%"


def null_outcomes(scale: float) -> Rows:
    """Outcomes of 6 to 40 cases in 80 rows, of which 200 features say nothing."""
    for method, runs in {"paper": seeds(20, scale), "best": seeds(5, scale)}.items():
        found, count = [], max(int(2000 * scale), 2)
        for rng in map(np.random.default_rng, runs):
            Y = np.column_stack([rng.permutation(80) < rng.integers(6, 41) for _ in range(count)])
            fits = dap.fit_many(rng.standard_normal((80, 200)), Y, method=method, n_jobs=-1)
            found.append(fits.to_frame()["q_value"].min() < 0.05)
        yield f"Any q under 0.05: `fit_many`, {method}, {count:,} null outcomes", share(found), "5%"


def _five_cases(y: np.ndarray, rows: np.ndarray, run: int) -> np.ndarray:
    """These rows, with only five of the second largest class."""
    is_case = y[rows] == np.argsort(-np.bincount(y), kind="stable")[1]
    cases = np.random.default_rng(run).permutation(rows[is_case])[:5]
    return np.union1d(rows[~is_case], cases)


def sure_calls(scale: float) -> Rows:
    """A small study has about 10 training rows a class."""
    if panel.present(list(panel.USUAL)):
        yield from _sure_calls("real sets", lambda y, rows, run: rows, seeds(9, scale))
        yield from _sure_calls("small studies", panel.small_study, seeds(25, scale))
        yield from _sure_calls("five cases, balanced", _five_cases, seeds(25, scale), "balanced")


def _sure_calls(label: str, cut: Any, runs: Iterable[int], priors: str | None = None) -> Rows:
    """Every test set has the same weight; under balanced priors, so has each of its classes."""
    calls = []  # for each test row: its weight, whether it is wrong, and the two claims
    for name, run in product(panel.present(list(panel.USUAL)), runs):
        X, y, groups, _ = problem = panel.load(name)
        train, test = panel.split(problem, run)
        train = cut(y, train, run)
        subjects = None if groups is None else groups[train]
        model = dap.fit_best(X[train], y[train], groups=subjects, priors=priors).model
        unmoderated = replace(model, decision=replace(model.decision, evidence=None, unseen=None))
        weights = class_weights(y[test]) if priors else np.ones(len(test))
        claims = (each.predict_proba(X[test]).max(axis=1) for each in (model, unmoderated))
        calls.append([weights / len(test), model.predict(X[test]) != y[test], *claims])
    weights, wrong, claimed, unmoderated = np.concatenate(calls, axis=1)
    for level in (level for level in (0.95, 0.99) if claimed.max() > level):
        sure, sure_if_unmoderated = (weights * (p > level) for p in (claimed, unmoderated))
        yield (
            f"Calls of over {level:.0%} that are wrong: `fit_best`, {label}",
            f"{np.average(wrong, weights=sure):.1%}; "
            f"unmoderated, {np.average(wrong, weights=sure_if_unmoderated):.1%}",
            f"{1 - np.average(claimed, weights=sure):.1%}",
        )


def _coverage(label: str, method: str, splits: int, units: int, each: int, count: int) -> Rows:
    """Five markers among 80 features, from useless to nearly perfect. A unit has `each` rows."""
    covered: dict[str, list[bool]] = {"error": [], "AUC": [], "sensitivity": [], "specificity": []}
    for seed in range(count):
        rng, groups = np.random.default_rng(seed), np.repeat(np.arange(units), each)
        of_rows, n = np.append(groups, units + np.arange(4000)), len(groups)
        centres = rng.standard_normal((units + 4000, 80))
        centres[1::2, :5] += rng.uniform(0, 2.5)
        X, y = centres[of_rows] + (each > 1) * rng.standard_normal((len(of_rows), 80)), of_rows % 2
        options = {"groups": groups} if each > 1 else {}
        found = dap.evaluate(X[:n], y[:n], splits, method=method, progress=False, **options)
        model = (dap.fit_best if method == "best" else dap.fit_cv)(X[:n], y[:n], **options).model
        called, truth = model.predict(X[n:]), y[n:]
        for name, (low, high), value in (
            ("error", found.interval, np.mean(called != truth)),
            ("AUC", found.auc_interval, roc_auc_score(truth, model.decision_function(X[n:]))),
            ("sensitivity", found.sensitivity_interval, called[truth == 1].mean()),
            ("specificity", found.specificity_interval, 1 - called[truth == 0].mean()),
        ):
            covered[name].append(low <= value <= high)
    for name, flags in covered.items():
        yield f"The 95% interval covers the true {name}: {label}", share(flags), "95%"


def intervals(scale: float) -> Rows:
    count = len(seeds(100, scale))
    for n in (24, 60, 200):
        yield from _coverage(f"`fit_cv`, {n} samples", "paper", 30, n, 1, count)
    for donors in (6, 10, 30):
        yield from _coverage(f"`fit_cv`, {donors} donors", "paper", 30, donors, 10, count)


def intervals_of_fit_best(scale: float) -> Rows:
    count = len(seeds(50, scale))
    yield from _coverage("`fit_best`, 60 samples", "best", 10, 60, 1, count)
    for donors in (6, 10):
        yield from _coverage(f"`fit_best`, {donors} donors", "best", 10, donors, 10, count)


def validation(scale: float) -> Rows:
    """A subject has `each` rows. The truth is from 100,000 more subjects."""

    def draw(rng: np.random.Generator, subjects: int, each: int, effect: float) -> tuple:
        groups, y = np.arange(subjects).repeat(each), rng.random(subjects) < 0.35
        centres = rng.standard_normal((subjects, 10)) + effect * np.outer(y, np.arange(10) < 3)
        return centres[groups] + 0.5 * rng.standard_normal((len(groups), 10)), y[groups], groups

    names = "error", "auc", "sensitivity", "specificity", "average_precision", "ppv", "npv"
    for subjects, each in (40, 1), (200, 1), (30, 5):
        rng, covered = np.random.default_rng(0), []
        for effect in (0.5, 1, 1.5):
            model = dap.fit_best(*draw(rng, 200, 1, effect)[:2]).model
            truth = dap.validate(model, *draw(rng, 100_000, 1, effect)[:2], prevalence=0.1)
            for _ in seeds(400, scale):
                X, y, groups = draw(rng, subjects, each, effect)
                found = dap.validate(model, X, y, groups=groups, prevalence=0.1)
                limits = (getattr(found, f"{name}_interval", found.interval) for name in names)
                values = (getattr(truth, name) for name in names)
                covered.append([a <= v <= b for (a, b), v in zip(limits, values, strict=True)])
        rates = (f"{n} {rate:.0%}" for n, rate in zip(names, np.mean(covered, 0), strict=True))
        label = f"`validate`'s intervals cover the truth: {subjects} subjects of {each} row(s)"
        yield label, ", ".join(rates).replace("_", " "), "95%"


if __name__ == "__main__":
    measures = [noise, few_independent_rows, claims, real_sets, unseen_classes, sure_calls]
    measures += [null_outcomes, intervals, intervals_of_fit_best, validation]
    run_measures(__doc__, "honesty", measures, ("Rate", "Ideal"))
