"""What a user waits for: the whole default `curve_fit`, as a ratio to one SciPy fit."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from statistics import median
from time import perf_counter
from typing import NamedTuple

import numpy as np
from scipy import optimize

import polystart
from benchmarks.arguments import count
from benchmarks.callbacks import Array
from benchmarks.everyday.families import FAMILIES
from benchmarks.everyday.fits import Fit, make_fit
from benchmarks.everyday.peers import own_solution
from benchmarks.everyday.rarer import RARER
from benchmarks.jobs import add_job_arguments, chosen, spread
from benchmarks.report import Target, print_table

_SETS = {"Everyday": FAMILIES, "Rarer": RARER}
_GOOD, _NONE, _ONES, _RANGES = "a good guess", "no guess", "all ones", "ranges"
_TARGETS = {_GOOD: (1.0, 20), _NONE: (0.99, 60), _ONES: (0.99, 80)}
_SLACK = 1e-5
_REPEATS = 3
_WIDTH = 4.0
"""differential_evolution needs ranges: from a quarter of the good guess to four times it."""

Search = Callable[[Fit, Array | None, int], Array]


class Run(NamedTuple):
    solved: bool
    seconds: float
    ratio: float


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--each", type=count, default=4, help="fits of each family, for each seed")
    parser.add_argument("--no-peers", action="store_true", help="time polystart alone")
    add_job_arguments(parser)


def _polystart(fit: Fit, p0: Array | None, seed: int, **keywords: bool) -> Array:
    return polystart.curve_fit(fit.model, fit.x, fit.y, p0, seed=seed, **keywords).x


def _scipy(fit: Fit, p0: Array | None, _: int) -> Array:
    return optimize.curve_fit(fit.model, fit.x, fit.y, p0)[0]


def _lmfit(fit: Fit, p0: Array | None, _: int) -> Array:
    from lmfit import Model

    model = Model(fit.model)
    start = np.ones(len(fit.truth)) if p0 is None else p0
    found = model.fit(fit.y, x=fit.x, **dict(zip(model.param_names, start, strict=True)))
    return np.array([found.best_values[name] for name in model.param_names])


def _evolution(fit: Fit, _: Array | None, seed: int) -> Array:
    def squares(p: Array) -> float:
        return float(np.nan_to_num(np.sum((fit.residuals(p) / np.ptp(fit.y)) ** 2), nan=np.inf))

    ranges = np.sort([fit.guess / _WIDTH, fit.guess * _WIDTH], axis=0).T
    found = optimize.differential_evolution(squares, ranges, rng=seed, polish=False).x
    return _scipy(fit, found, seed)  # Its own polish seldom converges in these units.


_SEARCHES: dict[tuple[str, str], Search] = {
    **{("polystart", guess): _polystart for guess in _TARGETS},
    **{("SciPy curve_fit", guess): _scipy for guess in (_GOOD, _NONE)},
    **{("lmfit", guess): _lmfit for guess in (_GOOD, _NONE)},
    ("differential_evolution", _RANGES): _evolution,
}


def _run(search: Search, fit: Fit, guess: str, seed: int) -> tuple[float, float]:
    """The cost that it reaches, and its seconds."""
    p0 = {_GOOD: fit.guess, _ONES: np.ones(len(fit.guess))}.get(guess)
    x, began = np.full(len(fit.guess), np.nan), perf_counter()
    with suppress(ArithmeticError, RuntimeError, ValueError, polystart.NoSolutionError):
        x = search(fit, p0, seed)
    seconds = perf_counter() - began
    return float(np.sum(fit.residuals(x) ** 2) / 2), seconds


def _measure(item: tuple[str, int, int], peers: bool) -> dict[tuple[str, str], Run]:
    title, seed, index = item
    fit = make_fit(seed, index, _SETS[title])
    _run(_polystart, make_fit(0, 0), _GOOD, 0)  # Imports, and whatever a peer left in the caches.
    own, unit = own_solution(fit), median(_run(_scipy, fit, _GOOD, 0)[1] for _ in range(_REPEATS))
    found = {
        key: _run(search, fit, key[1], seed)
        for key, search in _SEARCHES.items()
        if key[0] == "polystart" or (peers and index < len(_SETS[title]))
    }
    best = np.nanmin([np.inf if own is None else own.cost, *(cost for cost, _ in found.values())])
    return {
        key: Run(cost <= best * (1 + _SLACK), seconds, seconds / unit)
        for key, (cost, seconds) in found.items()
    }


def run(arguments: Namespace) -> list[Target]:
    names = chosen([one.model.__name__ for each in _SETS.values() for one in each], arguments.only)
    targets = []
    for title, families in _SETS.items():
        items = {
            (title, seed, index): name
            for seed in range(arguments.seeds)
            for index in range(arguments.each * len(families))
            if (name := families[index % len(families)].model.__name__) in names
        }
        work = partial(_measure, peers=not arguments.no_peers)
        measured = spread(work, list(items), arguments.jobs)
        rows = []
        for key in measured[0] if measured else ():
            runs = [
                (n, one[key]) for n, one in zip(items.values(), measured, strict=True) if key in one
            ]
            solved, seconds, ratios = np.array([one for _, one in runs]).T
            missed = Counter(name for name, one in runs if not one.solved)
            is_ours = key[0] == "polystart"
            rows.append(
                (
                    *key,
                    f"{solved.sum():.0f} of {len(runs)}",
                    f"{1e3 * np.median(seconds):.2f}",
                    f"{np.median(ratios):.1f}",
                    f"{np.quantile(ratios, 0.95):.0f}",
                    ", ".join(f"{name} ({k})" for name, k in missed.items()) if is_ours else "",
                )
            )
            if is_ours and families is FAMILIES:
                share, times = _TARGETS[key[1]]
                targets.append(Target(f"From {key[1]}: solved", solved.mean(), "at least", share))
                targets.append(
                    Target(f"From {key[1]}: ÷ SciPy", np.median(ratios), "at most", times)
                )
        if rows:
            header = (
                "Search",
                "From",
                "Solved",
                "Median ms",
                "÷ SciPy",
                "95th percentile",
                "Missed",
            )
            print_table(f"{title} fits", header, rows)
    return targets
