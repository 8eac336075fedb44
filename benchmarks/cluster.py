"""What a cluster costs: bytes to deliver a model, idle workers, and the rate of tasks."""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

import numpy as np
import psutil

import polystart
from benchmarks.arguments import count
from benchmarks.callbacks import Array
from benchmarks.report import Target, print_table

_DATA_WORKERS = 4
_SHORTEST_SOLVE = 0.1


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--megabytes", type=count, default=100, help="data that the model holds")
    parser.add_argument("--workers", type=count, default=32, help="processes to keep busy")
    parser.add_argument("--starts-each", type=count, default=50, help="sleeping starts a worker")
    parser.add_argument("--tasks", type=count, default=3000, help="tasks to measure the rate on")


def run(arguments: Namespace) -> list[Target]:
    targets = _delivery(arguments.megabytes) + _occupancy(arguments.workers, arguments.starts_each)
    _task_rate(arguments.tasks)
    return targets


def _delivery(megabytes: int) -> list[Target]:
    """Count the bytes on the loopback interface, so other traffic there counts against us."""
    data = np.random.default_rng(0).random(megabytes * 10**6 // 8)  # It cannot be compressed.
    _search(_cheap, _DATA_WORKERS, _DATA_WORKERS)
    before = _loopback_bytes()
    _search(lambda x: x - data[:1], 200, _DATA_WORKERS, batch_size=1)
    copies = (_loopback_bytes() - before) / data.nbytes
    print_table(
        f"A model that holds {megabytes} MB, in 200 tasks",
        ("Workers", "MB on the wire", "Copies, with the scheduler's"),
        [(_DATA_WORKERS, f"{copies * megabytes:.0f}", f"{copies:.2f}")],
    )
    return [Target("Copies of the model a worker", (copies - 1) / _DATA_WORKERS, "at most", 1.05)]


def _occupancy(workers: int, starts_each: int) -> list[Target]:
    starts = workers * starts_each
    points = np.random.default_rng(0).random((starts, 1))
    naps = dict(zip(points[:, 0].tolist(), _SHORTEST_SOLVE * 10 ** points[:, 0], strict=True))

    def sleepy(x: Array) -> Array:
        time.sleep(naps.get(x[0], 0.0))  # Only at the start point, so the solve's time is known.
        return x - 0.5

    _search(_cheap, 4 * workers, workers, batch_size=1)
    began = time.perf_counter()
    _search(sleepy, starts, workers, x0=points)
    seconds = time.perf_counter() - began
    busy = sum(naps.values()) / (workers * seconds)
    print_table(
        f"{starts} starts that sleep for {_SHORTEST_SOLVE:g} to {10 * _SHORTEST_SOLVE:g} s",
        ("Workers", "Seconds of the whole call", "Share spent in the model"),
        [(workers, f"{seconds:.1f}", f"{busy:.3f}")],
    )
    return [Target(f"Share of time that {workers} workers are busy", busy, "at least", 0.9)]


def _task_rate(tasks: int) -> None:
    _search(_cheap, 8, 2, batch_size=1)
    began, cpu_began = time.perf_counter(), time.process_time()
    _search(_cheap, tasks, 2, batch_size=1)
    seconds, cpu = time.perf_counter() - began, time.process_time() - cpu_began
    print_table(
        f"{tasks} tasks of one cheap start, on two workers",
        ("Tasks a second", "Coordinator's CPU ms a task"),
        [(f"{tasks / seconds:.0f}", f"{1e3 * cpu / tasks:.2f}")],
    )


def _cheap(x: Array) -> Array:
    return x - 0.5


def _search(fun: Callable[[Array], Array], starts: int, workers: int, **settings: Any) -> None:
    result = polystart.least_squares(
        fun,
        bounds=([0.0], [1.0]),
        n_starts=starts,
        strategy="sobol",
        workers=workers,
        progress=False,
        **settings,
    )
    if result.counts.get("converged") != starts:
        raise RuntimeError(f"not every start converged: {result.counts}")


def _loopback_bytes() -> int:
    interfaces = psutil.net_io_counters(pernic=True)
    return (interfaces.get("lo") or interfaces["lo0"]).bytes_sent
