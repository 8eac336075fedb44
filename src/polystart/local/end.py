"""What one solve returns."""

from dataclasses import dataclass
from enum import Enum, auto

from polystart.local.trace import Trace
from polystart.problem.arrays import Floats
from polystart.problem.outcomes import Detail
from polystart.problem.status import Status


class Stop(Enum):
    """Why the iteration stopped, which is not yet a status."""

    VANISHED = auto()
    STATIONARY = auto()
    NO_PROGRESS = auto()
    RUNAWAY = auto()
    LONG_STEP = auto()
    LIMIT = auto()
    HOPELESS = auto()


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
    """NaN unless the end is feasible."""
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
