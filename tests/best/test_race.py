"""Which members stop early, on scores that are made up."""

import numpy as np
import pytest
from trainings import training_of

from dap._blend import blending
from dap._blend.blending import race
from dap._support.progress import Progress
from dap._tuning.evidence import HeldOutRows


class Scripted:
    """One rule whose log-odds are `strength` for the true class, and noise."""

    role, sizes = "wide", np.array([1])

    def __init__(self, codes, strength):
        truth = codes == np.unique(codes)[:, None]
        self.scores = strength * truth + np.random.default_rng(0).standard_normal(truth.shape)
        self.folds = 0

    def held_out(self, part):
        self.folds += 1
        return self.scores[None, :, part.test]


def folds_run(y, strengths, wrong=(), role="wide"):
    """The last member has this role, and takes the `wrong` rows for the other class."""
    training = training_of(np.random.default_rng(0).standard_normal((len(y), 2)), y)
    tested = np.concatenate([part.test for part in training.folds])
    members = [Scripted(training.codes, strength) for strength in strengths]
    members[-1].scores[:, list(wrong)] *= -1
    members[-1].role = role
    with Progress(5, "fold", False) as progress:
        scores = race(
            training, members, HeldOutRows.of(training.codes, tested, None, None), progress
        )
    assert list(scores) == [member for member in members if member.folds == 5]
    for member, found in scores.items():
        expected = member.scores[:, tested]
        np.testing.assert_allclose(found[0], expected - expected.max(axis=0), atol=1e-5)
    return [member.folds for member in members]


@pytest.mark.parametrize(("n", "first_heat"), [(200, 1), (100, 2), (30, 5)])
def test_a_useless_member_stops_after_thirty_rows_unless_it_is_the_first(n, first_heat):
    assert folds_run(np.arange(n) % 2, [0, 3, 0, 3]) == [5, 5, first_heat, 5]


def test_no_contest_is_held_once_one_member_is_left(monkeypatch):
    held, contest = [], blending.Contest
    monkeypatch.setattr(blending, "Contest", lambda *given: held.append(1) or contest(*given))
    assert folds_run(np.arange(200) % 2, [0, 3, 0]) == [5, 5, 1]
    assert len(held) == 1


def test_none_stops_until_two_rows_of_every_class_are_tested():
    assert folds_run(np.repeat([0, 1, 2], [100, 100, 5]), [0, 6, 0]) == [5, 5, 2]


def test_two_mistakes_stop_a_member_beside_a_nearly_perfect_one(monkeypatch):
    y = np.arange(200) % 2
    training = training_of(np.random.default_rng(0).standard_normal((200, 2)), y)
    wrong = training.folds[0].test[[0, -1]]
    assert folds_run(y, [9, 9, 9], wrong) == [5, 5, 1]
    monkeypatch.setattr("dap._blend.constants.OUTCLASSED", (np.inf, 1))
    assert folds_run(y, [9, 9, 9], wrong) == [5, 5, 5]


@pytest.mark.parametrize(("role", "folds"), [("wide", 5), ("outlying", 1)])
def test_the_outlying_member_stops_sooner_as_it_must_end_in_the_lead(role, folds):
    y = np.arange(200) % 2
    training = training_of(np.random.default_rng(0).standard_normal((200, 2)), y)
    wrong = training.folds[0].test[[0, -1]]
    assert folds_run(y, [2, 2, 2], wrong, role) == [5, 5, folds]
