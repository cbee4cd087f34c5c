"""`fit_best` numbers the classes as they first appear, so that renaming them changes nothing.

Its rows are sorted by class, and their order decides random starts, thinning and ties. A model
has the classes sorted by name, so what was fitted is put back in that order.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dap._inputs.labels import MISSING, Labels
from dap._models.ensemble import Ensemble
from dap._models.profile import Profile
from dap._support.types import Array


def by_appearance(labels: Labels) -> tuple[Labels, Array]:
    """The labels numbered anew, and the new number of each class."""
    first_rows = [np.argmax(labels.codes == code) for code in range(len(labels.classes))]
    order = np.argsort(first_rows, kind="stable")
    numbers = order.argsort()
    codes = np.where(labels.codes == MISSING, MISSING, numbers[labels.codes])
    return Labels(labels.classes[order], codes), numbers


def sorted_ensemble(ensemble: Ensemble, numbers: Array) -> Ensemble:
    members = (each._replace(rule=each.rule.take_classes(numbers)) for each in ensemble.members)
    return replace(
        ensemble,
        members=tuple(members),
        offsets=ensemble.offsets[numbers],
        priors=ensemble.priors[numbers],
        unseen=None if ensemble.unseen is None else ensemble.unseen[numbers],
    )


def sorted_profile(profile: Profile, numbers: Array) -> Profile:
    classes = profile.classes
    assert classes is not None
    plain, squashed = (
        replace(view, means=view.means[numbers]) for view in (classes.plain, classes.squashed)
    )
    classes = replace(classes, counts=classes.counts[numbers], plain=plain, squashed=squashed)
    return replace(profile, classes=classes)
