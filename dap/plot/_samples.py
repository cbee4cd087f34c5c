"""Pictures of samples as a model sees them. Of its own training rows, they flatter it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from dap._inputs.labels import check_length, codes_among, positive_code
from dap._inputs.parameters import whole_number
from dap._models.new_data import NewData
from dap._rules.calibration import compress
from dap._rules.scale import Scale, value_range
from dap._support.types import Array
from dap.plot._style import GREY, axes_or_new, legend_of, shortened, style_of

_MOST_FEATURES = 200  # by importance, for the second direction
_MOST_POINTS = 3000


class _Seen(NamedTuple):
    classes: list[Any]
    codes: Array
    names: list[Any]  # of the weightiest features
    z: Array  # row, feature: squashed and standardized
    scores: Array  # row, class


def _seen(model: Any, X: Any, y: Any, count: int, batches: Any) -> _Seen:
    model = getattr(model, "model", model)
    classes = model.classes.tolist()
    if len(model.support) == 0:
        raise ValueError("the model is empty, so there is nothing to draw")
    top = np.argsort(-model.importances, kind="stable")[:count]
    data, blocks = NewData(model, X, batches), []
    for block in data:
        alignment = data.squashed_scale(block.batches)
        blocks.append(
            (block.values if alignment is None else alignment.apply(block.values))[:, top]
        )
    values, scores = np.concatenate(blocks), model.answers(X, batches, check=False).scores.T
    codes, _ = codes_among(y, model.classes)
    check_length(codes, (len(values), -1))
    if (codes < 0).all():
        raise ValueError(f"y has none of the model's classes, {classes}")
    rows = np.flatnonzero(codes >= 0)[:: len(codes) // _MOST_POINTS + 1]
    z = Scale.plain(*value_range(values)).squashed(values).apply(values[rows])
    z = (z - z.mean(axis=0)) / (z.std(axis=0) + 1e-12)
    names = model.selected_names
    return _Seen(classes, codes[rows], [names[k] for k in top], z, scores[rows])


def samples(
    model: Any, X: Any, y: Any, ax: Axes | None = None, *, positive: Any = None, batches: Any = None
) -> Axes:
    """The samples in a model's two leading directions. `model` may also be a fit's result.

    With two classes they are the log-odds of `positive`, and the panel's main variation apart from
    those. With more, they are the first two principal components of the log-odds. Training rows
    separate better than new ones will. Here and in the other pictures of samples, values are
    aligned by batch as in `model.predict`.
    """
    seen, ax = _seen(model, X, y, _MOST_FEATURES, batches), axes_or_new(ax)
    if len(seen.classes) == 2:
        model = getattr(model, "model", model)
        code = positive_code(model.positive if positive is None else positive, model.classes) or 0
        along = seen.scores[:, code] - seen.scores[:, code].mean()
        rest = seen.z - np.outer(along, along @ seen.z) / (along @ along + 1e-12)
        points = np.column_stack([seen.scores[:, code], _components(rest)[:, 0]])
        boundary = 0 if model.threshold is None else np.log(model.threshold / (1 - model.threshold))
        is_its_class = model.threshold is None or model.positive == seen.classes[code]
        ax.axvline(boundary if is_its_class else -boundary, color=GREY, linewidth=0.8, zorder=0)
        ax.set_xlabel(f"Log-odds of {shortened(seen.classes[code])}", parse_math=False)
        ax.set_ylabel("Main other variation in the panel")
    else:
        log_odds = compress(seen.scores)  # or one distant class would take both directions
        points = _components(log_odds - log_odds.mean(axis=1, keepdims=True))
        ax.set(xlabel="First direction of the log-odds", ylabel="Second direction")
    present = np.unique(seen.codes)
    drawn = []
    for code in present:
        across, up = points[seen.codes == code].T
        drawn.append(ax.scatter(across, up, s=22, alpha=0.8, **style_of(code)))
    legend_of(ax, drawn, [seen.classes[k] for k in present], len(present) > 4)
    return ax


def _components(values: Array) -> Array:
    left, lengths, _ = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    return (left * lengths)[:, :2]


def top_features(
    model: Any, X: Any, y: Any, ax: Axes | None = None, *, top: int = 6, batches: Any = None
) -> Axes:
    """The `top` weightiest features, class by class: a point for each sample, and the median."""
    seen, ax = _seen(model, X, y, whole_number("top", top, 1), batches), axes_or_new(ax)
    present, places, drawn = np.unique(seen.codes), np.arange(len(seen.names)), []
    height = 0.8 / len(present)
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, seen.z.size).reshape(seen.z.shape)
    for turn, code in enumerate(present):
        rows, middles = seen.codes == code, places - 0.4 + height * (turn + 0.5)
        points = seen.z[rows].ravel(), (middles + height * jitter[rows]).ravel()
        size = 14 if len(seen.z) < 200 else 5
        drawn.append(ax.scatter(*points, s=size, alpha=0.7, **style_of(code)))
        medians = np.median(seen.z[rows], axis=0)
        ax.vlines(medians, middles - height / 2, middles + height / 2, color="black", linewidth=1.2)
    for edge in places[1:] - 0.5:
        ax.axhline(edge, color=GREY, linewidth=0.5)
    ax.set_yticks(places, list(map(shortened, seen.names)), parse_math=False)
    ax.set(ylim=(len(places) - 0.5, -0.5), xlabel="Standard deviations from the mean")
    legend_of(ax, drawn, [seen.classes[k] for k in present], beside=True)
    return ax


def heat_map(
    model: Any, X: Any, y: Any, ax: Axes | None = None, *, top: int = 30, batches: Any = None
) -> Axes:
    """The `top` weightiest features by the samples, both grouped by class."""
    seen, ax = _seen(model, X, y, whole_number("top", top, 1), batches), axes_or_new(ax)
    present, counts = np.unique(seen.codes, return_counts=True)
    means = np.array([seen.z[seen.codes == code].mean(axis=0) for code in present])
    features, rows = means.argmax(axis=0).argsort(kind="stable"), seen.codes.argsort(kind="stable")
    image = ax.imshow(
        seen.z[rows][:, features].T,
        "RdBu_r",
        aspect="auto",
        interpolation="nearest",
        vmin=-2.5,
        vmax=2.5,
    )
    edges = counts.cumsum() - 0.5
    for edge in edges[:-1]:
        ax.axvline(edge, color="black", linewidth=1)
    slant: dict[str, Any] = {"rotation": 90, "size": 7} if len(present) > 4 else {}
    labels = [shortened(seen.classes[code]) for code in present]
    ax.set_xticks(edges - counts / 2, labels, parse_math=False, **slant)
    names = [shortened(seen.names[k]) for k in features]
    ax.set_yticks(range(len(names)), names, parse_math=False, size=7)
    ax.figure.colorbar(image, ax=ax, label="Standard deviations", shrink=0.6, extend="both")
    return ax
