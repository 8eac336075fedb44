"""A million cheap starts with a journal: the coordinator's memory, time and CPU."""

import multiprocessing
import resource
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from time import perf_counter, process_time
from typing import Any, NamedTuple

import numpy as np

import polystart
from benchmarks.arguments import count
from benchmarks.callbacks import Array
from benchmarks.report import Target, print_table

_NOISE = 1.1
"""How far above proportional a measured growth may be and still count as linear."""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    distinct_share: float


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--starts", type=count, default=10**6, help="starts of the large searches")
    parser.add_argument("--workers", type=count, default=2, help="worker processes")
    parser.add_argument("--repeats", type=count, default=3, help="small searches of each kind")


def run(arguments: Namespace) -> list[Target]:
    large, small = arguments.starts, max(arguments.starts // 10, 1)
    rows, targets = [], []

    def measure(model: str, starts: int, journal: bool = True) -> Cost:
        # A new process each time, since a peak of memory cannot be reset.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            cost = pool.submit(_measure, model, starts, journal, arguments.workers).result()
        figures = (cost.seconds, 1e6 * cost.cpu_seconds / starts, cost.megabytes)
        cells = (*(f"{figure:.1f}" for figure in figures), f"{cost.distinct_share:.1%}")
        rows.append([model, starts, "yes" if journal else "no", *cells])
        return cost

    pairs = [
        (measure("one minimum", small), measure("one minimum", small, journal=False))
        for _ in range(arguments.repeats)
    ]
    bases = {"one minimum": sorted(kept for kept, _ in pairs)[len(pairs) // 2]}
    bases["distinct minima"] = measure("distinct minima", small)
    for model, base in bases.items():
        cost, linear = measure(model, large), _NOISE * large / small
        cpu = 1e6 * cost.cpu_seconds / large
        targets += [
            Target(f"Peak MB, {model}", cost.megabytes, "at most", 500),
            Target(f"Growth of time, {model}", cost.seconds / base.seconds, "at most", linear),
            Target(f"Growth of MB, {model}", cost.megabytes / base.megabytes, "at most", linear),
            Target(f"CPU µs a start, {model}", cpu, "at most", 50),
        ]
    header = ("Model", "Starts", "Journal", "Seconds", "CPU µs a start", "Peak MB", "Distinct")
    print_table("The process that holds the coordinator and the scheduler", header, rows)
    share = median(kept.seconds / plain.seconds for kept, plain in pairs)
    return [*targets, Target("Time with a journal against without", share, "at most", 1.1)]


def _measure(model: str, starts: int, journal: bool, workers: int) -> Cost:
    from distributed import Client, LocalCluster

    identity = np.eye(2)

    def bowl(x: Array) -> Array:
        return x - 0.25

    def lattice(x: Array) -> Array:
        """A minimum near each whole point, each at its own cost."""
        nearest = np.rint(x)
        return np.array([x[0] - nearest[0], x[1] - nearest[1], 1 + 1e-9 * (nearest @ nearest)])

    fun, jac = (bowl, identity) if model == "one minimum" else (lattice, np.eye(3, 2))
    # The scheduler runs in this process, so its CPU time and memory are counted.
    cluster = LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client, tempfile.TemporaryDirectory() as directory:
        shared: dict[str, Any] = {"bounds": ([0, 0], [1e4, 1e4]), "jac": lambda _: jac}
        shared |= {"client": client, "progress": False}
        if model != "one minimum":
            shared["strategy"] = "sobol"  # The adaptive search would return to the best minima.
        polystart.least_squares(fun, n_starts=1000, **shared)
        began, cpu_began = perf_counter(), process_time()
        result = polystart.least_squares(
            fun, n_starts=starts, run_dir=directory if journal else None, **shared
        )
        seconds, cpu_seconds = perf_counter() - began, process_time() - cpu_began
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if not result.success:
        raise RuntimeError(result.message)
    distinct = len(np.unique(np.rint(result.starts["x"]), axis=0))
    megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Cost(seconds, cpu_seconds, megabytes, distinct / starts)
