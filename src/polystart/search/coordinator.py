"""The coordinator: hand out starts, take in outcomes, rank them. It never calls the model."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from polystart.cluster.executor import Done, Executor, Lost
from polystart.search.ledger import Ledger
from polystart.search.outcomes import Batch, Outcomes
from polystart.search.pace import Pace
from polystart.search.ranking import Group, rank
from polystart.search.starts import Starts
from polystart.search.work import Job

_POLL_SECONDS = 0.25

Watcher = Callable[[Ledger, list[Outcomes]], None]
"""Told of the outcomes just recorded; during a wait, of none, several times a second."""


@dataclass(frozen=True)
class Plan:
    """A search, apart from where it runs."""

    job: Job
    starts: Starts
    n_starts: int
    batch_size: int | None = None


@dataclass(frozen=True)
class Findings:
    """A finished search, for a front to present in its own terms."""

    ledger: Ledger
    groups: list[Group]
    """Best first. The ledger has the detail of each, unless it is listed in `unrepeatable`."""
    unrepeatable: list[int]
    """Starts whose detail was needed, but which ended elsewhere when solved again."""


def search(
    plan: Plan, *, client: Any = None, workers: int | None = None, watch: Watcher | None = None
) -> Findings:
    """Solve every start of the plan and rank the ends. A failed start is a record, not an error."""
    from polystart.cluster.placement import open_executor
    from polystart.local.build import warn_if_interpreted

    warn_if_interpreted()
    n_tasks = math.ceil(plan.n_starts / (plan.batch_size or 1))
    executor = open_executor(plan.job, client=client, workers=workers, n_tasks=n_tasks)
    with closing(executor):
        return Coordinator(plan, executor, watch).run()


class Coordinator:
    """Runs one plan on one executor."""

    def __init__(
        self, plan: Plan, executor: Executor[Batch, Outcomes], watch: Watcher | None = None
    ) -> None:
        self._plan = plan
        self._executor = executor
        self._watch = watch
        self._ledger = Ledger(plan.job, plan.n_starts)
        self._pace = Pace(plan.batch_size)
        self._next_start = 0
        self._in_flight = 0
        self._retries: deque[Batch] = deque()
        self._retrying = False

    def run(self) -> Findings:
        ledger = self._ledger
        while ledger.n_left:
            self._submit()
            arrived = self._collect()
            for outcomes in arrived:
                ledger.record(outcomes)
                self._pace.observe(len(outcomes.rows), float(outcomes.rows["seconds"].sum()))
            if arrived and ledger.n_left and (each := self._pace.seconds_per_start):
                self._executor.expect(each * ledger.n_left)
            if self._watch is not None:
                self._watch(ledger, arrived)
        groups = rank(ledger.rows, self._plan.job.wanted)
        return Findings(ledger, groups, self._restore_details(groups))

    def _submit(self) -> None:
        if self._retries or self._retrying:
            # A retry runs with nothing beside it, so that a second death is its own doing.
            if not self._in_flight and self._executor.room:
                self._retrying = True
                self._send(self._retries.popleft())
            return
        while (unsent := self._plan.n_starts - self._next_start) and self._executor.room:
            first, size = self._next_start, self._pace.next_size(unsent, self._executor.slots)
            points = self._plan.starts.draw(first, size, self._ledger)
            if not len(points):
                if not self._in_flight:
                    raise RuntimeError(f"no start {first} was drawn, and no outcome is due")
                return
            self._next_start += len(points)
            self._send(Batch(np.arange(first, self._next_start), points))

    def _send(self, batch: Batch) -> None:
        self._executor.submit(batch)
        self._in_flight += 1

    def _take(self) -> list[Done[Batch, Outcomes] | Lost[Batch]]:
        ended = self._executor.take(_POLL_SECONDS)
        self._in_flight -= len(ended)
        self._retrying &= self._in_flight > 0
        return ended

    def _collect(self) -> list[Outcomes]:
        arrived = []
        for ended in self._take():
            batch = ended.task
            if isinstance(ended, Done):
                arrived.append(ended.value)
            elif batch.is_retry:
                arrived.append(Outcomes.lost(batch, ended.reason))
            else:
                self._retries.extend(
                    Batch(batch.indices[i : i + 1], batch.points[i : i + 1], is_retry=True)
                    for i in range(len(batch.indices))
                )
        return arrived

    def _restore_details(self, groups: list[Group]) -> list[int]:
        """Solve again, uncounted, each listed start whose detail was pruned; return the misses."""
        rows, details = self._ledger.rows, self._ledger.details
        missing = deque(group.index for group in groups if group.index not in details)
        while missing or self._in_flight:
            while missing and self._executor.room:
                indices = np.array([missing.popleft()])
                self._send(Batch(indices, rows["x0"][indices]))
            for ended in self._take():
                if isinstance(ended, Done) and np.array_equal(
                    ended.value.rows["x"], rows["x"][ended.task.indices]
                ):
                    details.update(ended.value.details)
        return [group.index for group in groups if group.index not in details]
