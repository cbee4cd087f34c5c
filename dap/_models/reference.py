"""The training classes' means and deviations, against which a new cohort is held."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dap._inputs import fields as read
from dap._rules.anova import VARIANCE_FLOOR, Anova
from dap._rules.scale import Scale
from dap._support.types import Array, Frozen

_MOST_CORRELATED = 100  # features whose correlations stand for those of all


@dataclass(frozen=True, eq=False)
class Reference(Frozen):
    """On one scale. `within` is the deviation within the classes."""

    scale: Scale
    means: Array  # class, feature
    within: Array

    @classmethod
    def of(cls, scale: Scale, anova: Anova, columns: Any = slice(None)) -> Reference:
        means = np.ascontiguousarray(anova.means[:, columns])  # as from a file, to round alike
        return cls(scale, means, np.sqrt(anova.within[columns]))

    def total(self, mix: Array) -> Array:
        """The deviation over a cohort with this mix of classes. No square is formed, for range."""
        terms = np.sqrt(mix)[:, None] * (self.means - mix @ self.means)
        return np.hypot(self.within, np.hypot.reduce(terms, axis=0))

    def floored(self, mix: Array) -> Array:
        """`within`, but never 0."""
        return np.hypot(self.within, VARIANCE_FLOOR**0.5 * self.total(mix)) + 1e-300

    def separation(self, mix: Array) -> float:
        """The mean square, over the features, of the class means' range in deviations."""
        return float(np.mean((np.ptp(self.means, axis=0) / self.floored(mix)) ** 2))

    def shrunk(self, mix: Array, factor: float) -> Reference:
        """With the classes' differences times `factor`, and the same total deviation."""
        centre = mix @ self.means
        between = mix @ (self.means - centre) ** 2
        within = np.sqrt(self.within**2 + (1 - factor**2) * between)
        return Reference(self.scale, centre + factor * (self.means - centre), within)

    def nearest_mix(self, mean: Array, mix: Array) -> Array:
        """The mix of classes whose mean is nearest, by least squares from `mix`, held at 0."""
        unit, centre = self.floored(mix), mix @ self.means
        classes, target = (self.means - centre) / unit, (mean - centre) / unit
        present = np.ones(len(mix), bool)
        while True:
            start = mix * present / mix[present].sum()
            steps = classes[present] - classes[present].mean(axis=0)
            change = np.linalg.lstsq(steps.T, target - start @ classes, rcond=1e-9)[0]
            start[present] += change - change.mean()
            if start.min() >= 0:
                return start
            present[start.argmin()] = False

    def contrast(self, mix: Array) -> tuple[Array | slice, Array]:
        """Features and weights that set the most distant class apart from the rest."""
        unit = self.floored(mix)
        effects = (self.means - mix @ self.means) / unit
        effects = effects[np.einsum("kj,kj->k", effects, effects).argmax()]
        if len(effects) <= _MOST_CORRELATED:
            return slice(None), effects / unit
        features = np.argsort(-np.abs(effects), kind="stable")[:_MOST_CORRELATED]
        return features, effects[features] / unit[features]

    def encode(self, with_scale: bool) -> dict[str, Any]:
        scale = self.scale.encode() if with_scale else None
        return {"scale": scale, "means": self.means.tolist(), "within": self.within.tolist()}

    @classmethod
    def decode(cls, fields: Any, size: int, n_classes: int, scale: Scale | None) -> Reference:
        return cls(
            scale if scale and fields["scale"] is None else Scale.decode(fields["scale"], size),
            read.numbers(fields, "means", n_classes, size),
            read.numbers(fields, "within", size),
        )


class Clustering(NamedTuple):
    """How many rows a subject has, and their mean correlation within the classes."""

    size: float = 1.0
    correlation: float = 0.0

    @classmethod
    def of(cls, residuals: Array, groups: Array, n_classes: int) -> Clustering:
        """From residuals (feature, row) of unit length, by the variance of the groups' sums."""
        _, members, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        if (size := float(sizes[members].mean())) == 1:
            return cls()
        sums = np.array([np.bincount(members, feature) for feature in residuals])
        unbiased = len(sizes) / max(len(sizes) - n_classes, 1)
        design_effect = unbiased * np.sum(sums**2) / len(sums)
        return cls(size, float(np.clip((design_effect - 1) / (size - 1), 0, 1)))

    def effective(self, n_rows: float) -> float:
        """The independent rows that so many are worth (Kish, 1965), if they come in such groups."""
        return n_rows / (1 + (min(n_rows, self.size) - 1) * self.correlation)

    @classmethod
    def decode(cls, fields: Any) -> Clustering:
        size, correlation = (float(read.numbers(fields, key)) for key in cls._fields)
        if size < 1 or not 0 <= correlation <= 1:
            raise ValueError("'groups' needs a 'size' of 1 or more and a 'correlation' from 0 to 1")
        return cls(size, correlation)


_INDEPENDENT = Clustering()


@dataclass(frozen=True, eq=False)
class Classes(Frozen):
    """The training classes on both scales, and summaries of their correlations."""

    counts: Array
    plain: Reference
    squashed: Reference
    freedom: float  # how many independent features the selected ones are worth (Satterthwaite)
    contrast_variance: float  # of `squashed.contrast` within the classes
    clustering: Clustering = _INDEPENDENT

    @property
    def mix(self) -> Array:
        return self.counts / self.counts.sum()

    @classmethod
    def of(
        cls,
        counts: Array,
        plain: Reference,
        squashed: Reference,
        residuals_of: Any,
        groups: Array | None,
    ) -> Classes:
        """`residuals_of(features)` is R (feature, row), squashed; R R' is the pooled covariance."""
        n_rows, n_features = sum(counts.tolist()), len(plain.within)
        if n_features == 0:
            return cls(counts, plain, squashed, 1.0, 0.0)
        features, weights = squashed.contrast(counts / n_rows)
        residuals, size = residuals_of(features), len(weights)
        covariance = residuals @ residuals.T
        precisions = 1 / (covariance.diagonal() + 1e-30)
        squares = float(precisions @ (covariance * covariance) @ precisions)
        mean_square = max((squares - size) / max(size * (size - 1), 1) - 1 / n_rows, 0)
        freedom = n_features / (1 + (n_features - 1) * mean_square)
        clustering = _INDEPENDENT
        if groups is not None:
            clustering = Clustering.of(
                residuals * np.sqrt(precisions)[:, None], groups, len(counts)
            )
        contrast_variance = float(weights @ covariance @ weights)
        return cls(counts, plain, squashed, freedom, contrast_variance, clustering)

    def encode(self, shared: dict[str, Scale]) -> dict[str, Any]:
        """Without the scales that are `shared` with the decision."""
        views = {"plain": self.plain, "squashed": self.squashed}
        return {
            "counts": self.counts.tolist(),
            **{name: view.encode(name not in shared) for name, view in views.items()},
            "freedom": self.freedom,
            "contrast_variance": self.contrast_variance,
            **({"groups": self.clustering._asdict()} if self.clustering.size > 1 else {}),
        }

    @classmethod
    def decode(cls, fields: Any, size: int, n_classes: int, shared: dict[str, Scale]) -> Classes:
        return cls(
            read.positive_numbers(fields, "counts", n_classes).astype(int),
            Reference.decode(fields["plain"], size, n_classes, shared.get("plain")),
            Reference.decode(fields["squashed"], size, n_classes, shared.get("squashed")),
            float(read.positive_numbers(fields, "freedom")),
            float(read.numbers(fields, "contrast_variance")),
            Clustering.decode(fields["groups"]) if "groups" in fields else _INDEPENDENT,
        )
