"""What a solve can record of itself, for a front to print. All is in the user's units.

Rows are the variables, the linear rows, then the nonlinear rows. In a `side` array, +1 means in the
working set at the lower side, -1 at the upper, and 0 not in it.
"""

from dataclasses import dataclass, field
from typing import TypeAlias

from polystart.problem.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class QpIteration:
    """One change of a subproblem's working set."""

    row: int
    added: int
    """The side at which the row entered, or 0 if it left."""
    step: Floats
    """The subproblem's current estimate of the step in x."""
    multipliers: Floats
    side: Ints


@dataclass(frozen=True, eq=False)
class Iteration:
    """An iterate, and the subproblem solved at it."""

    number: int
    step_length: float
    """The multiple of the previous iteration's step that led here; 0 at the first."""
    nfev: int
    cost: float
    merit: float
    penalty: float
    values: Floats
    """(x, A x, c(x))."""
    lower: Floats
    upper: Floats
    gradient: Floats
    """Of the cost."""
    normals: Floats
    """The gradient of each row, shape (rows, n)."""
    hessian: Floats
    """The subproblem's, with its damping: positive definite, up to rounding."""
    step: Floats
    multipliers: Floats
    side: Ints
    qp_iterations: int
    qp_trail: tuple[QpIteration, ...]
    """Empty unless asked for."""
    modified: bool
    """The secant Hessian had to be made convex."""
    infeasible_qp: bool
    central: bool
    step_limited: bool
    restarted: bool
    """The Hessian was set back to JᵀJ."""


@dataclass(frozen=True)
class CheckedEntry:
    """A given derivative beside its difference estimate."""

    of_constraints: bool
    row: int
    column: int
    x: float
    interval: float
    given: float
    estimate: float
    ok: bool
    hopeless: bool
    """It has no correct figure, so the solve ends as `bad_derivatives`."""


Record: TypeAlias = Iteration | list[CheckedEntry]


@dataclass(eq=False)
class Trace:
    """The records of one solve."""

    checks: list[CheckedEntry] = field(default_factory=list)
    """Every entry of an "each" check; after a "cheap" one only the hopeless ones."""
    iterations: list[Iteration] = field(default_factory=list)
    hessian: Floats | None = None
    """The last subproblem's, if asked for."""
