"""What SciPy reaches on the same problems, once they are well scaled."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize

from benchmarks.callbacks import Array
from benchmarks.everyday.check import cost_at, is_feasible, lower_point
from benchmarks.everyday.constrained import Constrained
from benchmarks.everyday.fits import Fit

_TOLERANCE = 1e-14


class Solution(NamedTuple):
    x: Array
    cost: float
    stderr: Array


def own_solution(fit: Fit) -> Solution | None:
    """The minimum that the good guess leads to, or None if SciPy does not reach one."""
    size = np.linalg.norm(fit.residuals(fit.guess))
    basis = size * _whitening(fit.jacobian(fit.guess))
    found = least_squares(
        lambda z: fit.residuals(fit.guess + basis @ z) / size,
        np.zeros(len(basis)),
        lambda z: fit.jacobian(fit.guess + basis @ z) @ basis / size,
        ftol=_TOLERANCE,
        xtol=_TOLERANCE,
        gtol=_TOLERANCE,
    )
    x = fit.guess + basis @ found.x
    if not found.success or lower_point(fit, x):
        return None
    cost = float(cost_at(fit, x))
    deviation = np.sqrt(2 * cost / (len(fit.y) - len(x)))
    return Solution(x, cost, deviation * np.linalg.norm(_whitening(fit.jacobian(x)), axis=1))


def slsqp_reaches_feasibility(problem: Constrained, x0: Array) -> bool:
    n, unit, lower, upper = len(x0), problem.unit, problem.lower, problem.upper
    size = np.linalg.norm(problem.normals(problem.feasible) * unit, axis=1)
    is_row, equal = np.arange(len(size)) >= n, lower == upper

    def side(kind: str, chosen: Array, limit: Array, sign: int) -> dict[str, object]:
        weight = sign / size[chosen]
        return {
            "type": kind,
            "fun": lambda z: weight * (problem.rows(z * unit) - limit)[chosen],
            "jac": lambda z: weight[:, None] * problem.normals(z * unit)[chosen] * unit,
        }

    def cost_and_gradient(z: Array) -> tuple[float, Array]:
        r = problem.residuals(z * unit) / problem.y_unit
        return r @ r / 2, r @ problem.jacobian(z * unit) * unit / problem.y_unit

    found = minimize(
        cost_and_gradient,
        np.clip(x0, *problem.bounds) / unit,
        jac=True,
        method="SLSQP",
        bounds=np.transpose(problem.bounds / unit),
        constraints=[
            side("eq", equal, lower, 1),
            side("ineq", is_row & ~equal & np.isfinite(lower), lower, 1),
            side("ineq", is_row & ~equal & np.isfinite(upper), upper, -1),
        ],
    )
    return is_feasible(problem, found.x * unit)


def _whitening(J: Array) -> Array:
    """B such that J B has orthonormal columns. B Bᵀ is the inverse of JᵀJ."""
    columns = np.linalg.norm(J, axis=0)
    _, singular, Vt = np.linalg.svd(J / columns, full_matrices=False)
    return Vt.T / singular / columns[:, None]
