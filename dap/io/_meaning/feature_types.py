"""Choosing one type of feature, where a file has genes beside antibodies, guides or peaks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dap._support.errors import Advice, listing, option, refusal
from dap.io._formats.format import FEATURE_TYPE, GENES, Framed
from dap.io._meaning.matching import hits
from dap.io._options import Options


def of_one_type(content: Framed, wanted: Sequence[str], options: Options) -> Framed:
    """The type asked for or remembered; else the one with the `wanted` names; else the genes."""
    fields = dict(content.feature_fields)
    types = np.array(fields.pop(FEATURE_TYPE, ()))
    present = list(dict.fromkeys(types.tolist()))
    chosen = options.choice("feature_type")
    if not present:
        return content
    if chosen is None and len(present) > 1 and wanted:
        chosen = _type_with(wanted, types, list(fields.values()))
    elif chosen is None and content.samples_in == "columns":  # an h5ad is as its maker wanted it
        chosen = GENES if GENES in present else None
    rest = content._replace(feature_fields=[f for f in content.feature_fields if f[0] in fields])
    if chosen is None:
        options.taken["feature_type"] = present[0] if len(present) == 1 else "all"
        return rest
    options.taken["feature_type"] = chosen
    if chosen == "all" or present == [chosen]:
        return rest
    if chosen not in present:
        origin = "" if options.feature_type else ", on which the model was fitted"
        raise refusal(
            f"it has no features of type {chosen!r}{origin}",
            option("feature_type"),
            f" can be {listing(map(repr, present))}",
        )
    others = [kind for kind in present if kind != chosen]
    what = "not genes" if chosen == GENES else f"not {chosen!r}"
    options.notes.append(
        Advice(
            f"left out the features that are {what}: {listing(others)}",
            option("feature_type", others[0]),
            " picks those",
        )
    )
    kept = np.flatnonzero(types == chosen)
    names = [(heading, [cells[j] for j in kept]) for heading, cells in rest.feature_fields]
    return rest._replace(X=content.X[:, kept], feature_fields=names)


def _type_with(wanted: Sequence[str], types: np.ndarray, names: list[list[str]]) -> str:
    found = {
        kind: max(hits(wanted, np.array(cells)[types == kind].tolist()) for cells in names)
        for kind in dict.fromkeys(types.tolist())
    }
    best = [kind for kind, count in found.items() if count == max(found.values())]
    if len(best) > 1 and found[best[0]]:
        raise refusal(
            f"the features wanted ({listing(wanted, 3)}) are there as {' and as '.join(best)}",
            "choose with ",
            *(part for kind in best[:0:-1] for part in (option("feature_type", kind), " or ")),
            option("feature_type", best[0]),
        )
    # Names that no single type holds were taken from several.
    return best[0] if found[best[0]] >= min(sum(found.values()), len(wanted)) else "all"
