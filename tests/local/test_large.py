import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, nnls

from tests.local.one_start import solve

N = 48


@pytest.mark.parametrize("rank", [N, N - 5])
@pytest.mark.parametrize("m", [60, 500])  # factorised by reflections, and from JᵀJ
def test_many_variables_reach_the_first_order_conditions(m, rank):
    rng = np.random.default_rng(m)
    A = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, N)) / N
    y = np.arcsinh(A @ rng.normal(size=N))
    B, C = rng.normal(size=(2, 20, N)) / np.sqrt(N)

    def rows(x):
        return (B @ x) ** 2 + C @ x

    def normals(x):
        return 2 * (B @ x)[:, None] * B + C

    def jac(x):
        return A / np.sqrt(1 + (A @ x) ** 2)[:, None]

    result = solve(
        lambda x: np.arcsinh(A @ x) - y,
        rng.uniform(-1, 1, N),
        jac=jac,
        bounds=(-1, 1),
        constraints=NonlinearConstraint(rows, -np.inf, 0.1, jac=normals),
    )
    x = result.x
    assert result.success
    assert rows(x).max() <= 0.1 + 1e-8
    outwards = np.vstack((normals(x)[rows(x) > 0.1 - 1e-7], np.diag(x)[np.abs(x) == 1]))
    gradient = result.fun @ jac(x)
    assert nnls(outwards.T, -gradient)[1] <= 1e-5 * np.linalg.norm(gradient)
