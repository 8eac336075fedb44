"""PEtab problems, beside pyPESTO with AMICI and fides: values, simulations and searches."""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from functools import partial
from statistics import geometric_mean

import numpy as np

import polystart
from benchmarks import petab_peer
from benchmarks.jobs import add_job_arguments, chosen, spread
from benchmarks.petab_problems import (
    HIT,
    SEARCHED,
    Published,
    passes,
    petab_directory,
    published,
    reproduces,
    suite_cases,
)
from benchmarks.report import Target, print_table
from polystart.petab.estimation import Estimation

_REPEATS = 3
_PARTS = ("values", "simulations", "searches")

_STARTS_A_PARAMETER, _MOST_STARTS = 64, 768
"""A fixed length, since a search that stops on its hits would flatter their rate."""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--problems", help="the directory of PEtab problems")
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--budget", type=float, default=120, help="CPU seconds for each search")
    add_job_arguments(parser, seeds=False)


def run(arguments: Namespace) -> list[Target]:
    directory, targets = petab_directory(arguments.problems), []
    names = chosen([one.name for one in published(directory)], arguments.only)
    problems = [one for one in published(directory) if one.name in names]
    if "values" in arguments.parts:
        cases, verdicts = suite_cases(directory), list(map(reproduces, problems))
        print_table(
            "At the nominal values",
            ("Problem", "Reproduced"),
            [(one.name, found) for one, found in zip(problems, verdicts, strict=True) if not found],
        )
        targets.append(
            Target("Cases of the suite passed", sum(map(passes, cases)), "at least", len(cases))
        )
        targets.append(
            Target("Published problems that differ", verdicts.count(False), "at most", 0)
        )
    if "simulations" in arguments.parts:
        targets += _simulations(problems, arguments.jobs)
    if "searches" in arguments.parts:
        targets += _searches([one for one in problems if one.name in SEARCHED], arguments)
    return targets


def _simulations(problems: Sequence[Published], jobs: int) -> list[Target]:
    found = spread(_time_simulation, problems, jobs)
    rows = [
        (one.name, f"{1e3 * ours:.3g}", f"{1e3 * peer:.3g}", f"{peer / ours:.1f}")
        for one, (ours, peer) in zip(problems, found, strict=True)
    ]
    print_table(
        "Milliseconds for a simulation with sensitivities",
        ("Problem", "polystart", "AMICI", "Ratio"),
        rows,
    )
    ratios = [peer / ours for ours, peer in found if np.isfinite(peer)]
    return [
        Target("AMICI ÷ polystart, geometric mean", geometric_mean(ratios), "at least", 3),
        Target("AMICI ÷ polystart, least", min(ratios), "at least", 1),
    ]


def _time_simulation(problem: Published) -> tuple[float, float]:
    """Ours is a pass for the values and one for the slopes, held to the same tolerance."""
    tolerance, seconds = petab_peer.TOLERANCE, []
    for _ in range(_REPEATS):
        estimation = Estimation(problem.file, tolerance, tolerance, slack=1.0)
        estimation.simulation.values(estimation.nominal, 1e3)  # It sets up the work arrays.
        began = time.process_time()
        slopes = estimation.simulation.slopes(estimation.nominal, 2)
        seconds.append(time.process_time() - began if np.isfinite(slopes).all() else np.inf)
    built, x = petab_peer.load(problem)
    return min(seconds), min(petab_peer.simulation_seconds(built, x) for _ in range(_REPEATS))


def _searches(problems: Sequence[Published], arguments: Namespace) -> list[Target]:
    items = [(one, is_peer) for one in problems for is_peer in (False, True)]
    found, rows, ratios = spread(partial(_search, arguments.budget), items, arguments.jobs), [], []
    for one, *both in zip(problems, found[::2], found[1::2], strict=True):
        # A peer with no hit is given one, which understates the ratio. We are given none.
        ours, peer = (
            (both[0][2] / both[0][1] if both[0][1] else np.inf),
            both[1][2] / max(both[1][1], 1),
        )
        ratios.append(max(peer / ours, 1e-9))
        cells = (f"{hits} of {starts} in {seconds:.0f} s" for starts, hits, seconds in both)
        rows.append((one.name, *cells, f"{'' if both[1][1] else 'over '}{ratios[-1]:.1f}"))
    print_table(
        "Starts that reach the optimum",
        ("Problem", "polystart", "pyPESTO", "Ratio of CPU a hit"),
        rows,
    )
    return [
        Target(
            "CPU a hit, pyPESTO ÷ polystart, geometric mean", geometric_mean(ratios), "at least", 10
        )
    ]


def _search(budget: float, item: tuple[Published, bool]) -> tuple[int, int, float]:
    """The starts, the hits, and the CPU seconds."""
    problem, is_peer = item
    if is_peer:
        values, seconds = petab_peer.search(petab_peer.load(problem)[0], budget)
    else:
        loaded, began = polystart.petab.load(problem.file), time.process_time()
        n_starts = min(_STARTS_A_PARAMETER * len(loaded.nominal), _MOST_STARTS)
        result = loaded.fit(n_starts=n_starts, workers=0, max_time=budget, progress=False)
        seconds, starts = time.process_time() - began, result.starts
        values = starts["cost"][starts["status"] != "not_run"] - result.cost + result.minima[0].nll
    return len(values), int((np.array(values) <= problem.nll + HIT).sum()), seconds
