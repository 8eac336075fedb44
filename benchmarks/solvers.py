"""polystart and its peers behind one signature: a problem and its starts in, one end a start out.

With `exact=False` a solver differences the residuals itself.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import optimize

import polystart
from benchmarks.callbacks import Array, Function
from benchmarks.problems import Reference

TOLERANCES: dict[str, Any] = {"ftol": 1e-10, "xtol": 1e-10, "gtol": 1e-10}
_SLSQP_OPTIONS: Any = {"ftol": 1e-12, "maxiter": 300}


class End(NamedTuple):
    x: Array
    converged: bool
    """What the solver claims."""


Solver: TypeAlias = Callable[[Reference, Array, bool], list[End]]
Solve: TypeAlias = Callable[[Array], End]
Method: TypeAlias = Callable[[Reference], Solve]
"""Sets a peer up once, for any number of starts."""


def run_polystart(reference: Reference, starts: Array, exact: bool = True) -> list[End]:
    try:
        result = polystart.least_squares(
            reference.fun,
            starts,
            bounds=(reference.lower, reference.upper),
            jac=reference.jac if exact else None,
            constraints=reference.scipy_constraints(),
            n_starts=len(starts),
            strategy="sobol",
            workers=0,
            progress=False,
        )
    except polystart.NoSolutionError as error:
        result = error.result
    ends = zip(result.starts["x"], result.starts["status"], strict=True)
    return [End(x, status == "converged") for x, status in ends]


def run_trf(reference: Reference, starts: Array, exact: bool = True) -> list[End]:
    return _from_each(trf(reference, exact), starts)


def run_minpack(reference: Reference, starts: Array, exact: bool = True) -> list[End]:
    return _from_each(minpack(reference, exact), starts)


def run_slsqp(reference: Reference, starts: Array, exact: bool = True) -> list[End]:
    return _from_each(slsqp(reference, exact), starts)


def trf(reference: Reference, exact: bool = True) -> Solve:
    jac: Any = reference.jac if exact else "2-point"
    bounds = reference.lower, reference.upper

    def solve(x0: Array) -> End:
        result = optimize.least_squares(reference.fun, x0, jac, bounds, x_scale="jac", **TOLERANCES)
        return End(result.x, result.success)

    return solve


def minpack(reference: Reference, exact: bool = True) -> Solve:
    jac = reference.jac if exact else None

    def solve(x0: Array) -> End:
        x, code = optimize.leastsq(reference.fun, x0, Dfun=jac, **TOLERANCES)
        return End(x, code in {1, 2, 3, 4})

    return solve


def slsqp(reference: Reference, exact: bool = True) -> Solve:
    objective = _SumOfSquares(reference)
    bounded = np.isfinite([reference.lower, reference.upper]).any()
    arguments: dict[str, Any] = {
        "jac": objective.gradient if exact else None,
        "bounds": optimize.Bounds(reference.lower, reference.upper) if bounded else None,
        "constraints": _slsqp_constraints(reference),
    }

    def solve(x0: Array) -> End:
        result = optimize.minimize(
            objective.value, x0, method="SLSQP", options=_SLSQP_OPTIONS, **arguments
        )
        return End(result.x, result.success)

    return solve


def trf_or_slsqp(reference: Reference) -> Solve:
    return slsqp(reference) if len(reference.linear.A) or reference.nonlinear else trf(reference)


def attempt(solve: Solve, x0: Array) -> End:
    try:
        return solve(x0)
    except ValueError:  # how SciPy refuses a model that is not finite
        return End(x0, converged=False)


def _from_each(solve: Solve, starts: Array) -> list[End]:
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        return [attempt(solve, x0) for x0 in starts]


class _SumOfSquares:
    """½‖r‖² and its gradient, which reuses r so that SLSQP is not charged a second call."""

    def __init__(self, reference: Reference) -> None:
        self._fun, self._jac = reference.fun, reference.jac
        self._point = b""
        self._residuals = np.empty(0)

    def value(self, x: Array) -> float:
        self._point, self._residuals = x.tobytes(), self._fun(x)
        return 0.5 * float(self._residuals @ self._residuals)

    def gradient(self, x: Array) -> Array:
        if x.tobytes() != self._point:
            self.value(x)
        return self._residuals @ self._jac(x)


def _slsqp_constraints(reference: Reference) -> list[dict[str, Any]]:
    """Return SLSQP's own form, which spares it SciPy's conversion on every call."""
    A, lower, upper = reference.linear
    constraints = _one_sided(lambda x: A @ x, lambda _: A, lower, upper)
    if reference.nonlinear:
        constraints += _one_sided(*reference.nonlinear)
    return constraints


def _one_sided(fun: Function, jac: Function, lower: Array, upper: Array) -> list[dict[str, Any]]:
    def constraint(kind: str, rows: Any, signs: Array, limits: Array) -> dict[str, Any]:
        column = signs[:, None]
        return {
            "type": kind,
            "fun": lambda x: signs * (fun(x)[rows] - limits),
            "jac": lambda x: column * jac(x)[rows],
        }

    equal = np.flatnonzero(lower == upper)
    above = np.flatnonzero(np.isfinite(lower) & (lower < upper))
    below = np.flatnonzero(np.isfinite(upper) & (lower < upper))
    signs = np.r_[np.ones(len(above)), -np.ones(len(below))]
    kinds = [
        ("eq", equal, np.ones(len(equal)), lower[equal]),
        ("ineq", np.r_[above, below], signs, np.r_[lower[above], upper[below]]),
    ]
    return [constraint(*kind) for kind in kinds if len(kind[1])]
