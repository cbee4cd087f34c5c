"""Every bound of the screen is at least the exact ||r_j||, on data made to strain each margin."""

import numpy as np
import pytest
from scipy import sparse

from dap._inputs.design import Design
from dap._kernel import screen_bounds

RANGE = 32767
DOUBLE_ROUNDING = 1e-15  # of the kernel's exact r_j, against long doubles here


def on_the_grid(codes):
    """Two more rows, of no class, fix the sketch's scale so that a value is its own code."""
    return np.vstack([codes, np.full((2, codes.shape[1]), [[-RANGE], [RANGE]])])


def rounded_against_us(rng, n):
    """A few codes wide, each rounded by nearly a half, in every pattern of directions."""
    pattern = rng.choice([-1, 1], (n, 400))
    pattern[:, ::2] = np.where(np.arange(n) < n // 2, 1, -1)[:, None] * pattern[0, ::2]
    codes = rng.integers(0, 4, 400) * rng.choice([-1, 1], (n, 400))
    codes[: n // 2] += rng.integers(-9, 10, 400)
    return on_the_grid(codes + 0.49999 * pattern)


def spread_overstated(rng, n):
    """Every value is rounded away from the centre, so the codes spread more than the column."""
    signs = np.where(np.arange(n) < n // 2, 1, -1)[:, None] * np.ones(200)
    signs[:, ::2] *= rng.choice([1, 1, 1, 1, -1], (n, 100))
    return on_the_grid(signs * (rng.integers(3, 40, 200) - 0.49999))


def at_the_end_of_the_range(rng, n):
    """Where float32 sums lose most."""
    return on_the_grid(rounded_against_us(rng, n)[:n] + RANGE - 20)


def heavy_tails(rng, n):
    return np.vstack([np.exp(3 * rng.standard_normal((n, 300))), np.zeros((2, 300))])


def mostly_zero(rng, n):
    return heavy_tails(rng, n) * (rng.random((n + 2, 300)) < 0.1)


def offset(rng, n):
    return 1 + 10.0 ** rng.uniform(-8, -2, 300) * rng.standard_normal((n + 2, 300))


DATA = [
    rounded_against_us,
    spread_overstated,
    at_the_end_of_the_range,
    heavy_tails,
    mostly_zero,
    offset,
]


class Exact:
    def __init__(self, X, parts, shrinkage):
        X = X.astype(np.longdouble)
        centred = X - X[np.concatenate(parts)].mean(axis=0)
        blocks = [centred[rows] for rows in parts]
        pooled = sum(len(b) * b.var(axis=0) for b in blocks) / (sum(map(len, parts)) - 2)
        scales = [np.sqrt(np.mean(b**2, axis=0) + shrinkage * pooled) for b in blocks]
        self.blocks = [b / np.where(s > 0, s, np.inf) for b, s in zip(blocks, scales, strict=True)]

    def sizes(self, residuals):
        return np.hypot(*(e @ b / len(b) for e, b in zip(residuals, self.blocks, strict=True)))

    def along(self, column):
        return [b[:, column].astype(float) for b in self.blocks]


def assert_bounded(X, form, shrinkage, make_steps, first_size=None):
    n = len(X) - 2
    parts = tuple(np.split(np.arange(n), [first_size or n // 2]))
    exact = Exact(X, parts, shrinkage)
    steps = [("start", [np.ones(len(parts[0])), -np.ones(len(parts[1]))]), *make_steps(exact)]
    bounds = screen_bounds(Design(form(X)).matrix, parts, shrinkage, steps[1:])
    for (source, residuals), bound in zip(steps, bounds, strict=True):
        sizes, screened = exact.sizes(residuals), bound > -np.inf
        assert (bound[screened] >= sizes[screened] - DOUBLE_ROUNDING).all(), source
        assert (sizes[~screened] < 1e-9).all()
        assert screened.mean() > 0.3


@pytest.mark.parametrize("n", [12, 1400])
@pytest.mark.parametrize("shrinkage", [0, 3])
@pytest.mark.parametrize("form", [np.ascontiguousarray, np.asfortranarray, sparse.csc_matrix])
@pytest.mark.parametrize("make", DATA)
def test_bounds_from_the_sketch(make, form, shrinkage, n):
    rng = np.random.default_rng(0)
    X = make(rng, n)

    def steps(exact):
        for j in range(8):
            errors = np.sign(X[:n, j] - X[:n, j].round())  # the residual that rounding hurts most
            yield "sketch", np.split(errors + 0.0, 2)
            yield "sketch", exact.along(j)
            yield "sketch", np.split(1 + rng.standard_normal(n) * (j % 2), 2)

    assert_bounded(X, form, shrinkage, steps)


def test_a_difference_of_means_that_rounding_hides():
    """A small class is rounded down and the other up: the codes' means agree, a code apart."""
    codes = np.tile([[-1], [1]], (50, 1)) * np.arange(100, 2000, 10)
    X = on_the_grid(codes + np.where(np.arange(100) < 4, 0.49999, -0.49999)[:, None])
    assert_bounded(X, np.ascontiguousarray, 0, lambda _: (), first_size=4)


def test_a_spread_that_rounding_invents():
    """Each class is all but constant, between two codes. Heavy shrinkage magnifies their spread."""
    levels = np.repeat([[1], [-1]], 20, axis=0) * (np.arange(10, 200) + 0.5)
    X = on_the_grid(levels + np.tile([[-1e-4], [1e-4]], (20, 1)))
    assert_bounded(X, np.ascontiguousarray, 1e4, lambda _: ())


@pytest.mark.parametrize("form", [np.ascontiguousarray, sparse.csc_matrix])
def test_exact_bounds_survive_storage_and_drift(form):
    rng = np.random.default_rng(0)

    def steps(exact):
        residuals = list(rng.standard_normal((2, 20)))
        yield "column", residuals
        for _ in range(1500):  # the bounds are only multiplied, by what float32 rounds down
            residuals = [0.997 * e for e in residuals]
            yield "drift", residuals

    assert_bounded(rng.standard_normal((42, 200)), form, 0, steps)


def test_drift_covers_a_step_straight_along_a_column():
    rng = np.random.default_rng(0)

    def steps(exact):
        for j in range(200):
            # At right angles to the column, so that its whole r is the step's.
            column, start = exact.along(j), rng.standard_normal((2, 20))
            start = [e - c * (e @ c) / (c @ c) for e, c in zip(start, column, strict=True)]
            yield "column", start
            yield "drift", [e + 0.3 * c for e, c in zip(start, column, strict=True)]

    assert_bounded(rng.standard_normal((42, 200)), np.ascontiguousarray, 0, steps)
