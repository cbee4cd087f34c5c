"""Curves of tuning and of held-out results."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from dap._blend.result import BestFit
from dap._inputs.labels import as_vector, check_length
from dap._inputs.parameters import whole_number
from dap._paper.path import PairwisePath, Path
from dap._paper.result import CrossValidation
from dap._resampling.interval import INFLATION, SampleSize, rate_interval
from dap._resampling.validation import Validation
from dap._support.types import Array
from dap.plot._style import COLOURS, GREY, MARKERS, axes_or_new, legend_of, shortened

_SCORE_NAMES = {"brier": "Brier score", "auc": "AUC"}


def cv_curve(cv: CrossValidation, ax: Axes | None = None) -> Axes:
    """The mean score over the folds, its standard error, both lambdas, and model sizes on top."""
    ax, folds = axes_or_new(ax), len(cv.scores)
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
    ax = axes_or_new(ax)
    for (role, (sizes, errors)), colour, marker in zip(
        best.curves.items(), cycle(COLOURS), MARKERS, strict=False
    ):
        ax.plot(sizes, errors, color=colour, marker=marker, ms=4, lw=1.2, label=f"{role} member")
    ax.axhline(best.guessing_error, color=GREY, linestyle="--", label="guessing")
    if size := len(best.model.support):
        ax.plot(size, best.cv_error, "ko", fillstyle="none", markersize=10, label="the blend")
    ax.set(xscale="log", xlabel="Features", ylabel="Cross-validated error", ylim=(0, None))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
    ax.legend(fontsize="small")
    return ax


def roc_curves(evaluation: Any, y: Any, ax: Axes | None = None) -> Axes:
    """From an evaluation or a validation: of the positive class, or of each against the rest."""
    (truth, probabilities), classes = _held_out(evaluation, y), evaluation.classes
    ax, lines = axes_or_new(ax), []
    shown = range(len(classes)) if len(classes) > 2 else [_positive(evaluation)]
    for turn, k in enumerate(shown):
        inside = truth[:, k]
        levels = np.unique(-probabilities[:, k], return_inverse=True)[1]
        rates = (
            np.append(0, np.bincount(levels, side).cumsum()) / max(side.sum(), 1)
            for side in (~inside, inside)
        )
        lines += ax.plot(*rates, color=COLOURS[turn % 7], ls=("-", "--", ":")[turn // 7 % 3])
    ax.plot([0, 1], [0, 1], color=GREY, linewidth=0.8, zorder=0)
    ax.set(xlabel="1 − specificity", ylabel="Sensitivity")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    legend_of(ax, lines[:14], [classes[k] for k in shown][:14], len(lines) > 4)
    return ax


def calibration_curve(evaluation: Any, y: Any, ax: Axes | None = None, *, bins: int = 5) -> Axes:
    """How often held-out samples were of a class, against the probability that they were given.

    It is the positive class of two, and else each sample's likeliest. The bars are 95% intervals.
    """
    truth, probabilities = _held_out(evaluation, y)
    rows, two = np.arange(len(truth)), truth.shape[1] == 2
    codes = _positive(evaluation) if two else probabilities.argmax(axis=1)
    claimed, happened = probabilities[rows, codes], truth[rows, codes]
    ax, count = axes_or_new(ax), whole_number("bins", bins, 1)
    inflation = 1 if isinstance(evaluation, Validation) else INFLATION
    numbers = np.minimum((claimed * count).astype(int), count - 1)
    for inside in (numbers == number for number in np.unique(numbers)):
        x, share = claimed[inside].mean(), happened[inside].mean()
        interval = rate_interval(share, SampleSize.of(happened[inside], None), inflation)
        ax.plot([x, x], interval, color=COLOURS[0], linewidth=1)
        ax.plot(x, share, "o", color=COLOURS[0])
        ax.annotate(f"n = {inside.sum()}", (x, share), (6, -3), textcoords="offset points", size=8)
    ax.plot([0, 1], [0, 1], color=GREY, linewidth=0.8, zorder=0)
    name = shortened(evaluation.classes[_positive(evaluation)]) if two else "the predicted class"
    ax.set_xlabel(f"Probability given to {name}", parse_math=False)
    ax.set(ylabel="Share that were of it", xlim=(-0.03, 1.13), ylim=(-0.03, 1.03))
    ax.set_xticks(np.linspace(0, 1, 6))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    return ax


def _held_out(evaluation: Any, y: Any) -> tuple[Array, Array]:
    """Of the tested rows, as (row, class): whether each is of the class, and its probability."""
    labels, classes = as_vector(y), evaluation.classes.tolist()
    check_length(labels, (len(evaluation.probabilities), -1))
    tested = ~np.isnan(evaluation.probabilities[:, 0])
    truth = [[label == each for each in classes] for label in labels[tested].tolist()]
    return np.array(truth), evaluation.probabilities[tested]


def _positive(evaluation: Any) -> int:
    return (
        1 if evaluation.positive is None else evaluation.classes.tolist().index(evaluation.positive)
    )


def coefficient_path(
    path: Path | PairwisePath | CrossValidation, ax: Axes | None = None, *, labels: int = 7
) -> Axes:
    """Each feature's importance along the path, with the `labels` that get largest named."""
    ax, chosen = axes_or_new(ax), None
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
    legend_of(ax, lines, [names[columns[j]] for j in order[:count]])
    return ax


def selection_frequencies(result: Any, ax: Axes | None = None, *, top: int = 20) -> Axes:
    """The `top` features most often selected in `dap.evaluate` or `dap.stability`."""
    ax, ranked = axes_or_new(ax), result.top(whole_number("top", top, 1))
    ax.barh(range(len(ranked)), [share for _, share in ranked], color=COLOURS[0])
    ax.set_yticks(range(len(ranked)), [shortened(name) for name, _ in ranked], parse_math=False)
    ax.set(xlim=(0, 1), ylim=(max(len(ranked), 1) - 0.4, -0.6), xlabel="Selected in")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    if hasattr(result, "threshold"):
        ax.axvline(result.threshold, color=COLOURS[1], linestyle="--", label="stable from here")
        ax.legend(fontsize="small", loc="lower right")
    return ax


def _lambda_axis(ax: Axes, path: Path | PairwisePath) -> None:
    if path.lambdas[-1] > 0:
        ax.set_xscale("log")
        if path.lambdas[0] < 200 * path.lambdas[-1]:
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.xaxis.set_inverted(True)
    ax.set_xlabel("λ" if isinstance(path, Path) else "λ, on the grid that the pairs share")
