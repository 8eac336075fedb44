"""What a front may ask of a solve beyond the public `Options`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from polystart.local.trace import Record
from polystart.problem.arrays import Floats, Ints

Depth: TypeAlias = Literal["none", "cheap", "each"]


@dataclass(frozen=True)
class DerivativeCheck:
    """How the given Jacobians are compared with differences before the first iteration."""

    residuals: Depth = "cheap"
    constraints: Depth = "cheap"
    residual_columns: range | None = None
    """The variables that "each" covers; None for all."""
    constraint_columns: range | None = None
    at_given_start: bool = False
    """Check at the start as given (but within the bounds), not at its projection."""


@dataclass(frozen=True, eq=False)
class WarmStart:
    """What an earlier solve ended with. Rows are variables, linear rows, then nonlinear rows."""

    active: Ints
    multipliers: Floats
    hessian: Floats | None = None


@dataclass(frozen=True)
class Controls:
    """The defaults ask for nothing."""

    check: DerivativeCheck | None = None
    record_iterations: bool = False
    record_qp_iterations: bool = False
    unit_hessian: bool = False
    """Begin with the identity as the Hessian, in place of JᵀJ."""
    reset_frequency: int = 0
    """Return to JᵀJ every so many iterations while no nonlinear row is active; 0 for never."""
    warm: WarmStart | None = None
    keep_hessian: bool = False
    listener: Callable[[Record], None] | None = None
    """Told of each record as it is made. An iterate comes again if it gets a second subproblem."""
