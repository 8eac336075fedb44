"""Time until the best minimum is first found, on one core, with each side's set-up included."""

from argparse import ArgumentError, ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from importlib.util import find_spec
from itertools import count as naturals
from pathlib import Path
from statistics import geometric_mean
from time import perf_counter
from typing import Any, TypeAlias

import numpy as np

from benchmarks.estimation import load_estimation
from benchmarks.generated import load_generated
from benchmarks.jobs import add_job_arguments, chosen, spread
from benchmarks.packages import lmfit_leastsq, pypesto_fides
from benchmarks.problems import Reference, load_constrained
from benchmarks.report import Target, print_table
from benchmarks.searches import Finish, by_least_squares, by_loop, sobol_starts, warm_imports
from benchmarks.solvers import Method, slsqp, trf_or_slsqp

_OURS, _REPORTED, _SCIPY = "polystart", "polystart, to its callback", "SciPy loop"
_PACKAGES: dict[str, Method] = {"lmfit loop": lmfit_leastsq, "pyPESTO with fides": pypesto_fides}
_SEED_STRIDE = 10**6
_PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "race.png"

Times: TypeAlias = dict[str, list[float]]
"""For each runner, the seconds to the hit on each seed; infinite for a miss."""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--problems", help="directory of reference problems")
    parser.add_argument("--budget", type=float, default=2.0, help="seconds a search")
    parser.add_argument(
        "--plot", nargs="?", const=_PICTURE, type=Path, help="draw docs/images/race.png, or this"
    )
    parser.add_argument("--verbose", action="store_true", help="add a row for each problem")
    add_job_arguments(parser)


def run(arguments: Namespace) -> list[Target]:
    budget = arguments.budget
    if not 0 < budget < np.inf:
        raise ArgumentError(None, f"--budget must be positive and finite, not {budget}")
    if missing := [name for name in ("lmfit", "pypesto", "fides") if not find_spec(name)]:
        raise ArgumentError(None, f"{missing[0]} is missing; install polystart[bench]")
    problems = [*load_estimation(arguments.problems), *load_constrained(arguments.problems)]
    names = chosen([problem.name for problem in problems], arguments.only)
    problems = [problem for problem in problems if problem.name in names]
    results = spread(partial(_race, seeds=arguments.seeds, budget=budget), problems, arguments.jobs)
    print(
        f"\n{arguments.seeds} seeds and {budget:g} s a search; a miss counts as {budget:g} s. "
        "The loops run from Sobol starts;\nSciPy's uses trf, or SLSQP under constraints. "
        "polystart runs at its defaults with target_cost,\nand again with a new seed if it ends "
        "early without a hit. Times are geometric means."
    )
    groups = {"All problems": _pooled(results)}
    if bounds_only := [times for times in results if _PACKAGES.keys() <= times.keys()]:
        groups["Bounds only"] = _pooled(bounds_only)
    groups = {
        f"{title} ({len(times[_OURS]) // arguments.seeds})": times
        for title, times in groups.items()
    }
    for title, times in groups.items():
        _print_group(title, times, budget)
    by_problem = {problem.name: times for problem, times in zip(problems, results, strict=True)}
    if arguments.verbose:
        _print_problems("By problem, in ms", by_problem, budget)
    losses = {name: times for name, times in by_problem.items() if _loses(times, budget)}
    _print_problems(f"Where a peer is sooner ({len(losses)}), in ms", losses, budget)
    if arguments.plot:
        _plot(groups, budget, arguments.plot)
    overall = _pooled(results)
    lead = _mean(overall[_SCIPY], budget) / _mean(overall[_OURS], budget)
    return [Target("Times sooner than the SciPy loop, whole call", lead, "at least", 5)]


def _race(problem: Reference, seeds: int, budget: float) -> Times:
    _warm_peers()
    # A model may compile itself on first use.
    centre = np.mean(problem.start_box, axis=0).clip(problem.lower, problem.upper)
    problem.fun(centre)
    problem.jac(centre)
    peers = {_SCIPY: trf_or_slsqp, **({} if problem.scipy_constraints() else _PACKAGES)}
    runners: dict[str, Callable[[Reference, int, float], Finish]] = {
        _OURS: partial(_until_hit, by_least_squares),
        _REPORTED: partial(_until_hit, _to_callback),
        **{name: partial(_peer, method) for name, method in peers.items()},
    }
    times: Times = {name: [] for name in runners}
    for seed in range(seeds):
        # Whoever runs first finds the processor's caches cold.
        for name in np.roll(list(runners), seed).tolist():
            solved, seconds, _ = runners[name](problem, seed, budget)
            times[name].append(seconds if solved and seconds <= budget else np.inf)
    return times


@cache
def _warm_peers() -> None:
    warm_imports()
    curve = load_generated(0, 1)[0]
    boxed = replace(curve, lower=curve.start_box[0], upper=curve.start_box[1])
    for method in (trf_or_slsqp, slsqp, *_PACKAGES.values()):
        by_loop(method, boxed, [np.asarray(curve.certified)])


def _peer(method: Method, problem: Reference, seed: int, budget: float) -> Finish:
    return by_loop(method, problem, sobol_starts(problem, seed), budget)


def _until_hit(
    search: Callable[..., Finish], problem: Reference, seed: int, budget: float
) -> Finish:
    # A box that only repeats the bounds is not something a user would pass.
    same = np.array_equal(problem.start_box, (problem.lower, problem.upper))
    settings = {"start_box": None if same else problem.start_box}
    seeds, solved, spent = naturals(seed, _SEED_STRIDE), False, 0.0
    while not solved and spent < budget:
        solved, seconds, _ = search(
            problem,
            seed=next(seeds),
            target_cost=problem.target_cost,
            max_time=budget - spent,
            **settings,
        )
        spent += seconds
    return Finish(solved, spent)


def _to_callback(problem: Reference, **settings: Any) -> Finish:
    reports, target = [], problem.target_cost

    def note(progress: Any) -> None:
        if progress.cost <= target:
            reports.append((perf_counter(), progress.x))

    began = perf_counter()
    whole = by_least_squares(problem, callback=note, **settings)
    hits = [moment - began for moment, x in reports if problem.solves(x)]
    return Finish(True, hits[0]) if hits else whole


def _pooled(results: Sequence[Times]) -> Times:
    """Join the times of the runners that took part in every one of these races."""
    names = [name for name in results[0] if all(name in times for times in results)]
    return {name: [seconds for times in results for seconds in times[name]] for name in names}


def _mean(seconds: Sequence[float], budget: float) -> float:
    return geometric_mean(min(each, budget) for each in seconds)


def _loses(times: Times, budget: float) -> bool:
    peers = times.keys() - {_OURS, _REPORTED}
    return min(_mean(times[peer], budget) for peer in peers) < _mean(times[_OURS], budget)


def _print_group(title: str, times: Times, budget: float) -> None:
    means = {name: _mean(seconds, budget) for name, seconds in times.items()}
    rows = [
        (
            name,
            f"{np.isfinite(times[name]).sum()} of {len(times[name])}",
            f"{1e3 * mean:.2f}",
            f"{mean / means[_OURS]:.2f}",
            f"{mean / means[_REPORTED]:.2f}",
        )
        for name, mean in means.items()
    ]
    print_table(title, ("Search", "Hits", "ms", "÷ whole call", "÷ time to callback"), rows)


def _print_problems(title: str, by_problem: dict[str, Times], budget: float) -> None:
    def cell(seconds: list[float] | None) -> str:
        if seconds is None:
            return ""
        misses = seconds.count(np.inf)
        return f"{1e3 * _mean(seconds, budget):.2f}" + (f" ({misses} missed)" if misses else "")

    names = (_OURS, _REPORTED, _SCIPY, *_PACKAGES)
    rows = [
        (problem, *(cell(times.get(name)) for name in names))
        for problem, times in by_problem.items()
    ]
    print_table(title, ("Problem", *names), rows)


def _plot(groups: dict[str, Times], budget: float, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    styles = [("#0072B2", "-"), ("#D55E00", "--"), ("#009E73", "-."), ("#CC79A7", ":")]
    lines = dict(zip((_OURS, _SCIPY, *_PACKAGES), styles, strict=True))
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panels = figure.subplots(1, len(groups), sharex=True, sharey=True, squeeze=False)[0]
    hits = [each for times in groups.values() for name in times for each in times[name]]
    left = min(*hits, budget) / 1.5
    for panel, (title, times) in zip(panels, groups.items(), strict=True):
        for name in (name for name in lines if name in times):
            seconds = np.sort(times[name])
            moments = np.r_[left, seconds[np.isfinite(seconds)], budget]
            shares = np.searchsorted(seconds, moments, side="right") / len(seconds)
            colour, dashes = lines[name]
            panel.step(moments, shares, dashes, where="post", color=colour, lw=2, label=name)
        panel.set(title=title, xscale="log", xlim=(left, budget), ylim=(0, 1.03))
        panel.set_xlabel("Seconds since the call began")
        panel.xaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    panels[0].set_ylabel("Searches at the best minimum")
    handles, labels = panels[-1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(lines), frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
