"""Orders of features: making one from scores, and merging several."""

from __future__ import annotations

import numpy as np

from dap._kernel import first_places
from dap._support.types import Array


def largest(scores: Array, count: int, above: float = 0) -> Array:
    """The places of the `count` largest scores that are `above` a level, largest first.

    Ties are in the order of their places.
    """
    eligible = scores > above
    if np.count_nonzero(eligible) > count:
        eligible = scores >= np.partition(scores, -count)[-count]
    places = eligible.nonzero()[0]
    keys = -scores[places]
    order = keys.argsort()
    ordered = keys[order]
    if (ordered[1:] == ordered[:-1]).any():  # a stable sort is several times slower
        order = keys.argsort(kind="stable")
    return places[order[:count]]


def joined(*orders: Array) -> Array:
    """One after another, without repeats."""
    columns = np.concatenate(orders, dtype=np.intp)
    return columns[first_places(columns)]


def in_turn(*orders: Array) -> Array:
    """The first of each, then the second of each, and so on, without repeats."""
    if len(orders) == 1:
        return orders[0]
    turns = np.concatenate([np.arange(len(order)) for order in orders])
    return joined(np.concatenate(orders)[turns.argsort(kind="stable")])
