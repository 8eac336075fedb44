"""Choose problems by name, and share them among processes that each keep to one core."""

import multiprocessing
import os
import warnings
from argparse import ArgumentError, ArgumentParser
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.arguments import count

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def add_job_arguments(parser: ArgumentParser, seeds: bool = True) -> None:
    parser.add_argument("--jobs", type=count, default=1, help="processes, each pinned to a core")
    parser.add_argument(
        "--only", action="append", metavar="NAME", help="run this problem; may be repeated"
    )
    if seeds:
        parser.add_argument("--seeds", type=count, default=5, help="seeds, counted from 0")


def chosen(names: Sequence[str], only: Sequence[str] | None) -> set[str]:
    if unknown := sorted(set(only or ()) - set(names)):
        raise ArgumentError(None, f"no problem {unknown[0]}; choose from {', '.join(names)}")
    return set(only or names)


def spread(work: Callable[[Item], Answer], items: Sequence[Item], jobs: int) -> list[Answer]:
    """Return `work(item)` for each item, in order. All of one item runs in one process."""
    if jobs == 1:
        return [_quietly(work, item) for item in items]
    can_pin = hasattr(os, "sched_setaffinity")
    cores = sorted(os.sched_getaffinity(0)) if can_pin else list(range(os.cpu_count() or 1))
    if jobs > len(cores):
        raise ArgumentError(None, f"--jobs {jobs} needs {jobs} cores, and there are {len(cores)}")
    context = multiprocessing.get_context("spawn")
    free = context.SimpleQueue()
    for core in cores[:jobs]:
        free.put(core)
    with ProcessPoolExecutor(jobs, context, _pin, (free,)) as pool:
        return list(pool.map(_unpack, [cloudpickle.dumps((work, item)) for item in items]))


def _pin(free: Any) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {free.get()})


def _unpack(payload: bytes) -> Any:
    return _quietly(*cloudpickle.loads(payload))


def _quietly(work: Callable[[Item], Answer], item: Item) -> Answer:
    with threadpool_limits(1), np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        return work(item)
