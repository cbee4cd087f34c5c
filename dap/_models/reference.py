"""The training classes' means and deviations, against which a new cohort is held."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dap._inputs import fields as read
from dap._inputs.tables import thinned
from dap._models.novelty import Typical, unlikeness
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
    def of(cls, residuals: Array, groups: Array | None, n_classes: int) -> Clustering:
        """From residuals (feature, row) of unit length, by the variance of the groups' sums."""
        if groups is None:
            return cls()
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
    clustering: Clustering = _INDEPENDENT
    typical: Typical | None = None

    @cached_property
    def mix(self) -> Array:
        return self.counts / self.counts.sum()

    @cached_property
    def centre(self) -> Array:
        """On the squashed scale, as is `unit`."""
        return self.mix @ self.squashed.means

    @cached_property
    def unit(self) -> Array:
        return self.squashed.floored(self.mix)

    @classmethod
    def of(
        cls,
        counts: Array,
        plain: Reference,
        squashed: Reference,
        z: Array,
        codes: Array,
        groups: Array | None,
    ) -> Classes:
        """From some of the training rows, squashed but not clipped: z is (row, feature)."""
        classes, n_features = cls(counts, plain, squashed, 1.0), z.shape[1]
        if n_features == 0:
            return classes
        some = thinned(z.T, _MOST_CORRELATED).T
        indicator = np.arange(len(counts))[:, None] == codes
        residuals = (some - (indicator @ some / indicator.sum(axis=1)[:, None])[codes]).T
        residuals /= np.linalg.norm(residuals, axis=1, keepdims=True) + 1e-15
        size, squares = len(residuals), float(np.sum((residuals @ residuals.T) ** 2))
        mean_square = max((squares - size) / max(size * (size - 1), 1) - 1 / len(z), 0)
        return replace(
            classes,
            freedom=n_features / (1 + (n_features - 1) * mean_square),
            clustering=Clustering.of(residuals, groups, len(counts)),
            typical=Typical.of(classes.unlikeness(z, codes), codes),
        )

    def unlikeness(self, z: Array, codes: Array) -> Array:
        centroids = (self.squashed.means - self.centre) / self.unit
        return unlikeness((z - self.centre) / self.unit, centroids[codes])

    def encode(self, shared: dict[str, Scale]) -> dict[str, Any]:
        """Without the scales that are `shared` with the decision."""
        views = {"plain": self.plain, "squashed": self.squashed}
        return {
            "counts": self.counts.tolist(),
            **{name: view.encode(name not in shared) for name, view in views.items()},
            "freedom": self.freedom,
            "typical": self.typical and self.typical.encode(),
            **({"groups": self.clustering._asdict()} if self.clustering.size > 1 else {}),
        }

    @classmethod
    def decode(cls, fields: Any, size: int, n_classes: int, shared: dict[str, Scale]) -> Classes:
        return cls(
            read.positive_numbers(fields, "counts", n_classes).astype(int),
            Reference.decode(fields["plain"], size, n_classes, shared.get("plain")),
            Reference.decode(fields["squashed"], size, n_classes, shared.get("squashed")),
            float(read.positive_numbers(fields, "freedom")),
            Clustering.decode(fields["groups"]) if "groups" in fields else _INDEPENDENT,
            fields.get("typical") and Typical.decode(fields["typical"], n_classes),
        )
