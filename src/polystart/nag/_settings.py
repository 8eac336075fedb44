"""NAG's options in the solver's terms."""

import math
from typing import Any, TypeAlias

from polystart.local.controls import Controls, Depth, DerivativeCheck
from polystart.local.options import Options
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
    return Options(
        optimality_tol=_MARGIN * math.sqrt(settings["Optimality Tolerance"]),
        feasibility_tol=settings["Nonlinear Feasibility Tolerance"],
        linear_feasibility_tol=settings["Linear Feasibility Tolerance"],
        function_precision=settings["Function Precision"],
        max_iterations=settings["Major Iteration Limit"],
        max_qp_iterations=settings["Minor Iteration Limit"],
        diff_step=settings["Difference Interval"],
        central_diff_step=settings["Central Difference Interval"],
        step_limit=settings["Step Limit"],
        max_step=settings["Infinite Step Size"],
        line_search_tol=settings["Line Search Tolerance"],
        crash_tol=settings["Crash Tolerance"],
    )


def solver_controls(settings: Settings) -> Controls:
    major, minor = settings["Major Print Level"], settings["Minor Print Level"]
    return Controls(
        check=_check(settings),
        record_iterations=major >= EACH_ITERATION or minor > 0,
        record_qp_iterations=minor >= EACH_ITERATION,
        unit_hessian=settings["Unit Initial Hessian"] == "YES",
        reset_frequency=settings["Reset Frequency"],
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
