"""Plots on Matplotlib. Each function draws on `ax`, or on a new figure, and returns the axes."""

from __future__ import annotations

from typing import Any

import numpy as np

from dap._best.result import BestFit
from dap._inputs.labels import as_vector, check_length
from dap._inputs.parameters import whole_number
from dap._models.classifier import predictor_of
from dap._models.model import Model
from dap._models.pairwise import PairwiseModel
from dap._path.path import PairwisePath, Path
from dap._support.extras import needs_extra
from dap._support.types import Array
from dap._tuning.result import CrossValidation

with needs_extra("plot"):
    from matplotlib.axes import Axes
    from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter, StrMethodFormatter

__all__ = [
    "coefficient_path",
    "cv_curve",
    "projection",
    "roc_curves",
    "selection_frequencies",
    "size_curve",
]

# Okabe and Ito's palette; markers and dashes repeat what the colours say.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "o^sDvP*X"
GREY = "#B0B0B0"
_SCORE_NAMES = {"brier": "Brier score", "auc": "AUC"}


def cv_curve(cv: CrossValidation, ax: Axes | None = None) -> Axes:
    """The mean score over the folds, its standard error, both lambdas, and model sizes on top."""
    ax, folds = _axes(ax), len(cv.scores)
    mean, error = cv.scores.mean(axis=0), cv.scores.std(axis=0) / np.sqrt(max(folds - 1, 1))
    ax.fill_between(cv.lambdas, mean - error, mean + error, color=COLOURS[0], alpha=0.2, lw=0)
    ax.plot(cv.lambdas, mean, ".-", color=COLOURS[0], markersize=4)
    ax.axvline(cv.lambda_min, color=COLOURS[1], ls="--", label=f"best, λ = {cv.lambda_min:.3g}")
    ax.axvline(cv.lambda_1se, color=COLOURS[2], ls=":", label=f"one SE, λ = {cv.lambda_1se:.3g}")
    ax.plot(cv.model.lam, mean[cv.index], "ko", fillstyle="none", markersize=10, label="chosen")
    _lambda_axis(ax, cv.path)
    name = _SCORE_NAMES.get(cv.scoring, cv.scoring.replace("_", " "))
    ax.set_ylabel(f"Cross-validated {name} ± SE")
    top, ticks = ax.secondary_xaxis("top"), np.linspace(0, len(cv.path) - 1, 6).astype(int)
    top.set_xticks(cv.lambdas[ticks], [str(size) for size in cv.path.n_selected[ticks]])
    top.minorticks_off()
    top.set_xlabel("Features")
    ax.legend(fontsize="small")
    return ax


def size_curve(best: BestFit, ax: Axes | None = None) -> Axes:
    """Cross-validated error against the number of features, from which to choose `max_features`."""
    ax = _axes(ax)
    for (role, (sizes, errors)), colour, marker in zip(
        best.curves.items(), COLOURS, MARKERS, strict=False
    ):
        ax.plot(sizes, errors, color=colour, marker=marker, ms=4, lw=1.2, label=f"{role} member")
    ax.axhline(best.guessing_error, color=GREY, linestyle="--", label="guessing")
    if size := len(best.model.support):
        ax.plot(size, best.cv_error, "ko", fillstyle="none", markersize=10, label="the model")
    ax.set(xscale="log", xlabel="Features", ylabel="Cross-validated error", ylim=(0, None))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
    ax.legend(fontsize="small")
    return ax


def roc_curves(evaluation: Any, y: Any, ax: Axes | None = None) -> Axes:
    """From held-out probabilities: of the second class, or of each against the rest."""
    truth, classes = as_vector(y), evaluation.classes
    check_length(truth, (len(evaluation.probabilities), -1))
    ax, tested, lines = _axes(ax), ~np.isnan(evaluation.probabilities[:, 0]), []
    shown = range(len(classes)) if len(classes) > 2 else [1]
    for turn, k in enumerate(shown):
        inside = np.array([label == classes[k] for label in truth[tested]], bool)
        levels = np.unique(-evaluation.probabilities[tested, k], return_inverse=True)[1]
        rates = (
            np.append(0, np.bincount(levels, own).cumsum()) / max(own.sum(), 1)
            for own in (~inside, inside)
        )
        lines += ax.plot(*rates, color=COLOURS[turn % 7], ls=("-", "--", ":")[turn // 7 % 3])
    ax.plot([0, 1], [0, 1], color=GREY, linewidth=0.8, zorder=0)
    ax.set(xlabel="Others wrongly called this class", ylabel="This class found (sensitivity)")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    _legend(ax, lines[:14], [classes[k] for k in shown][:14])
    return ax


def coefficient_path(
    path: Path | PairwisePath | CrossValidation, ax: Axes | None = None, *, labels: int = 7
) -> Axes:
    """Each feature's importance along the path, with the `labels` that get largest named."""
    ax, chosen = _axes(ax), None
    if isinstance(path, CrossValidation):
        chosen, path = path.model.lam, path.path
    models = list(path)
    names = {j: n for m in models for j, n in zip(m.support, m.selected_names, strict=True)}
    columns = np.array(sorted(names), int)
    curves = np.zeros((len(path), len(columns)))
    for row, model in zip(curves, models, strict=True):
        row[columns.searchsorted(model.support)] = model.importances
    order, count = np.argsort(-curves.max(axis=0)), whole_number("labels", labels, 0)
    if len(order) > count:
        ax.plot(path.lambdas, curves[:, order[count:]], color=GREY, linewidth=0.6)
    lines = [
        ax.plot(path.lambdas, curves[:, j], color=COLOURS[k % 7], ls=("-", "--", "-.")[k % 3])[0]
        for k, j in enumerate(order[:count])
    ]
    if chosen is not None:
        ax.axvline(chosen, color="black", linewidth=0.8, linestyle=":")
    _lambda_axis(ax, path)
    ax.set_ylabel("Length of the standardized coefficients")
    _legend(ax, lines, [names[columns[j]] for j in order[:count]])
    return ax


def projection(
    model: Model | PairwiseModel | CrossValidation,
    X: Any,
    y: Any = None,
    ax: Axes | None = None,
    *,
    pair: tuple[Any, Any] | None = None,
) -> Axes:
    """The samples on the two directions, with the boundary of rule (4).

    A model of rank one gets one axis, with the classes in strips. The rule on the selected
    features has no boundary in this plane: rule (4)'s is dashed instead. Crosses mark the model's
    own mistakes. Without `y`, samples are coloured by prediction.

    Args:
        pair: With more than two classes, the two labels whose plane is drawn; by default the first
            two. The other classes are grey.
    """
    model = model.model if isinstance(model, CrossValidation) else model
    if not isinstance(model, (Model, PairwiseModel)):
        raise ValueError("only a model from fit, fit_cv or fit_auto has projections to draw")
    pairs = (
        model.pairs if isinstance(model, PairwiseModel) else {tuple(model.classes.tolist()): model}
    )
    wanted = [k for k, key in enumerate(pairs) if pair is None or set(key) == set(pair)]
    if not wanted:
        raise ValueError(f"pair must be two of the classes {model.classes.tolist()}, not {pair!r}")
    ax, own = _axes(ax), list(pairs.values())[wanted[0]]
    points, predicted = model.transform(X)[:, 2 * wanted[0] :][:, :2], model.predict(X)
    truth = predicted if y is None else as_vector(y)
    check_length(truth, (len(points), -1))
    code_of = {label: code for code, label in enumerate(model.classes.tolist())}
    codes = np.array([code_of.get(label, -1) for label in truth.tolist()])
    shown = [code_of[label] for label in own.classes.tolist()]

    decision, plane = predictor_of(own).decision, predictor_of(own).decision.plane
    planar, axis = all(plane.informative), int(not plane.informative[0])
    if not planar:
        strip = np.select([codes == shown[0], codes == shown[1]], [0, 1], -1)
        jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(points))
        points = np.column_stack([points[:, axis], strip + jitter])
        ax.set_yticks([])
    entries = _draw_samples(ax, points, codes, shown, model.classes)
    wrong = np.isin(codes, shown) & (codes != [code_of[label] for label in predicted.tolist()])
    if wrong.any():
        entries.append(
            (
                ax.scatter(points[wrong, 0], points[wrong, 1], s=50, c="k", marker="x", lw=0.8),
                "misclassified",
            )
        )

    across, up = np.meshgrid(np.linspace(*ax.get_xlim(), 400), np.linspace(*ax.get_ylim(), 400))
    # At rank one the rule gives the unused direction no weight, so `across` can stand for both.
    centre = plane.centre @ plane.directions
    log_odds = plane.at(np.reshape([across, up if planar else across], (2, -1)) - centre[:, None])
    log_odds = log_odds.reshape(up.shape) + decision.log_prior_odds
    if log_odds.min() < 0 < log_odds.max():
        style = "solid" if own.rule == "projection" else "dashed"
        ax.contour(across, up, log_odds, [0], colors="k", linewidths=1, linestyles=style)
        name = "boundary" if own.rule == "projection" else "boundary by these scores alone"
        entries.append((ax.plot([], [], color="k", linewidth=1, linestyle=style)[0], name))
    titles = [f"Direction of class {label}" for label in own.classes.tolist()]
    one_axis = "Projection (rank one)" if len(own.support) else "No feature selected"
    ax.set_xlabel(titles[0] if planar else one_axis, parse_math=False)
    ax.set_ylabel(titles[1] if planar else "", parse_math=False)
    _legend(ax, *zip(*entries, strict=True))
    return ax


def selection_frequencies(result: Any, ax: Axes | None = None, *, top: int = 20) -> Axes:
    """The `top` features most often selected in `dap.evaluate` or `dap.stability`."""
    ax, ranked = _axes(ax), result.top(whole_number("top", top, 1))
    ax.barh(range(len(ranked)), [share for _, share in ranked], color=COLOURS[0])
    ax.set_yticks(range(len(ranked)), [_short(name) for name, _ in ranked], parse_math=False)
    ax.set(xlim=(0, 1), ylim=(max(len(ranked), 1) - 0.4, -0.6), xlabel="Selected in")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    if hasattr(result, "threshold"):
        ax.axvline(result.threshold, color=COLOURS[1], linestyle="--", label="stable from here")
        ax.legend(fontsize="small", loc="lower right")
    return ax


def _draw_samples(
    ax: Axes, points: Array, codes: Array, shown: list[int], classes: Array
) -> list[tuple[Any, Any]]:
    entries = []
    for code in shown:
        colour, marker = COLOURS[code % len(COLOURS)], MARKERS[code % len(MARKERS)]
        drawn = ax.scatter(
            points[codes == code, 0],
            points[codes == code, 1],
            s=22,
            c=colour,
            marker=marker,
            alpha=0.8,
            lw=0,
        )
        entries.append((drawn, classes[code]))
    if (others := ~np.isin(codes, shown)).any():
        entries.append(
            (
                ax.scatter(points[others, 0], points[others, 1], s=8, c=GREY, zorder=0),
                "other classes",
            )
        )
    return entries


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _lambda_axis(ax: Axes, path: Path | PairwisePath) -> None:
    if path.lambdas[-1] > 0:
        ax.set_xscale("log")
        if path.lambdas[0] < 200 * path.lambdas[-1]:
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.xaxis.set_inverted(True)
    ax.set_xlabel("λ" if isinstance(path, Path) else "λ, on the grid that the pairs share")


def _short(name: Any) -> str:
    return str(name) if len(str(name)) <= 32 else f"{str(name)[:31]}…"


def _legend(ax: Axes, handles: Any, names: Any) -> None:
    """Names are set afterwards, so that "_" hides none and "$" starts no formula."""
    if handles:
        legend = ax.legend(handles, ["name"] * len(handles), fontsize="small")
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=_short(name), parse_math=False)
