"""The training batches as a model keeps them: each one's alignment, and how to recognize it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dap._inputs import fields as read
from dap._inputs.labels import MISSING, as_vector, check_length, encode
from dap._rules.scale import Scale
from dap._support.errors import Spelling, listing, refusal
from dap._support.types import Array, Frozen

ADAPT = Spelling("model.adapt(X, priors=...)", "dap predict --adapt")


def batch_texts(names: Array) -> list[str]:
    """As a file would spell them: plate 1, 1.0 and "1" are one batch."""
    names = names.astype("datetime64[us]") if names.dtype.kind == "M" else names
    return [str(int(n) if isinstance(n, float) and n.is_integer() else n) for n in names.tolist()]


@dataclass(frozen=True, eq=False)
class Batches(Frozen):
    """Arrays are (batch, selected feature)."""

    names: tuple[str, ...]
    sizes: Array  # each one's training rows
    scales: dict[str, Scale]  # by batch; they stand in for the ensemble's
    fill: Array | None
    means: Array  # on the ensemble's squashed scale, which is that of all batches together
    variances: Array

    def codes(self, batches: Any, n_rows: int) -> Array:
        """For one name, or one for each row. A missing name is MISSING."""
        given = as_vector([batches] * n_rows if np.ndim(batches) == 0 else batches, "batches")
        check_length(given, (n_rows, -1), "batches")
        names, codes = encode(given)
        numbers, texts = {name: code for code, name in enumerate(self.names)}, batch_texts(names)
        if unknown := [repr(text) for text in texts if text not in numbers]:
            raise refusal(
                f"the model knows the batches {listing(map(repr, self.names))}, but not "
                f"{listing(unknown)}",
                "align it to each new batch with ",
                ADAPT,
            )
        return np.array([*(numbers[text] for text in texts), MISSING])[codes]

    def likeliest(self, z: Array) -> Array:
        """Each row's batch, by a normal law for each feature. Gaps in z play no part."""
        known, precisions = ~np.isnan(z), 1 / self.variances
        z = np.where(known, z, 0)
        deviances = (z * z) @ precisions.T - 2 * z @ (self.means * precisions).T
        deviances += known @ (self.means**2 * precisions + np.log(self.variances)).T
        return np.argmin(deviances - 2 * np.log(self.sizes), axis=1)

    def scales_of(self, batches: Array | int) -> dict[str, Scale]:
        return {name: scale.of_batches(batches) for name, scale in self.scales.items()}

    def n_aligned_by(self, batches: Array) -> float:
        """How many training rows the mean of these rows' alignments rests on, in effect."""
        shares = np.bincount(batches, minlength=len(self.sizes)) / len(batches)
        return float(1 / (shares**2 @ (1 / self.sizes)))

    def encode(self) -> dict[str, Any]:
        return {
            "names": self.names,
            "scales": {name: scale.encode() for name, scale in sorted(self.scales.items())},
            "fill": None if self.fill is None else self.fill.tolist(),
            **{key: getattr(self, key).tolist() for key in ("sizes", "means", "variances")},
        }

    @classmethod
    def decode(cls, fields: Any, size: int) -> Batches:
        shape = len(fields["names"]), size
        return cls(
            tuple(map(str, fields["names"])),
            read.positive_numbers(fields, "sizes", shape[0]),
            {name: Scale.decode(fields["scales"][name], *shape) for name in ("plain", "squashed")},
            None if fields["fill"] is None else read.numbers(fields, "fill", *shape),
            read.numbers(fields, "means", *shape),
            read.positive_numbers(fields, "variances", *shape),
        )
