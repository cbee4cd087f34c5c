import cvxpy as cp
import numpy as np
import pytest
from oracle import Standardized, sample

import dap


@pytest.mark.parametrize("shrinkage", [0, 0.3])
@pytest.mark.parametrize(("n", "p"), [(60, 10), (25, 80)])
def test_agrees_with_cvxpy(n, p, shrinkage):
    X, y = sample(n, p)
    problem = Standardized(X, y, shrinkage)
    V = cp.Variable((p, 2))
    loss = cp.sum(cp.multiply(problem.ridge, cp.square(V))) / 2
    for g, block in enumerate(problem.blocks):
        loss += cp.sum_squares(block @ V[:, g] - (1 - 2 * g)) / (2 * len(block))
    for model in dap.fit_path(X, y, 4, shrinkage=shrinkage, tol=1e-12)[1:]:
        objective = cp.Minimize(loss + model.lam * cp.sum(cp.norm(V, axis=1)))
        optimum = cp.Problem(objective).solve(solver=cp.CLARABEL)
        assert problem.objective(model) == pytest.approx(optimum, abs=1e-7)
        np.testing.assert_allclose(problem.coefficients(model), V.value, atol=5e-4)
