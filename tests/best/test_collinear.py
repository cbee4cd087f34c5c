"""Which data are ranked by LDA's weights."""

import numpy as np
import pytest

from dap._blend.ranking import are_collinear

RNG = np.random.default_rng(0)
NORMAL = RNG.standard_normal((100, 80))


@pytest.mark.parametrize(
    ("values", "collinear"),
    [
        (NORMAL, False),
        (RNG.standard_t(3, (100, 80)), False),
        (NORMAL + np.linspace(-20, 20, 80), True),
        (NORMAL * np.where(np.arange(80) == 0, 1000, 1), False),
        (1.0 * (np.arange(80) == np.arange(100)[:, None] % 10), False),
        (NORMAL[:1], False),
        (NORMAL[:0], False),
    ],
    ids=["normal", "t", "a baseline", "one wild row", "copies of rare events", "one", "none"],
)
def test_the_kind_of_features(values, collinear):
    given = values.copy()
    assert are_collinear(values) == collinear
    np.testing.assert_array_equal(values, given)
