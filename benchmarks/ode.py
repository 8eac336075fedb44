"""Time a start on the ODE problems, beside trf with differences on the same integrator."""

import time
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable

import numpy as np
from scipy import optimize

import polystart
from benchmarks.arguments import count
from benchmarks.callbacks import Array
from benchmarks.estimation import Estimation, load_estimation
from benchmarks.report import Target, print_table
from benchmarks.solvers import End


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--problems", help="the directory of reference problems")
    parser.add_argument("--starts", type=count, default=16, help="starts a problem")
    parser.add_argument("--repeats", type=count, default=3, help="timings to take the best of")


def run(arguments: Namespace) -> list[Target]:
    rows, targets = [], []
    for problem in load_estimation(arguments.problems):
        if problem.kind != "ode":
            continue
        starts = problem.random_starts(arguments.starts)
        row, seconds = [problem.name], []
        for solver in (_polystart, _trf):
            best, ends = _timed(solver, problem, starts, arguments.repeats)
            seconds.append(best)
            solved = sum(problem.solves(end.x) for end in ends)
            converged = sum(end.converged for end in ends)
            row.append(f"{1e3 * best / len(starts):.1f} ms, {converged}, {solved}")
        rows.append(row)
        ratio = seconds[0] / seconds[1]
        targets.append(Target(f"{problem.name}: time a start ÷ trf's", ratio, "at most", 0.5))
    title = f"CPU time a start, starts that converged, and that solved it, of {arguments.starts}"
    print_table(title, ("Problem", "polystart", "trf"), rows)
    return targets


def _timed(
    solver: Callable[[Estimation, Array], list[End]],
    problem: Estimation,
    starts: Array,
    repeats: int,
) -> tuple[float, list[End]]:
    solver(problem, starts[:1])  # Imports are not part of a start.
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        ends = solver(problem, starts)
        seconds.append(time.process_time() - began)
    return min(seconds), ends


def _polystart(problem: Estimation, starts: Array) -> list[End]:
    try:
        result = polystart.least_squares(
            problem.fun,
            starts,
            bounds=(problem.lower, problem.upper),
            jac=problem.jac,
            n_starts=len(starts),
            strategy="sobol",
            workers=0,
            progress=False,
            options=polystart.Options(function_precision=problem.function_precision),
        )
    except polystart.NoSolutionError as error:
        result = error.result
    return [End(row["x"], row["status"] == "converged") for row in result.starts]


def _trf(problem: Estimation, starts: Array) -> list[End]:
    """SciPy's default tolerances and steps, with the scaling that the other benchmarks give it."""
    bounds, ends = (problem.lower, problem.upper), []
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        for x0 in starts:
            try:
                result = optimize.least_squares(problem.fun, x0, bounds=bounds, x_scale="jac")
                ends.append(End(result.x, result.success))
            except ValueError:  # how SciPy refuses a model that is not finite
                ends.append(End(x0, converged=False))
    return ends
