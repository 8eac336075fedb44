"""The real coordinator on a simulated cluster and clock."""

import heapq
from dataclasses import replace

import numpy as np

from benchmarks.callbacks import Array
from polystart.cluster.executor import Done, Ended, Isolation
from polystart.local.options import Options
from polystart.minima.ranking import RankingRules
from polystart.problem.outcomes import Batch, Outcomes
from polystart.problem.setup import build_setup, residual_function
from polystart.search.batch_solver import BatchSolver
from polystart.search.coordinator import Coordinator, Plan
from polystart.search.dispatch import Dispatcher
from polystart.starts.adaptive import AdaptiveStarts
from polystart.starts.uniform import SobolStarts

TASK_COST = 0.003
"""Seconds of the scheduler's time, as `python -m benchmarks cluster` measures them."""
_TRAVEL_SECONDS = 0.05
"""For a result to reach the coordinator, through Dask's batched messages."""


class SimulatedCluster:
    """An executor whose tasks pass one by one through a scheduler, and then queue for a slot."""

    def __init__(self, solver: BatchSolver, seconds: Array, slots: int) -> None:
        self.slots, self.now = slots, 0.0
        self._seconds = seconds
        self._end = solver(Batch(np.zeros(1, np.intp), np.zeros((1, 1))))
        self._scheduler_free = 0.0
        self._slots_free = [0.0] * slots
        self._running: list[tuple[float, int, Done[Batch, Outcomes]]] = []

    @property
    def room(self) -> int:
        return max(0, 2 * self.slots + 2 - len(self._running))

    def expect(self, seconds: float) -> None:
        """The size of this cluster is fixed."""

    def submit(self, task: Batch, isolation: Isolation | None = None) -> None:
        seconds = self._seconds[task.indices]
        elapsed = seconds.cumsum()
        count = min(int(elapsed.searchsorted(task.seconds)) + 1, len(seconds))
        rows = self._end.rows.repeat(count)
        rows["seconds"] = seconds[:count]
        first = int(task.indices[0])
        outcomes = replace(
            self._end,
            indices=task.indices[:count],
            rows=rows,
            details={} if first else self._end.details,
        )
        self._scheduler_free = max(self._scheduler_free, self.now) + TASK_COST
        ends = max(self._scheduler_free, self._slots_free[0]) + float(elapsed[count - 1])
        heapq.heapreplace(self._slots_free, ends)
        heapq.heappush(self._running, (ends + _TRAVEL_SECONDS, first, Done(task, outcomes)))

    def take(self, timeout: float) -> list[Ended[Batch, Outcomes]]:
        self.now, _, done = heapq.heappop(self._running)
        return [done]

    def close(self) -> None:
        self._running.clear()


def simulated_share(strategy: str, seconds: Array, slots: int) -> float:
    """The share of the slots' time that goes into solves, when start i takes `seconds[i]`."""
    setup = build_setup(residual_function(lambda x: x - 0.5, None, ()), bounds=([0.0], [1.0]))
    solver = BatchSolver(setup.problem, Options(), RankingRules(1))
    starts = (
        SobolStarts(setup.given, setup.start_lower, setup.start_upper, 0)
        if strategy == "sobol"
        else AdaptiveStarts(setup, 0, solver.feasibility_tol)
    )
    cluster = SimulatedCluster(solver, seconds, slots)
    Coordinator(Plan(solver, starts, len(seconds)), Dispatcher(cluster)).run()
    return float(seconds.sum() / (slots * cluster.now))


def even_times(count: int, seed: int = 0) -> Array:
    """From 0.05 to 0.5 s, uniform in the logarithm."""
    return 0.05 * 10 ** np.random.default_rng(seed).random(count)


def heavy_times(count: int, median: float, seed: int = 0) -> Array:
    """Log-normal with σ = 1, up to ten times the median, where an iteration limit ends a solve."""
    return median * np.minimum(np.random.default_rng(seed).lognormal(size=count), 10.0)
