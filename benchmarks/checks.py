"""Judge a solver's answer with nothing taken from the solver but x.

A feasible x passes when multipliers λ of the right signs, on the near-active rows N, leave
|Jᵀr − Nᵀλ|ⱼ below the sum of three allowances. With sⱼ the size of variable j:

    1e-5 ‖Jⱼ‖ ‖r‖         r is all but orthogonal to column j
    1e-5 ‖r‖² / sⱼ        the slope is negligible over the variable's own size (where Jⱼ vanishes)
    1e-8 ‖Jⱼ‖ ‖ |J| s ‖   an error in the eighth digit of x explains it (where r vanishes)

None changes with the units of x or r. Feasibility is that of `Reference.is_feasible`.
"""

import numpy as np
from scipy.optimize import nnls

from benchmarks.callbacks import Array
from benchmarks.problems import Reference

_GRADIENT_TOLERANCE = 1e-5
_X_TOLERANCE = 1e-8
_ACTIVE_TOLERANCE = 1e-6


def passes_first_order(reference: Reference, x: Array) -> bool:
    """Whether x is feasible and satisfies the first-order conditions."""
    return reference.is_feasible(x) and first_order_error(reference, x) <= 1


def first_order_error(reference: Reference, x: Array) -> float:
    """Return the largest element of the Lagrangian's gradient, in units of its allowance."""
    low, high = reference.start_box
    size = np.maximum(np.abs(x), (high - low) / 4)
    with np.errstate(all="ignore"):
        residuals, jacobian = reference.fun(x), reference.jac(x)
        if not residuals.any():
            return 0.0
        allowance = _allowance(residuals, jacobian, size)
        gradient = jacobian.T @ residuals / allowance
        normals = _inward_normals(reference, x, size) / allowance
    if not all(np.isfinite(part).all() for part in (allowance, gradient, normals)):
        return np.inf
    lengths = np.linalg.norm(normals, axis=1)
    normals = normals[lengths > 0] / lengths[lengths > 0, None]
    if len(normals):
        gradient -= normals.T @ nnls(normals.T, gradient, maxiter=100 * len(normals))[0]
    return float(np.abs(gradient).max())


def correct_digits(reference: Reference, x: Array) -> float:
    """Return the significant digits in which the worst parameter matches its certified value."""
    if reference.certified is None:
        raise ValueError(f"{reference.name} has no certified values")
    error = np.abs(x / reference.certified - 1).max()
    return float(-np.log10(max(error, np.finfo(float).eps))) if error < 1 else 0.0


def _allowance(residuals: Array, jacobian: Array, size: Array) -> Array:
    length, columns = np.linalg.norm(residuals), np.linalg.norm(jacobian, axis=0)
    rounding = _X_TOLERANCE * columns * np.linalg.norm(np.abs(jacobian) @ size)
    allowance: Array = _GRADIENT_TOLERANCE * length * (columns + length / size) + rounding
    return allowance


def _inward_normals(reference: Reference, x: Array, size: Array) -> Array:
    """Return a row for each near-active side. An equality has two, so its multiplier is free."""
    blocks = [np.eye(reference.n), reference.linear.A]
    if reference.nonlinear:
        blocks.append(reference.nonlinear.jac(x))
    normals = np.vstack(blocks)
    values, lower, upper = reference.rows(x)
    reach = _ACTIVE_TOLERANCE * (np.abs(normals) @ size)
    equal = lower == upper
    at_lower, at_upper = equal | (values - lower <= reach), equal | (upper - values <= reach)
    return np.vstack([normals[at_lower], -normals[at_upper]])
