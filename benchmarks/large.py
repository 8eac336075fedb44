"""Time a start and peak memory with many residuals, and with many variables and constraints."""

import tracemalloc
from argparse import ArgumentParser, Namespace
from statistics import geometric_mean
from time import perf_counter
from typing import NamedTuple

import numpy as np

from benchmarks.arguments import count
from benchmarks.callbacks import Array, Function
from benchmarks.jobs import add_job_arguments, chosen, spread
from benchmarks.problems import Linear, Nonlinear, Reference
from benchmarks.report import Target, print_table
from benchmarks.searches import warm_imports
from benchmarks.solvers import Solver, run_polystart, run_slsqp, run_trf

_NOISE = 0.05


class _Run(NamedTuple):
    seconds: float
    """A start."""
    costs: list[float]
    """Of each end; infinite where it is infeasible."""
    jacobians: float | None
    """Peak memory over the size of all the first derivatives, where it was measured."""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--starts", type=count, default=3, help="starts a problem")
    add_job_arguments(parser)


def run(arguments: Namespace) -> list[Target]:
    names = chosen(list(_CASES), arguments.only)
    items = [
        (name, seed, arguments.starts)
        for name in _CASES
        if name in names
        for seed in range(arguments.seeds)
    ]
    results = spread(_measure, items, arguments.jobs)
    targets = []
    for name in (name for name in _CASES if name in names):
        pairs = [pair for item, pair in zip(items, results, strict=True) if item[0] == name]
        targets += _report(name, pairs, arguments.starts)
    print("\nMemory is what tracemalloc sees in a separate run, the model's own arrays included.")
    return targets


def _report(name: str, pairs: list[tuple[_Run, _Run]], starts: int) -> list[Target]:
    title, _, peer, _, least_lead = _CASES[name]
    sides = dict(zip(("polystart", peer), zip(*pairs, strict=True), strict=True))
    seconds = {side: geometric_mean(run.seconds for run in runs) for side, runs in sides.items()}
    peaks = {side: max(run.jacobians or 0 for run in runs) for side, runs in sides.items()}
    costs = np.array([[run.costs for run in runs] for runs in sides.values()])
    best = costs.min(axis=(0, 2), keepdims=True)
    reached = np.isfinite(costs) & (costs <= best * (1 + 1e-5))
    print_table(
        f"{name}: {title}; {len(pairs)} problems, {starts} starts each",
        ("Solver", "Seconds a start", "Starts at the least cost", "Peak memory ÷ Jacobian"),
        [
            (side, f"{seconds[side]:.3f}", f"{hits.sum()} of {hits.size}", f"{peaks[side]:.1f}")
            for side, hits in zip(sides, reached, strict=True)
        ],
    )
    lead = seconds[peer] / seconds["polystart"]
    targets = [
        Target(f"{name}: times faster than {peer}", lead, "at least", least_lead),
        Target(f"{name}: share of ends at the same cost", reached.mean(), "at least", 1),
    ]
    if name == "tall":
        targets.append(Target("tall: peak memory ÷ Jacobian", peaks["polystart"], "at most", 5))
    return targets


def _measure(item: tuple[str, int, int]) -> tuple[_Run, _Run]:
    name, seed, n_starts = item
    _, build, _, peer, _ = _CASES[name]
    warm_imports()
    problem = build(np.random.default_rng(seed))
    starts = problem.random_starts(n_starts, seed)

    def measure(solver: Solver) -> _Run:
        jacobians = _peak_memory(solver, problem, starts) if seed == 0 else None
        began = perf_counter()
        ends = solver(problem, starts.copy(), True)
        seconds = (perf_counter() - began) / n_starts
        costs = [
            0.5 * float(np.sum(problem.fun(x) ** 2)) if problem.is_feasible(x) else np.inf
            for x, _ in ends
        ]
        return _Run(seconds, costs, jacobians)

    return measure(run_polystart), measure(peer)


def _peak_memory(solver: Solver, problem: Reference, starts: Array) -> float:
    size = problem.jac(starts[0]).nbytes
    if problem.nonlinear:
        size += problem.nonlinear.jac(starts[0]).nbytes
    tracemalloc.start()
    try:
        solver(problem, starts.copy(), True)
        return tracemalloc.get_traced_memory()[1] / size
    finally:
        tracemalloc.stop()


def _regression(rng: np.random.Generator, m: int, n: int) -> tuple[Function, Function]:
    """A saturating response to correlated predictors, arcsinh(A x), observed with noise."""
    A = (rng.normal(size=(m, n)) + 0.5 * rng.normal(size=(m, 1))) / np.sqrt(n)
    y = np.arcsinh(A @ rng.normal(size=n)) + rng.normal(scale=_NOISE, size=m)
    return lambda x: np.arcsinh(A @ x) - y, lambda x: A / np.sqrt(1 + (A @ x) ** 2)[:, None]


def _tall(rng: np.random.Generator, m: int = 100_000, n: int = 20) -> Reference:
    return _problem(*_regression(rng, m, n), n, None)


def _wide(rng: np.random.Generator, m: int = 400, n: int = 200, rows: int = 100) -> Reference:
    """The constraints (B x)² + C x ≤ ½ are convex, and hold at the origin."""
    B, C = rng.normal(size=(2, rows, n)) / np.sqrt(n)
    constraints = Nonlinear(
        lambda x: (B @ x) ** 2 + C @ x,
        lambda x: 2 * (B @ x)[:, None] * B + C,
        np.full(rows, -np.inf),
        np.full(rows, 0.5),
    )
    return _problem(*_regression(rng, m, n), n, constraints)


def _problem(fun: Function, jac: Function, n: int, nonlinear: Nonlinear | None) -> Reference:
    return Reference(
        name="generated",
        fun=fun,
        jac=jac,
        lower=np.full(n, -np.inf),
        upper=np.full(n, np.inf),
        linear=Linear(np.empty((0, n)), np.empty(0), np.empty(0)),
        nonlinear=nonlinear,
        starts=np.empty((0, n)),
        start_box=(np.full(n, -2.0), np.full(n, 2.0)),
        certified=None,
        sum_sq=np.nan,  # Unknown: the solvers are held to each other.
        sum_sq_slack=0.0,
    )


_CASES = {
    "tall": ("m = 100,000 and n = 20", _tall, "trf", run_trf, 2),
    "wide": ("m = 400, n = 200 and 100 nonlinear constraints", _wide, "SLSQP", run_slsqp, 1.5),
}
