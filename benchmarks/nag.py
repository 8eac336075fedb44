"""The cost of a start through the NAG front, beside the same start natively."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from statistics import geometric_mean
from time import process_time
from typing import Any

import numpy as np

import polystart
from benchmarks.arguments import count
from benchmarks.callbacks import Array, Function
from benchmarks.problems import Reference, load_constrained
from benchmarks.report import Target, print_table
from polystart.nag import glopt


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--problems", help="directory of reference problems")
    parser.add_argument("--starts", type=count, default=32, help="random starts a problem")
    parser.add_argument(
        "--repeats", type=count, default=3, help="timings, of which the best counts"
    )
    parser.add_argument("--verbose", action="store_true", help="add a row for each problem")


def run(arguments: Namespace) -> list[Target]:
    times = {}
    for reference in load_constrained(arguments.problems):
        starts = reference.random_starts(arguments.starts)
        rounds = [
            [_seconds(solve, reference, starts) for solve in (through_front, natively)]
            for _ in range(arguments.repeats)
        ]
        times[reference.name] = np.min(rounds, axis=0) * 1e3 / len(starts)
    mean = np.array([geometric_mean(column) for column in zip(*times.values(), strict=True)])
    shown = (times if arguments.verbose else {}) | {"Geometric mean": mean}
    print_table(
        "Constrained problems, Derivative Level 3, default options on both sides",
        ("Problem", "Front, CPU ms a start", "Native", "Ratio"),
        [(name, f"{a:.3f}", f"{b:.3f}", f"{a / b:.2f}") for name, (a, b) in shown.items()],
    )
    return [Target("NAG front: time a start ÷ native", mean[0] / mean[1], "at most", 1.3)]


def through_front(reference: Reference, starts: Array, level: int = 3) -> Any:
    """Solve from these starts, giving only the Jacobians that the Derivative Level promises."""
    comm: dict[str, Any] = {}
    glopt.optset("Initialize = nlp_multistart_sqp_lsq", comm)
    glopt.optset(f"Derivative Level = {level}", comm)
    rows = reference.nonlinear
    with np.errstate(all="ignore"):
        _, lower, upper = reference.rows(starts[0])
        m = len(reference.fun(starts[0]))
    return glopt.nlp_multistart_sqp_lsq(
        len(rows.lower) if rows else 0,
        lower,
        upper,
        np.zeros(m),
        _callback(reference.fun, reference.jac if level & 1 else None),
        len(starts),
        1,
        comm,
        a=reference.linear.A,
        confun=_callback(rows.fun, rows.jac if level & 2 else None) if rows else None,
        start=lambda quas, *_: np.copyto(quas, starts.T),
        workers=0,
    )


def natively(reference: Reference, starts: Array) -> Any:
    return polystart.least_squares(
        reference.fun,
        starts,
        jac=reference.jac,
        bounds=(reference.lower, reference.upper),
        constraints=reference.scipy_constraints(),
        n_starts=len(starts),
        workers=0,
        progress=False,
    )


def _callback(fun: Function, jac: Function | None) -> Callable[..., Array | None]:
    def callback(mode: int, need: Any, x: Array, entries: Array, nstate: int) -> Array | None:
        if mode and jac is not None:
            entries[...] = jac(x)
        return None if mode == 1 else fun(x)

    return callback


def _seconds(solve: Callable[..., Any], reference: Reference, starts: Array) -> float:
    with warnings.catch_warnings(action="ignore"):
        began = process_time()
        solve(reference, starts)
        return process_time() - began
