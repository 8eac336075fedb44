"""Tolerances and limits of the local solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Options:
    """Tolerances and limits of one local solve. None means the solver chooses."""

    optimality_tol: float = 1e-8
    """Stop when a full step would change the residuals by less than this share of their norm."""
    feasibility_tol: float = 1e-8
    """Largest violation of a nonlinear constraint; relative for one whose terms are below 1."""
    linear_feasibility_tol: float = 1e-8
    """The same for linear constraints. Bounds always hold exactly."""
    function_precision: float = 2.0**-52
    """Relative accuracy of the model's values. Set it for a model that integrates or iterates."""
    max_iterations: int | None = None
    """Major iterations of one solve."""
    max_calls: int | None = None
    """Calls of the model in one solve, looked at between iterations. A scout gets as many."""
    max_qp_iterations: int | None = None
    """Working-set changes in one quadratic subproblem."""
    diff_step: float | None = None
    """Forward differences step by diff_step * (1 + |x|), with x the first feasible point."""
    central_diff_step: float | None = None
    """The same for central differences."""
    relative_diff_step: float | None = None
    """Differences of either kind step by this share of |x|, unless the two above are given."""
    step_limit: float | None = None
    """The first trial of each iteration has ‖Δx‖ ≤ step_limit * (1 + ‖x‖)."""
    max_step: float | None = None
    """A step longer than this ends the solve as diverged."""
    line_search_tol: float = 0.9
    """Refine a step until the merit's slope is within this share of its first value."""
    crash_tol: float = 0.0
    """Rows within crash_tol * (1 + |side|) of a side begin in the working set."""
    check_derivatives: bool = False
    """Compare each given Jacobian entry with differences before each solve."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            kind, wanted, accepts = _RULES[field.name]
            if isinstance(value, bool) != (kind is bool) or not isinstance(value, kind):
                raise TypeError(f"Options.{field.name} must be {wanted}, not {value!r}")
            if not accepts(value):
                raise ValueError(f"Options.{field.name} must be {wanted}, not {value!r}")


def largest_violation(options: Options) -> float:
    """What a feasible end may violate a constraint of either kind by."""
    return max(options.feasibility_tol, options.linear_feasibility_tol)


_FRACTION = (Real, "a number above 0 and below 1", lambda value: 0 < value < 1)
_POSITIVE = (Real, "a finite number above 0", lambda value: 0 < value < math.inf)
_RULES: dict[str, tuple[type, str, Callable[[Any], bool]]] = {
    "optimality_tol": _FRACTION,
    "feasibility_tol": _FRACTION,
    "linear_feasibility_tol": _FRACTION,
    "function_precision": _FRACTION,
    "max_iterations": (Integral, "a whole number, 0 or more", lambda value: value >= 0),
    "max_calls": (Integral, "a whole number, 1 or more", lambda value: value >= 1),
    "max_qp_iterations": (Integral, "a whole number, 1 or more", lambda value: value >= 1),
    "diff_step": _POSITIVE,
    "central_diff_step": _POSITIVE,
    "relative_diff_step": _POSITIVE,
    "step_limit": _POSITIVE,
    "max_step": _POSITIVE,
    "line_search_tol": (Real, "a number from 0 to below 1", lambda value: 0 <= value < 1),
    "crash_tol": (Real, "a number from 0 to 1", lambda value: 0 <= value <= 1),
    "check_derivatives": (bool, "True or False", lambda _: True),
}
