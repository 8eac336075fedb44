"""The problem every front hands to the solver.

    minimise ½‖r(x)‖²  subject to  lower ≤ (x, A x, c(x)) ≤ upper

Multipliers and active sets list their rows in that order: variables, linear rows, nonlinear rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from polystart.problem.arrays import Floats

Callback: TypeAlias = Callable[[Floats], Any]


class ModelShapeError(ValueError):
    """A callback returned something of the wrong shape or type."""


class AbandonStart(Exception):  # noqa: N818 - a request, not an error
    """Raised by a callback to give up the current solve."""


@dataclass(frozen=True)
class Function:
    """A vector function of x. The solver passes each call a fresh x and copies what it returns."""

    values: Callback
    jacobian: Callback | None = None
    """None, or any entry that is not finite, is estimated by differences."""
    name: str = "fun"
    jacobian_name: str = "jac"


@dataclass(frozen=True)
class NonlinearRows:
    """lower ≤ function(x) ≤ upper. Sides of length 1 apply to every value returned."""

    function: Function
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Problem:
    """A validated problem. A missing side is infinite; `linear` has shape (0, n) when unused."""

    residuals: Function
    lower: Floats
    upper: Floats
    linear: Floats
    linear_lower: Floats
    linear_upper: Floats
    nonlinear: tuple[NonlinearRows, ...] = ()
    on_start: Callable[[], None] | None = None
    """Called before the first callback of each solve."""

    @property
    def n(self) -> int:
        return len(self.lower)
