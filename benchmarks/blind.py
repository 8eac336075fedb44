"""The best minimum at polystart's defaults, with no starts and no ranges beyond any bounds."""

import json
import subprocess
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from statistics import fmean, median
from typing import Any, TypeAlias

import numpy as np

from benchmarks.arguments import count
from benchmarks.curves import load_nist_curves
from benchmarks.estimation import load_estimation
from benchmarks.generated import load_generated
from benchmarks.jobs import add_job_arguments, chosen, spread
from benchmarks.problems import Reference
from benchmarks.report import Target, print_table
from benchmarks.searches import (
    Finish,
    by_curve_fit,
    by_least_squares,
    by_loop,
    sobol_starts,
    warm_imports,
)
from benchmarks.solvers import minpack, trf_or_slsqp

_MINPACK_STARTS = 256
_DECADES = 1.5
"""The standard deviation of log₁₀|x| in MINPACK's starts."""
_UNIFORM_STARTS = 32
_NATIVE, _CURVE = "polystart.least_squares", "polystart.curve_fit"
_EARLIER = "The earlier release's least_squares"
_PATIENCE = 3600

Finishes: TypeAlias = dict[str, list[Finish]]
"""For each search, one finish a seed."""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--problems", help="directory of reference problems")
    parser.add_argument("--generated", type=count, default=12, help="generated problems")
    parser.add_argument("--generated-seed", type=int, default=1, help="which ones")
    parser.add_argument(
        "--earlier", metavar="PYTHON", help="also run, on one seed, this interpreter's release"
    )
    add_job_arguments(parser)


def run(arguments: Namespace) -> list[Target]:
    choice = arguments.problems, arguments.generated_seed, arguments.generated, arguments.only
    items = _items(*choice)
    work = partial(_measure, seeds=arguments.seeds)
    measured = spread(work, items, arguments.jobs)
    if arguments.earlier:
        script = f"from benchmarks.blind import print_finishes; print_finishes{choice!r}"
        printed = subprocess.check_output([arguments.earlier, "-c", script], timeout=_PATIENCE)
        for finishes, earlier in zip(measured, json.loads(printed), strict=True):
            finishes[_EARLIER] = [Finish(*earlier)]
    results: dict[str, dict[str, Finishes]] = {}
    for (title, each), finishes in zip(items, measured, strict=True):
        results.setdefault(title, {})[each.name] = finishes
    for title, by_problem in results.items():
        _print_set(title, by_problem)
    return _targets(results)


def print_finishes(*choice: Any) -> None:
    """For another release's interpreter to run."""
    print(json.dumps(spread(_native_once, _items(*choice), 1)))


def _items(
    problems: str | None, seed: int, generated: int, only: list[str] | None
) -> list[tuple[str, Reference]]:
    sets: dict[str, Sequence[Reference]] = {
        "Estimation": load_estimation(problems),
        "Generated": load_generated(seed, generated),
        "NIST": load_nist_curves(problems),
    }
    names = chosen([each.name for group in sets.values() for each in group], only)
    return [(title, each) for title, group in sets.items() for each in group if each.name in names]


def _native_once(item: tuple[str, Reference]) -> Finish:
    warm_imports()
    return _searches(item[0])[_NATIVE](item[1], seed=0)


def _minpack(problem: Reference, seed: int) -> Finish:
    rng, shape = np.random.default_rng(seed), (_MINPACK_STARTS, problem.n)
    starts = rng.choice([-1.0, 1.0], shape) * 10 ** rng.normal(0, _DECADES, shape)
    return by_loop(minpack, problem, starts)


def _uniform(problem: Reference, seed: int) -> Finish:
    starts = islice(sobol_starts(problem, seed), _UNIFORM_STARTS)
    return by_loop(trf_or_slsqp, problem, starts)


def _searches(title: str) -> dict[str, Callable[..., Finish]]:
    """polystart runs to its own end. A peer is told when it has found the best minimum."""
    if title == "Estimation":  # As a function that its user gives no derivatives of.
        return {
            _NATIVE: partial(by_least_squares, jac=None),
            f"trf (SLSQP if constrained), {_UNIFORM_STARTS} Sobol starts": _uniform,
        }
    return {
        _NATIVE: by_least_squares,
        _CURVE: by_curve_fit,
        f"MINPACK, {_MINPACK_STARTS} signed log-normal starts": _minpack,
    }


def _measure(item: tuple[str, Reference], seeds: int) -> Finishes:
    title, problem = item
    warm_imports()
    return {
        name: [search(problem, seed=seed) for seed in range(seeds)]
        for name, search in _searches(title).items()
    }


def _solved_by_seed(by_problem: dict[str, Finishes], search: str) -> list[int]:
    solved = [[finish.solved for finish in each[search]] for each in by_problem.values()]
    return [sum(of_seed) for of_seed in zip(*solved, strict=True)]


def _median_seconds(by_problem: dict[str, Finishes], search: str) -> float:
    return median(finish.seconds for each in by_problem.values() for finish in each[search])


def _calls(by_problem: dict[str, Finishes], search: str) -> float:
    return sum(fmean(finish.calls for finish in each[search]) for each in by_problem.values())


def _print_set(title: str, by_problem: dict[str, Finishes]) -> None:
    rows = []
    for search in next(iter(by_problem.values())):
        misses = {
            name: sum(not finish.solved for finish in each[search])
            for name, each in by_problem.items()
        }
        rows.append(
            (
                search,
                " ".join(map(str, _solved_by_seed(by_problem, search))),
                f"{_median_seconds(by_problem, search):.3f}",
                f"{_calls(by_problem, search) or float('nan'):.0f}",
                ", ".join(f"{name} ({seeds})" for name, seeds in misses.items() if seeds) or "none",
            )
        )
    header = ("Search", "Solved, by seed", "Median seconds", "Calls", "Missed (seeds)")
    print_table(f"{title}: {len(by_problem)} problems, one core", header, rows)


def _targets(results: dict[str, dict[str, Finishes]]) -> list[Target]:
    targets = []
    for title, by_problem in results.items():
        searches = next(iter(by_problem.values()))
        for search in (name for name in (_NATIVE, _CURVE) if name in searches):
            worst = min(_solved_by_seed(by_problem, search))
            name = f"{title}, {search}: solved on the worst seed"
            targets.append(Target(name, worst, "at least", len(by_problem)))
        if _EARLIER in searches and title != "Generated":
            measure, least = (_median_seconds, 5) if title == "NIST" else (_calls, 8)
            ratio = measure(by_problem, _EARLIER) / measure(by_problem, _NATIVE)
            name = f"{title}: times {'sooner' if title == 'NIST' else 'fewer calls'} than earlier"
            targets.append(Target(name, ratio, "at least", least))
    return targets
