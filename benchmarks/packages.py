"""lmfit and pyPESTO as local methods. Neither takes general constraints."""

import logging
from typing import Any

import numpy as np

from benchmarks.callbacks import Array
from benchmarks.problems import Reference
from benchmarks.solvers import TOLERANCES, End, Solve


def lmfit_leastsq(reference: Reference) -> Solve:
    """lmfit's default method: MINPACK, with bounds by a change of variables."""
    import lmfit

    parameters = lmfit.Parameters()
    for j, (lower, upper) in enumerate(zip(reference.lower, reference.upper, strict=True)):
        parameters.add(f"p{j}", min=lower, max=upper)

    def point(values: Any) -> Array:
        return np.array([parameter.value for parameter in values.values()])

    minimizer = lmfit.Minimizer(lambda p: reference.fun(point(p)), parameters, calc_covar=False)

    def solve(x0: Array) -> End:
        for parameter, value in zip(parameters.values(), x0, strict=True):
            parameter.value = value
        result = minimizer.leastsq(parameters, Dfun=lambda p: reference.jac(point(p)), **TOLERANCES)
        return End(point(result.params), result.success)

    return solve


def pypesto_fides(reference: Reference) -> Solve:
    """fides at pyPESTO's default Hessian scheme, which starts from the JᵀJ it is given."""
    import pypesto
    from pypesto.optimize import FidesOptimizer

    def derivatives(x: Array) -> tuple[float, Array, Array]:
        residuals, jacobian = reference.fun(x), reference.jac(x)
        return 0.5 * float(residuals @ residuals), residuals @ jacobian, jacobian.T @ jacobian

    objective = pypesto.Objective(fun=derivatives, grad=True, hess=True)
    low, high = reference.start_box
    problem = pypesto.Problem(
        objective, reference.lower, reference.upper, lb_init=low, ub_init=high, copy_objective=False
    )
    # Its default absolute tolerance on the cost would stop short of the small minima.
    options = {"fatol": 0.0, "frtol": TOLERANCES["ftol"], "gatol": TOLERANCES["gtol"]}
    optimizer = FidesOptimizer(options=options, verbose=logging.CRITICAL)
    tolerant = pypesto.optimize.OptimizeOptions(allow_failed_starts=True)

    def solve(x0: Array) -> End:
        result = optimizer.minimize(problem=problem, x0=x0, id="0", optimize_options=tolerant)
        return End(x0, False) if result.x is None else End(result.x, result.exitflag > 0)

    return solve
