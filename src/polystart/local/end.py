"""What one solve returns."""

from dataclasses import dataclass

from polystart.local.records import Trace
from polystart.local.status import Status
from polystart.problem.arrays import Floats, Ints

INACTIVE, AT_LOWER, AT_UPPER, EQUALITY = 0, 1, 2, 3


@dataclass(slots=True)
class Detail:
    """The model and the constraints at a solve's last point."""

    fun: Floats
    jac: Floats
    constraint_values: Floats
    """c(x): the nonlinear rows only."""
    constraint_jac: Floats
    multipliers: Floats
    """One per variable, linear row and nonlinear row; ≥ 0 at a lower side, ≤ 0 at an upper."""
    active: Ints
    """For the same rows: INACTIVE, AT_LOWER, AT_UPPER or EQUALITY."""


@dataclass(slots=True)
class End:
    """Where and how one solve ended."""

    status: Status
    x: Floats
    cost: float
    """NaN when the model gave no finite value."""
    violation: float
    """The largest violation of any constraint; NaN when unknown."""
    accuracy: Floats
    """How far each variable may be from the minimum; inf along a flat valley."""
    cost_accuracy: float
    nit: int
    nfev: int
    njev: int
    detail: Detail | None
    """None when the solve ended before it had derivatives, or by an exception."""
    error: BaseException | None = None
    """What the model raised, for Status.ERROR; what is wrong, for BAD_DERIVATIVES."""
    last_step: float = 0.0
    """The length of the last step taken, in the user's units."""
    next_step: float = 0.0
    """The length of the step that the last subproblem proposed."""
    trace: Trace | None = None
