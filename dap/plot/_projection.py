"""The plane of the paper's two projections."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dap._inputs.labels import as_vector, check_length
from dap._models.model import Model
from dap._models.pairwise import PairwiseModel
from dap._paper.result import CrossValidation
from dap._support.types import Array
from dap.plot._style import GREY, axes_or_new, legend_of, style_of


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
    ax, pair_model = axes_or_new(ax), list(pairs.values())[wanted[0]]
    points, predicted = model.transform(X)[:, 2 * wanted[0] :][:, :2], model.predict(X)
    truth = predicted if y is None else as_vector(y)
    check_length(truth, (len(points), -1))
    code_of = {label: code for code, label in enumerate(model.classes.tolist())}
    codes = np.array([code_of.get(label, -1) for label in truth.tolist()])
    shown = [code_of[label] for label in pair_model.classes.tolist()]

    decision, plane = pair_model.decision, pair_model.decision.plane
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
        style = "solid" if pair_model.rule == "projection" else "dashed"
        ax.contour(across, up, log_odds, [0], colors="k", linewidths=1, linestyles=style)
        name = "boundary" if pair_model.rule == "projection" else "boundary by these scores alone"
        entries.append((ax.plot([], [], color="k", linewidth=1, linestyle=style)[0], name))
    titles = [f"Direction of class {label}" for label in pair_model.classes.tolist()]
    one_axis = "Projection (rank one)" if len(pair_model.support) else "No feature selected"
    ax.set_xlabel(titles[0] if planar else one_axis, parse_math=False)
    ax.set_ylabel(titles[1] if planar else "", parse_math=False)
    legend_of(ax, [handle for handle, _ in entries], [name for _, name in entries])
    return ax


def _draw_samples(
    ax: Axes, points: Array, codes: Array, shown: list[int], classes: Array
) -> list[tuple[Any, Any]]:
    entries = []
    for code in shown:
        across, up = points[codes == code].T
        drawn = ax.scatter(across, up, s=22, alpha=0.8, **style_of(code))
        entries.append((drawn, classes[code]))
    if (others := ~np.isin(codes, shown)).any():
        entries.append(
            (
                ax.scatter(points[others, 0], points[others, 1], s=8, c=GREY, zorder=0),
                "other classes",
            )
        )
    return entries
