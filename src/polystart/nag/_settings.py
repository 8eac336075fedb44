"""NAG's options in the solver's terms."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

from polystart.local.controls import Controls, Depth, DerivativeCheck
from polystart.local.options import Options
from polystart.local.trace import Record
from polystart.nag._arguments import Layout
from polystart.nag._comm import Comm
from polystart.nag._keywords import RULES

Settings: TypeAlias = dict[str, Any]
"""Every option's value for one problem, by its full name."""

EACH_ITERATION = 5
"""The print level from which iterations are shown."""
_AT_GIVEN_START = 10
_MARGIN = 0.01
"""The solver's tolerance is on ‖r‖, so it matches √r; the margin lets NAG's own tests pass."""
OPTION_NAMES = {
    "optimality_tol": "Optimality Tolerance",
    "feasibility_tol": "Nonlinear Feasibility Tolerance",
    "linear_feasibility_tol": "Linear Feasibility Tolerance",
    "function_precision": "Function Precision",
    "max_iterations": "Major Iteration Limit",
    "max_qp_iterations": "Minor Iteration Limit",
    "diff_step": "Difference Interval",
    "central_diff_step": "Central Difference Interval",
    "step_limit": "Step Limit",
    "max_step": "Infinite Step Size",
    "line_search_tol": "Line Search Tolerance",
    "crash_tol": "Crash Tolerance",
}
"""NAG's name for each field of `Options`."""


def resolve(comm: Comm, layout: Layout) -> Settings:
    settings = {name: comm[name] for name in RULES}
    sized = {
        "Major Iteration Limit": max(50, 3 * layout.first_nonlinear + 10 * layout.ncnln),
        "Minor Iteration Limit": max(50, 3 * len(layout.lower)),
    }
    settings |= {name: value for name, value in sized.items() if settings[name] is None}
    for part in ("Objective", "Constraint"):
        start, stop = (f"{end} {part} Check At Variable" for end in ("Start", "Stop"))
        settings[stop] = min(settings[stop] or layout.n, layout.n)
        if settings[start] > settings[stop]:
            settings[start] = 1
    return settings


def solver_options(settings: Settings) -> Options:
    values = {field: settings[name] for field, name in OPTION_NAMES.items()}
    values["optimality_tol"] = _MARGIN * math.sqrt(values["optimality_tol"])
    return Options(**values)


def solver_controls(settings: Settings, listener: Callable[[Record], None]) -> Controls:
    major, minor = settings["Major Print Level"], settings["Minor Print Level"]
    return Controls(
        check=_check(settings),
        record_iterations=major >= EACH_ITERATION or minor > 0,
        record_qp_iterations=minor >= EACH_ITERATION,
        unit_hessian=settings["Unit Initial Hessian"] == "YES",
        reset_frequency=settings["Reset Frequency"],
        listener=listener,
    )


def _check(settings: Settings) -> DerivativeCheck | None:
    level = settings["Verify Level"]
    if level < 0:
        return None

    def depth(bit: int) -> Depth:
        return "each" if level % _AT_GIVEN_START & bit else "cheap"

    def columns(part: str) -> range:
        start, stop = (settings[f"{end} {part} Check At Variable"] for end in ("Start", "Stop"))
        return range(start - 1, stop)

    return DerivativeCheck(
        residuals=depth(1),
        constraints=depth(2),
        residual_columns=columns("Objective"),
        constraint_columns=columns("Constraint"),
        at_given_start=level >= _AT_GIVEN_START,
    )
