"""Transforms of raw values, and imputation, that a model can carry with it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dap._inputs import fields as read
from dap._inputs.covariates import Words
from dap._inputs.gaps import FILLS
from dap._inputs.parameters import one_of
from dap._inputs.tables import is_sparse, name_texts, plain_name
from dap._support.errors import listing
from dap._support.types import Array, Frozen, Name

TRANSFORM_FORMULAS = {
    "log2": "log2(1 + x)",
    "logcpm": "log2(1 + counts per million)",
    "logcp10k": "ln(1 + counts per 10,000)",
}
TRANSFORMS = tuple(TRANSFORM_FORMULAS)
LIBRARY_SIZES = {"logcpm": 1e6, "logcp10k": 1e4}  # what these scale each sample's total to
MOST_ABSENT = 0.01  # of the training counts, in features that new data may lack


@dataclass(frozen=True, eq=False)
class Preprocessing(Frozen):
    """What is done to raw values before the rule sees them: the transform, then the filling."""

    transform: str | None = None
    library: tuple[Name, ...] | None = None  # every feature that counts towards the total
    fill: Array | None = None  # for each selected feature, what replaces a missing value
    shares: Array | None = None  # each library feature's, of the training counts
    copies: dict[str, int] | None = None  # of each selected name that was blank or repeated
    exempt: tuple[int, ...] = ()  # covariates: not transformed, and filled with their median
    fill_by: str = "mean"  # what `fill` is, of the values that were there
    words: dict[int, Words] | None = None  # of the columns that are covariates of two words

    def encode(self) -> dict[str, Any]:
        fields = {key: getattr(self, key) for key in self.__dataclass_fields__}
        fields["words"] = self.words and [[column, *pair] for column, pair in self.words.items()]
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in fields.items()}

    @classmethod
    def decode(cls, fields: Any, size: int, n_features: int) -> Preprocessing:
        transform, copies = fields["transform"], fields["copies"]
        return cls(
            None if transform is None else one_of("transform", transform, TRANSFORMS),
            read.names(fields, "library", n_features),
            None if fields["fill"] is None else read.numbers(fields, "fill", size),
            None if fields["shares"] is None else read.numbers(fields, "shares", n_features),
            copies and {name: read.count("copies", n, 1) for name, n in dict(copies).items()},
            tuple(read.positions(fields, "exempt", n_features).tolist()),
            one_of("fill_by", fields["fill_by"], FILLS),
            _decode_words(fields.get("words"), n_features),
        )

    def present(self, names: Any, support: Array) -> Array:
        """The library's positions, less the unselected ones that `names` lacks and can spare."""
        assert self.library is not None
        needed = np.arange(len(self.library))
        if names is None or self.shares is None:
            return needed
        known = set(name_texts(names))
        absent = np.array([str(name) not in known for name in self.library])
        absent[support] = False
        if (share := self.shares[absent].sum()) > MOST_ABSENT:
            lacking = listing(
                self.library[j] for j in np.argsort(-self.shares * absent)[: absent.sum()]
            )
            raise ValueError(
                f"the data lack features that {self.transform} needs for each sample's total, with "
                f"{share:.0%} of the counts in training: {lacking}"
            )
        return needed[~absent]


def _decode_words(entries: Any, n_features: int) -> dict[int, Words] | None:
    if entries is None:
        return None
    words = {read.count("words", j, 0): (str(zero), str(one)) for j, zero, one in entries}
    if max(words, default=0) >= n_features:
        raise ValueError(f"the columns of 'words' must be below {n_features}")
    return words


def with_library(steps: Preprocessing, X: Any, names: Any) -> Preprocessing:
    """With what a transform to totals must know of the raw training data."""
    if steps.transform not in LIBRARY_SIZES or names is None:
        return steps
    totals = row_totals(X.T).astype(float)
    totals[list(steps.exempt)] = 0
    library = tuple(map(plain_name, names))
    return replace(steps, library=library, shares=totals / totals.sum())


def transformed(
    X: Any,
    transform: str | None,
    samples: Any = None,
    exempt: Array | None = None,
    refuse_empty: bool = True,
) -> Any:
    """log2(1 + x), of counts per million for "logcpm"; or ln(1 + counts per 10,000).

    Zeros and missing values stay so. The `exempt` columns stay too, and are in no total.
    """
    if transform is None:
        return X
    X = X.tocsr().astype(float) if is_sparse(X) else np.array(X, float)
    if is_sparse(X):
        X.sum_duplicates()
    values = X.data if is_sparse(X) else X
    if exempt is not None and len(exempt):
        cells = np.isin(X.indices, exempt) if is_sparse(X) else (slice(None), exempt)
        original = values[cells]
        values[cells] = 0
        X = transformed(X, transform, samples, None, refuse_empty)
        (X.data if is_sparse(X) else X)[cells] = original
        return X
    if (values < 0).any():
        raise ValueError(
            f"the {transform} transform needs values of at least 0, but the smallest is "
            f"{np.nanmin(values):g}; these data may be on a log scale already"
        )
    if size := LIBRARY_SIZES.get(transform):
        totals = row_totals(X)
        if refuse_empty and (totals == 0).any():
            row = int(totals.argmin())
            name = row if samples is None else samples[row]
            name = f"sample {name!r}" if isinstance(name, str) else f"row {name}"
            raise ValueError(f"{name} has no counts, so it cannot be scaled to a total")
        totals[totals == 0] = size
        values *= (
            np.repeat(size / totals, np.diff(X.indptr)) if is_sparse(X) else size / totals[:, None]
        )
    np.log1p(values, out=values)
    if transform != "logcp10k":
        values /= np.log(2)
    return X


def row_totals(X: Any) -> Array:
    if not is_sparse(X):
        return np.nansum(X, axis=1)
    X = X.tocsr()
    known = type(X)((np.nan_to_num(X.data, posinf=np.inf), X.indices, X.indptr), shape=X.shape)
    return np.asarray(known.sum(axis=1)).ravel()
