"""From the members that were kept to the model's decision, with a reason for each feature."""

from __future__ import annotations

import numpy as np

from dap._best.members import Blend, Candidate, Quadratic
from dap._best.training import Training
from dap._inputs.design import Design
from dap._inputs.tables import names_at
from dap._models.ensemble import Ensemble, Member, Reason
from dap._support.types import Array

MOST_PARTNERS = 3


def assemble(
    design: Design,
    training: Training,
    kept: dict[Candidate, Blend],
    weight: float,
    offsets: Array,
    priors: Array,
) -> Ensemble:
    features = {own: own.features(blend.size) for own, blend in kept.items()}
    support = np.unique(np.concatenate([np.arange(0), *features.values()]))
    values, members = training.values(support, training.whole.rows), []
    importances, deviations = np.zeros(len(support)), values.std(axis=1)
    for own, blend in kept.items():
        order = features[own].argsort()
        rule, places = own.rule(blend).take(order), support.searchsorted(features[own][order])
        share = weight / len(kept) * (blend.shares.sum() if isinstance(own, Quadratic) else 1.0)
        members.append(Member(own.role, places, float(share), rule))
        importances[places] += share * rule.importances(deviations[places])
    low, high = training.low[support], training.high[support]
    return Ensemble(
        support,
        names_at(design.names, support),
        low + (high - low) * values.mean(axis=1),
        importances,
        low,
        high,
        _reasons(values, training.whole.sizes, support, features),
        tuple(members),
        offsets,
        priors,
    )


def _reasons(
    values: Array, sizes: Array, support: Array, features: dict[Candidate, Array]
) -> tuple[Reason, ...]:
    blocks = np.split(values, np.cumsum(sizes)[:-1], axis=1)
    residuals = [block - block.mean(axis=1, keepdims=True) for block in blocks]
    within = sum(np.einsum("ji,ji->j", own, own) for own in residuals) + 1e-12
    # Below an F of two, a feature can only be there to cancel noise in others.
    differs = (values.var(axis=1) * sizes.sum() / within - 1) * sizes.sum() > 2 * (len(sizes) - 1)
    mean, spread, moves = np.zeros((3, len(support)), bool)
    for own, columns in features.items():
        places = support.searchsorted(columns)
        if isinstance(own, Quadratic):
            evidence = own.on_all_rows()[1]
            for flags, z in zip((mean, spread, moves), evidence, strict=True):
                flags[places] |= z[columns] > 0
        else:
            mean[places] |= differs[places]
    moves |= ~(mean | spread)
    partners = _partners(residuals, np.flatnonzero(moves)) if len(support) > 1 else {}
    return tuple(
        Reason(
            bool(mean[k] or not (spread[k] or k in partners)), bool(spread[k]), partners.get(k, ())
        )
        for k in range(len(support))
    )


def _partners(residuals: list[Array], places: Array) -> dict[int, tuple[int, ...]]:
    """The features most correlated with each, within any class."""
    strength = np.zeros((len(places), len(residuals[0])))
    for own in residuals if len(places) else ():
        unit = own / (np.linalg.norm(own, axis=1, keepdims=True) + 1e-12)
        np.maximum(strength, np.abs(unit[places] @ unit.T) * np.sqrt(own.shape[1]), out=strength)
    strength[np.arange(len(places)), places] = -1
    ranked = np.argsort(-strength, axis=1, kind="stable")[:, :MOST_PARTNERS]
    return {
        int(place): tuple(best[row[best] >= 0.7 * row[best[0]]].tolist())
        for place, row, best in zip(places, strength, ranked, strict=True)
    }
