"""The best minimum at polystart's defaults, with no starts and no ranges beyond any bounds."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from statistics import median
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
_NATIVE = "polystart.least_squares"

Finishes: TypeAlias = dict[str, list[Finish]]
"""For each search, one finish a seed."""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--problems", help="directory of reference problems")
    parser.add_argument("--generated", type=count, default=12, help="generated problems")
    parser.add_argument("--generated-seed", type=int, default=1, help="which ones")
    parser.add_argument("--full", action="store_true", help="stop no search at its first hit")
    add_job_arguments(parser)


def run(arguments: Namespace) -> list[Target]:
    sets: dict[str, Sequence[Reference]] = {
        "Estimation": load_estimation(arguments.problems),
        "Generated": load_generated(arguments.generated_seed, arguments.generated),
        "NIST": load_nist_curves(arguments.problems),
    }
    names = chosen([each.name for group in sets.values() for each in group], arguments.only)
    items = [(title, each) for title, group in sets.items() for each in group if each.name in names]
    work = partial(_measure, seeds=arguments.seeds, full=arguments.full)
    results: dict[str, dict[str, Finishes]] = {}
    for (title, each), finishes in zip(items, spread(work, items, arguments.jobs), strict=True):
        results.setdefault(title, {})[each.name] = finishes
    for title, by_problem in results.items():
        _print_set(title, by_problem, arguments.full)
    return _targets(results)


def _polystart(search: Callable[..., Finish], problem: Reference, seed: int, stop: bool) -> Finish:
    return search(problem, seed=seed, target_cost=problem.target_cost if stop else None)


def _minpack(problem: Reference, seed: int, stop: bool) -> Finish:
    rng, shape = np.random.default_rng(seed), (_MINPACK_STARTS, problem.n)
    starts = rng.choice([-1.0, 1.0], shape) * 10 ** rng.normal(0, _DECADES, shape)
    return by_loop(minpack, problem, starts, stop_at_hit=stop)


def _uniform(problem: Reference, seed: int, stop: bool) -> Finish:
    starts = islice(sobol_starts(problem, seed), _UNIFORM_STARTS)
    return by_loop(trf_or_slsqp, problem, starts, stop_at_hit=stop)


def _searches(title: str) -> dict[str, Callable[[Any, int, bool], Finish]]:
    native = {_NATIVE: partial(_polystart, by_least_squares)}
    if title == "Estimation":
        return {**native, f"trf (SLSQP if constrained), {_UNIFORM_STARTS} Sobol starts": _uniform}
    return {
        **native,
        "polystart.curve_fit": partial(_polystart, by_curve_fit),
        f"MINPACK, {_MINPACK_STARTS} signed log-normal starts": _minpack,
    }


def _stops_at_hit(title: str, search: str, full: bool) -> bool:
    """Only a search whose time has a target must run to its end."""
    return not full and (title, search) != ("NIST", _NATIVE)


def _measure(item: tuple[str, Reference], seeds: int, full: bool) -> Finishes:
    title, problem = item
    warm_imports()
    return {
        name: [search(problem, seed, _stops_at_hit(title, name, full)) for seed in range(seeds)]
        for name, search in _searches(title).items()
    }


def _solved_by_seed(by_problem: dict[str, Finishes], search: str) -> list[int]:
    solved = [[finish.solved for finish in each[search]] for each in by_problem.values()]
    return [sum(of_seed) for of_seed in zip(*solved, strict=True)]


def _median_seconds(by_problem: dict[str, Finishes], search: str) -> float:
    return median(finish.seconds for each in by_problem.values() for finish in each[search])


def _print_set(title: str, by_problem: dict[str, Finishes], full: bool) -> None:
    rows = []
    for search in _searches(title):
        misses = {
            name: sum(not finish.solved for finish in each[search])
            for name, each in by_problem.items()
        }
        rows.append(
            (
                search,
                " ".join(map(str, _solved_by_seed(by_problem, search))),
                f"{_median_seconds(by_problem, search):.3f}",
                "first hit" if _stops_at_hit(title, search, full) else "end",
                ", ".join(f"{name} ({seeds})" for name, seeds in misses.items() if seeds) or "none",
            )
        )
    header = ("Search", "Solved, by seed", "Median seconds", "Run to its", "Missed (seeds)")
    print_table(f"{title}: {len(by_problem)} problems, one core", header, rows)


def _targets(results: dict[str, dict[str, Finishes]]) -> list[Target]:
    targets = []
    if nist := results.get("NIST"):
        solved = _solved_by_seed(nist, _NATIVE)
        clean = solved.count(len(nist)) / len(solved)
        targets += [
            Target("NIST: share of seeds that solve all", clean, "at least", 0.8),
            Target(
                "NIST: solved on the worst seed", min(solved), "at least", max(len(nist) - 1, 1)
            ),
            Target("NIST: median seconds a problem", _median_seconds(nist, _NATIVE), "at most", 1),
        ]
    if bounded := results.get("Estimation"):
        worst = min(_solved_by_seed(bounded, _NATIVE))
        targets += [Target("Estimation: solved on the worst seed", worst, "at least", len(bounded))]
    return targets
