"""Which data get the winsorized member, and which are ranked by LDA's weights."""

import numpy as np
import pytest

from dap._best.inspection import are_collinear, have_heavy_tails

RNG = np.random.default_rng(0)
NORMAL = RNG.standard_normal((100, 80))


@pytest.mark.parametrize(
    ("values", "heavy", "collinear"),
    [
        (NORMAL, False, False),
        (RNG.standard_t(3, (100, 80)), True, False),
        (NORMAL + np.linspace(-20, 20, 80), False, True),
        (NORMAL * np.where(np.arange(80) == 0, 1000, 1), True, False),
        (1.0 * (np.arange(80) == np.arange(100)[:, None] % 10), False, False),
        (NORMAL[:1], False, False),
        (NORMAL[:0], False, False),
    ],
    ids=["normal", "t", "a baseline", "one wild row", "copies of rare events", "one", "none"],
)
def test_the_kind_of_features(values, heavy, collinear):
    given = values.copy()
    assert (have_heavy_tails(values), are_collinear(values)) == (heavy, collinear)
    np.testing.assert_array_equal(values, given)
