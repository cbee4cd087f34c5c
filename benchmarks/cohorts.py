"""Cohorts: the model's own and held-out ones, skewed mixes of classes, shifts, and real gaps."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from harness import panel, shapes
from harness.measures import Rows, run_measures
from honesty import seeds, share, warns
from rivals import off_the_shelf, shrinkage_lda
from rivals.common import standardizer

import dap

PROBLEMS = [name for name in panel.STUDIES if name.startswith("xc_")]
GAIN = 0.05  # of adapting, from which a warning is owed
Split = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # X, y, cohorts, whether held out


def problems(scale: float) -> list[str]:
    return panel.present(PROBLEMS[: max(int(len(PROBLEMS) * scale), 1)])


def each_cohort_held_out(name: str, prepared: bool) -> Iterator[Split]:
    X, y, _, cohorts = panel.load(name)
    X = panel.prepared(X, panel.USUAL[name]) if prepared else X
    for cohort in np.unique(cohorts):
        yield X, y, cohorts, cohorts == cohort


def ours(split: Split, batches: bool = True, adapt: bool = True, by_batch: bool = False) -> float:
    X, y, cohorts, held = split
    options = {"batches": cohorts[~held]} if batches else {}
    if by_batch and len(set(cohorts[~held])) > 1:
        options["folds"] = cohorts[~held]
    model = dap.fit_best(X[~held], y[~held], **options).model
    return np.mean(
        (model.adapt(X[held], priors="training") if adapt else model).predict(X[held]) != y[held]
    )


def standardized_rival(fit: Callable, split: Split) -> float:
    X, y, cohorts, held = split
    Z = np.empty(X.shape)
    for rows in (cohorts == cohort for cohort in np.unique(cohorts)):
        Z[rows] = standardizer(X[rows])(X[rows])
    return np.mean(fit(Z[~held], y[~held]).predict(Z[held]) != y[held])


def own_cohorts(scale: float) -> Rows:
    """New rows of the cohorts that a model was trained on, in 5-fold cross-validation."""
    names, errors = problems(scale), []
    for name, run in product(names, range(panel.FOLDS)):
        X, y, _, cohorts = problem = panel.load(name)
        X, (train, test) = panel.prepared(X, panel.USUAL[name]), panel.split(problem, run)
        plain = dap.fit_best(X[train], y[train]).model
        model = dap.fit_best(X[train], y[train], batches=cohorts[train]).model
        calls = (
            plain.predict(X[test]),
            model.predict(X[test], cohorts[test]),
            model.predict(X[test]),
        )
        errors.append(np.mean(calls != y[test], axis=1))
    ways = "no batches", "`batches=`, each row's batch named", "`batches=`, not named"
    by_problem = np.reshape(errors, (len(names), panel.FOLDS, len(ways))).mean(axis=1)
    for way, each in zip(ways, by_problem.T, strict=True) if names else ():
        yield f"Rows of the training cohorts: {way}", *summarized(names, each)


def summarized(names: list[str], errors: Any) -> tuple[str, str]:
    each = (f"{name[3:]} {100 * error:.1f}" for name, error in zip(names, errors, strict=True))
    return f"{np.mean(errors):.1%}", ", ".join(each)


def held_out_cohorts(scale: float) -> Rows:
    """The mean over a problem's cohorts, then over the problems."""
    methods = {
        "`fit_best`, no batches, not adapted": (partial(ours, batches=False, adapt=False), True),
        "`fit_best`, no batches, adapted": (partial(ours, batches=False), True),
        "**`fit_best(batches=)`, adapted**": (ours, True),
        "The same, on values as published": (ours, False),
        "The same, tuned on whole held-out batches": (partial(ours, by_batch=True), True),
        "Shrinkage LDA, cohorts standardized": (
            partial(standardized_rival, shrinkage_lda.fit),
            True,
        ),
        "Ridge logistic, cohorts standardized": (
            partial(standardized_rival, off_the_shelf.ridge_logistic),
            True,
        ),
    }
    names = problems(scale)
    for label, (method, prepared) in methods.items() if names else ():
        errors = [np.mean(list(map(method, each_cohort_held_out(n, prepared)))) for n in names]
        yield f"A new cohort: {label}", *summarized(names, errors)


def confidence(scale: float) -> Rows:
    """With `batches=`, adapted. A problem's calls are pooled over its cohorts."""
    found: dict[str, list[tuple[float, float]]] = {"tempered": [], "untempered": []}
    for name in problems(scale):
        of_truth: dict[str, list[np.ndarray]] = {how: [] for how in found}
        for X, y, cohorts, held in each_cohort_held_out(name, True):
            model = dap.fit_best(X[~held], y[~held], batches=cohorts[~held]).model
            model = model.adapt(X[held], priors="training")
            for how, each in zip(found, (model, replace(model, tempering=1.0)), strict=True):
                chances = each.predict_proba(X[held])
                of_truth[how].append([chances[np.arange(len(chances)), y[held]], chances.max(1)])
        for how, blocks in of_truth.items():
            true, claimed = np.hstack(blocks)
            wrong = (true < claimed)[claimed > 0.95]
            found[how].append((wrong.mean() if len(wrong) else np.nan, -np.log(true).mean()))
    if found["tempered"]:
        (wrong, loss), (bare_wrong, bare_loss) = (np.nanmean(each, 0) for each in found.values())
        label = "Calls of over 95% that are wrong, after adapting"
        yield label, f"{wrong:.1%}", f"untempered {100 * bare_wrong:.1f}"
        yield "Log loss, after adapting", f"{loss:.3f}", f"untempered {bare_loss:.3f}"


def noticing(scale: float) -> Rows:
    warned = []
    for name in problems(scale):
        for X, y, _, held in each_cohort_held_out(name, True):
            model, new = dap.fit_best(X[~held], y[~held]).model, X[held]
            errors = [
                np.mean(m.predict(new) != y[held])
                for m in (model, model.adapt(new, priors="training"))
            ]
            if held.sum() >= 20 and errors[0] - errors[1] >= GAIN:
                warned.append(warns(partial(model.predict, new), "adapt"))
    if warned:
        yield "Warned of a shift, where adapting gains five points", share(warned), ""


def skewed_mix(scale: float) -> Rows:
    """Ten of 200 features differ. The cohort has 90% cases, and each feature has new units."""
    for fit in (dap.fit_best, dap.fit_cv):
        errors = []
        for seed in seeds(40, scale):
            rng, y = np.random.default_rng(seed), np.repeat([0, 1, 0, 1], [50, 50, 20, 180])
            X = rng.standard_normal((300, 200)) + np.outer(y, np.arange(200) < 10)
            model, cohort, truth = fit(X[:100], y[:100]).model, X[100:], y[100:]
            moved = cohort * rng.lognormal(0, 0.4, 200) + rng.standard_normal(200)
            controls = np.where(np.arange(200) < 10, 0, np.nan)
            ways = ({"priors": "training"}, {"priors": [0.1, 0.9]}, {"y": controls})
            calls = [model.adapt(moved, **given).predict(moved) for given in ways]
            errors.append(np.mean([model.predict(cohort), *calls] != truth, axis=1))
        unshifted, blind, by_priors, by_controls = 100 * np.mean(errors, axis=0)
        yield (
            f"`{fit.__name__}`, a cohort of 90% cases, adapted with `priors=`; with ten controls",
            f"{by_priors:.1f}%; {by_controls:.1f}%",
            f"unshifted {unshifted:.1f}, adapted to the training mix {blind:.1f}",
        )


def unequal_sites(scale: float) -> Rows:
    """Two sites have 25% and 75% cases. They are not shifted, so ignoring them is the ideal."""
    for name in ("diffuse", "undetected as zero"):
        errors = []
        for seed in seeds(30, scale):
            X, y, X_test, y_test = shapes.SHAPES[name](seed)
            sites = y ^ (np.arange(len(y)) % 4 == 0)
            fits = dap.fit_best(X, y, batches=sites), dap.fit_best(X, y)
            tested = [np.mean(fit.model.predict(X_test) != y_test) for fit in fits]
            errors.append([*tested, fits[0].cv_error])
        with_sites, ideal, cross_validated = 100 * np.mean(errors, axis=0)
        yield (
            f"`batches=`, two sites of 25% and 75% cases, {name}",
            f"{with_sites:.1f}%",
            f"its `cv_error` {cross_validated:.1f}, with no sites {ideal:.1f}",
        )


def gaps(scale: float) -> Rows:
    """Half the minimum is for intensities; on a log scale, it is the minimum less one."""

    def low(X: np.ndarray) -> np.ndarray:
        least = np.nanmin(X, axis=0)
        return least / 2 if least.min() > 0 else least - 1

    fills = {"median": partial(np.nanmedian, axis=0), "half the minimum": low}
    for name in panel.present(["xc_alzheimer_csf", "sotiriou_er", "sotiriou_relapse"]):
        problem, errors = panel.with_gaps(name), []
        for run in range(max(int(20 * scale), 1)):
            (train, test), (X, y, *_) = panel.split(problem, run), problem
            tables = [X, *(np.where(np.isnan(X), fill(X[train]), X) for fill in fills.values())]
            models = (dap.fit_best(Z[train], y[train], impute=True).model for Z in tables)
            errors.append(
                [
                    np.mean(m.predict(Z[test]) != y[test])
                    for m, Z in zip(models, tables, strict=True)
                ]
            )
        imputed, *others = 100 * np.mean(errors, axis=0)
        beside = ", ".join(f"{how} {error:.1f}" for how, error in zip(fills, others, strict=True))
        yield f"`impute=True`, {name}", f"{imputed:.1f}%", beside


if __name__ == "__main__":
    measures = [
        own_cohorts,
        held_out_cohorts,
        confidence,
        noticing,
        skewed_mix,
        unequal_sites,
        gaps,
    ]
    run_measures(__doc__, "cohorts", measures, ("Result", "Beside"))
