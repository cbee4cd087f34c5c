"""The check that the rules fitted on all rows do what they did in the folds."""

import numpy as np
import pytest
from harness import shapes

import dap
from dap._blend import refitting
from dap._blend.members import Binned, Curved, Linear, Quadratic


@pytest.fixture
def parts_refitted(monkeypatch):
    numbers, refit_on = [], refitting.refit_on

    def recorded(part, *others):
        numbers.append(part.number)
        return refit_on(part, *others)

    monkeypatch.setattr(refitting, "refit_on", recorded)
    return numbers


def mislead(monkeypatch, parts):
    """When the rules are fitted for good, these parts read the wrong columns."""
    fitted = {kind: kind.fitted for kind in (Linear, Binned, Curved, Quadratic)}

    def misled(kind):
        def terms(member, part, multipliers):
            for columns, *rest in fitted[kind](member, part, multipliers):
                yield columns + (part.number in parts), *rest

        return terms

    for kind in fitted:
        monkeypatch.setattr(kind, "fitted", misled(kind))


def one_strong_marker(seed):
    y = np.arange(400) % 2
    X = np.random.default_rng(seed).standard_normal((400, 200))
    X[:, 0] += 4 * y
    return X, y


@pytest.mark.parametrize(("misled", "tried"), [([0], [0, 1]), ([0, 1, 2], [0, 1, 2, 3])])
def test_a_failed_refit_gives_way_to_the_first_fold_that_holds(
    misled, tried, parts_refitted, monkeypatch
):
    mislead(monkeypatch, misled)
    model, (X, y) = dap.fit_best(*one_strong_marker(0), 3).model, one_strong_marker(1)
    assert parts_refitted == tried
    assert len(model.support) <= 3
    assert np.mean(model.predict(X) != y) < 0.05


@pytest.mark.parametrize("shape", ["counts", "chain", "heavy tails", "wrong labels", "sub-groups"])
def test_a_sound_refit_is_kept(shape, parts_refitted):
    dap.fit_best(*shapes.SHAPES[shape](0)[:2])
    assert parts_refitted == [0]
