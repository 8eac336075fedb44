"""How a solve ended, as NAG's `info` and `istate`."""

import math

import numpy as np

from polystart.local.end import End
from polystart.nag._arguments import Layout
from polystart.nag._factors import WorkingSet
from polystart.nag._settings import Settings
from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import INACTIVE, Detail
from polystart.problem.status import Status

OPTIMAL, UNSETTLED, NO_PROGRESS, BAD_DERIVATIVES, BAD_INPUT, ABANDONED = 0, 1, 6, 7, 9, -1
LINEAR_INFEASIBLE, INFEASIBLE, AT_LIMIT = 2, 3, 4
BELOW, ABOVE = -2, -1
INFO = {
    Status.CONVERGED: OPTIMAL,
    Status.LINEAR_INFEASIBLE: LINEAR_INFEASIBLE,
    Status.INFEASIBLE: INFEASIBLE,
    Status.ITERATION_LIMIT: AT_LIMIT,
    Status.STALLED: NO_PROGRESS,
    Status.PLATEAU: NO_PROGRESS,
    Status.DIVERGED: NO_PROGRESS,
    Status.BAD_DERIVATIVES: BAD_DERIVATIVES,
    Status.NOT_FINITE: BAD_INPUT,
    Status.ABANDONED: ABANDONED,
    Status.ERROR: ABANDONED,
}
_REWORDED = {
    Status.STALLED: (
        "no step improves this feasible point, but the first-order conditions do not hold "
        "(a cusp, a kink, noise above the Function Precision, or a wrong Jacobian)"
    ),
    Status.PLATEAU: "objfun stopped responding to a variable; narrow its range in bl and bu",
    Status.ITERATION_LIMIT: "the Major or Minor Iteration Limit was reached",
    Status.INFEASIBLE: "no nearby point brings the values of confun within bl and bu",
    Status.LINEAR_INFEASIBLE: "no point brings both x and a x within bl and bu",
    Status.DIVERGED: "the variables grew without limit, or a step passed the Infinite Step Size",
    Status.NOT_FINITE: "objfun or confun gave NaN or inf at the start point",
    Status.ABANDONED: "objfun or confun raised UserCallbackTerminate",
}
_CONVERGED = {
    OPTIMAL: "an optimal solution was found",
    UNSETTLED: "the first-order conditions hold, but the iterates have not settled",
    NO_PROGRESS: "no step improves this point, but its gradient fails the Optimality Tolerance",
}


def meaning(status: Status, info: int) -> str:
    return _CONVERGED[info] if status is Status.CONVERGED else _REWORDED.get(status, status.meaning)


def wrong_entry(end: End, objective_name: str, constraint_name: str) -> str:
    """Name the first derivative that has no correct figure, as the callback's argument."""
    assert end.trace is not None
    entry = next(entry for entry in end.trace.checks if entry.hopeless)
    callback, name = (
        ("confun", constraint_name) if entry.of_constraints else ("objfun", objective_name)
    )
    return (
        f"{callback} sets {name}[{entry.row}, {entry.column}] to {entry.given:.6g}, "
        f"where differences give {entry.estimate:.6g}"
    )


def settling_step(end: End) -> float:
    """The step that shows whether the iterates have settled: the last, or the one not needed."""
    return min(end.last_step, end.next_step) if end.nit else end.next_step


def working_set(layout: Layout, detail: Detail) -> WorkingSet:
    normals = np.vstack([np.eye(layout.n), layout.a, detail.constraint_jac])
    return WorkingSet(normals, detail.active != INACTIVE)


def converged_info(
    layout: Layout, settings: Settings, x: Floats, detail: Detail, step: float
) -> int:
    """Put a point that the solver accepts, and so is feasible, to NAG's two other tests."""
    root = math.sqrt(settings["Optimality Tolerance"])
    gradient, cost = detail.fun @ detail.jac, 0.5 * float(detail.fun @ detail.fun)
    # The gradient is rarely large, and the factorisation costs as much as a few iterations.
    if math.hypot(*gradient) > root and not working_set(layout, detail).is_stationary(
        gradient, cost, root
    ):
        return NO_PROGRESS
    return OPTIMAL if step <= root * (1 + math.hypot(*x)) else UNSETTLED


def local_info(layout: Layout, settings: Settings, end: End) -> int:
    if end.status is Status.CONVERGED and end.detail is not None:
        return converged_info(layout, settings, end.x, end.detail, settling_step(end))
    return INFO[end.status]


def row_values(layout: Layout, end: End) -> Floats:
    """(x, A x, c), with NaN for a c that is not known."""
    c = np.full(layout.ncnln, np.nan) if end.detail is None else end.detail.constraint_values
    return np.concatenate([end.x, layout.a @ end.x, c])


def row_states(layout: Layout, settings: Settings, end: End) -> Ints:
    """`istate`, with the violated rows marked."""
    values = row_values(layout, end)
    tolerance = np.full(len(values), settings["Linear Feasibility Tolerance"])
    tolerance[layout.first_nonlinear :] = settings["Nonlinear Feasibility Tolerance"]
    states = np.zeros(len(values), np.intp) if end.detail is None else end.detail.active.copy()
    if end.status not in (Status.CONVERGED, Status.STALLED):
        states[values < layout.lower - tolerance] = BELOW
        states[values > layout.upper + tolerance] = ABOVE
    return states
