"""Two workers against one, on solves that each keep a core busy for 100 ms or more."""

import math
from argparse import ArgumentParser, Namespace
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np

import polystart
from benchmarks.arguments import count
from benchmarks.callbacks import Array
from benchmarks.report import Target, print_table

_SHORTEST_SOLVE = 0.1
_OBSERVATIONS = 20
_PILOT_STEPS = 50


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--starts", type=count, default=64, help="starts a search")
    parser.add_argument("--repeats", type=count, default=3, help="pairs of searches")


def run(arguments: Namespace) -> list[Target]:
    pilot = _search(_PILOT_STEPS, arguments.starts, workers=0)
    # The margin keeps the quickest solve above the limit when timings wander.
    steps = math.ceil(1.5 * _PILOT_STEPS * _SHORTEST_SOLVE / pilot.starts["seconds"].min())
    rows, speedups, shortest = [], [], math.inf
    for _ in range(arguments.repeats):
        (one, alone), (two, shared) = (_timed(steps, arguments.starts, n) for n in (1, 2))
        speedups.append(one / two)
        shortest = min(shortest, alone.min(), shared.min())
        rows.append([f"{value:.2f}" for value in (np.median(alone), one, two, one / two)])
    print_table(
        f"{arguments.starts} starts on a warm local cluster, in seconds",
        ("Median solve", "One worker", "Two workers", "Ratio"),
        rows,
    )
    return [
        Target("Two workers against one, median", median(speedups), "at least", 1.8),
        Target("Shortest solve, seconds", shortest, "at least", _SHORTEST_SOLVE),
    ]


def _timed(steps: int, starts: int, workers: int) -> tuple[float, Array]:
    """Return the seconds of one search and of each of its solves, the cluster's start left out."""
    _search(steps, 2 * workers, workers)
    began = perf_counter()
    result = _search(steps, starts, workers)
    return perf_counter() - began, result.starts["seconds"]


def _search(steps: int, starts: int, workers: int) -> Any:
    noise = np.random.default_rng(0).normal(scale=0.01, size=_OBSERVATIONS)
    angles = _swing(np.array([2.0, 0.5]), steps) + noise
    return polystart.least_squares(
        lambda x: _swing(x, steps) - angles,
        bounds=([1.0, 0.1], [4.0, 1.0]),
        n_starts=starts,
        strategy="sobol",
        workers=workers,
        progress=False,
    )


def _swing(x: Array, steps: int) -> Array:
    """Integrate a damped pendulum in pure Python, with `steps` steps between observations."""
    stiffness, damping = x.tolist()
    angle, speed, dt = 1.0, 0.0, 0.2 / steps
    angles = []
    for _ in range(_OBSERVATIONS):
        for _ in range(steps):
            speed -= dt * (stiffness * math.sin(angle) + damping * speed)
            angle += dt * speed
        angles.append(angle)
    return np.array(angles)
