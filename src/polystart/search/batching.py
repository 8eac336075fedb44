"""Which starts go into the next task, and how many."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from polystart.cluster.executor import ROUND_TRIP_SECONDS
from polystart.minima.ledger import Ledger
from polystart.problem.arrays import Ints
from polystart.problem.outcomes import PENDING, Batch, Outcomes
from polystart.starts.source import Starts

if TYPE_CHECKING:
    from polystart.search.dispatch import Dispatcher

_TASK_SECONDS = 0.1
_SHORTEST_TASK_SECONDS = 0.01
_OVERRUN = 10
"""A task that lasts this many times longer than planned hands back the rest of its starts."""
_SCHEDULER_SECONDS = 0.006
"""The time allowed for scheduling a task: twice what Dask takes, so that it is half idle."""
_GROWTH_A_SLOT = 0.5
"""The quickest solves end first, so on many slots the mean is low until each has ended a few."""
_RESERVE = 32
"""Starts a slot that are kept to fill the gaps while generations wait for each other."""
_GROWTH = 32
_TOO_QUICK_FOR_WARM_UP, _LONGER_THAN_WARM_UP = 0.002, 2.0


class Pace:
    """Learns how long a start takes, and sizes batches to match."""

    def __init__(self, batch_size: int | None, *, may_stop: bool = False) -> None:
        # What a batch solves after the start that stops the search is wasted.
        self._growth = 0.5 if may_stop else _GROWTH
        self._fixed_size = batch_size
        self._seconds = 0.0
        self._count = 0
        self._warm = False

    def observe(self, count: int, seconds: float) -> None:
        # A first start often pays for imports and caches, and would make all the rest look slow.
        if self._warm or count > 1 or not _TOO_QUICK_FOR_WARM_UP < seconds < _LONGER_THAN_WARM_UP:
            self._count += count
            self._seconds += seconds
        self._warm = True

    @property
    def seconds_per_start(self) -> float | None:
        return max(self._seconds / self._count, 1e-6) if self._count else None

    @property
    def is_settled(self) -> bool:
        """Whether enough has been timed that the first tasks' overhead no longer distorts it."""
        return self._fixed_size is not None or self._seconds >= 3 * _TASK_SECONDS

    def tasks_to_fill(self, slots: int) -> float:
        """The tasks in flight at which no slot is idle, since some are only on their way."""
        each = max(self.seconds_per_start or math.inf, _TASK_SECONDS)
        return slots * (1 + ROUND_TRIP_SECONDS / each)

    def longest_task(self, slots: int) -> float:
        if self._fixed_size is not None:
            return math.inf
        return _OVERRUN * max(_TASK_SECONDS, slots * _SCHEDULER_SECONDS)

    def next_size(self, unsent: int, slots: int) -> int:
        """The size of the next batch, when `unsent` starts remain for `slots` workers."""
        if self._fixed_size is not None:
            return min(self._fixed_size, unsent)
        each = self.seconds_per_start
        if each is None:
            return 1
        # A few quick failures say little about the rest, so sizes grow in steps.
        size = min(_TASK_SECONDS / each, self._growth * self._count, unsent)
        if slots > 1:
            # Shrink towards the end, so that all workers finish together.
            size = min(size, max(math.ceil(unsent / (2 * slots)), _SHORTEST_TASK_SECONDS / each))
            size = max(size, self._size_for_scheduler(unsent, slots, each))
        return max(1, int(size))

    def _size_for_scheduler(self, unsent: int, slots: int, each: float) -> float:
        """The size at which the scheduler can feed every slot."""
        cost = _SCHEDULER_SECONDS / each
        # Beyond the root, a task would last longer than it takes to schedule all that are left.
        size = round(min(slots * cost, math.sqrt(unsent * cost)))
        trusted = _GROWTH_A_SLOT * self._count / slots * max(1.0, cost)
        return min(size, trusted, self._growth * self._count, unsent)


class _Generation:
    """The starts of one generation, with how far they have been sent and how far they ended."""

    def __init__(self, indices: Ints) -> None:
        self._indices = indices
        self._n_sent = self._n_ended = 0

    def first_pending(self, status: Ints) -> int:
        while self._n_ended < len(self._indices):
            if status[index := self._indices[self._n_ended]] == PENDING:
                return int(index)
            self._n_ended += 1
        return len(status)

    def unsent(self, count: int, horizon: int, is_unsent: NDArray[np.bool_]) -> Ints:
        indices = self._indices
        while self._n_sent < len(indices) and not is_unsent[indices[self._n_sent]]:
            self._n_sent += 1
        if self._n_sent == len(indices) or indices[self._n_sent] >= horizon:
            return indices[:0]
        found = indices[self._n_sent : self._n_sent + count]
        ready: Ints = found[is_unsent[found] & (found < horizon)]
        return ready


class Backlog:
    """Gives starts out in order. While the next ones wait for outcomes, later ones may go ahead."""

    def __init__(self, starts: Starts, ledger: Ledger) -> None:
        self._starts, self._ledger = starts, ledger
        self._unsent = ledger.rows["status"] == PENDING
        self.size = ledger.n_left
        self._next = 0

    def extend(self) -> None:
        """Take in the rows that the ledger has gained."""
        gained = self._ledger.rows["status"][len(self._unsent) :] == PENDING
        self._unsent = np.concatenate([self._unsent, gained])
        self.size += int(gained.sum())
        vars(self).pop("_generations", None)

    def take(self, count: int, *, look_ahead: bool, seconds: float = math.inf) -> Batch | None:
        indices = self._in_order(count)
        if not len(indices) and look_ahead:
            indices = self._ahead(count)
        if not len(indices):
            return None
        self._unsent[indices] = False
        self.size -= len(indices)
        starts, rows = self._starts, self._ledger.rows
        return Batch(indices, starts.draw(indices, rows), seconds, starts.bars(indices, rows))

    def _in_order(self, count: int) -> Ints:
        horizon = min(self._starts.horizon(self._ledger.first_pending()), len(self._unsent))
        while (first := self._next) < horizon:
            end = min(first + 4 * count + 64, horizon)
            found = self._unsent[first:end].nonzero()[0][:count] + first
            if len(found):
                self._next = int(found[-1]) + 1
                return np.asarray(found)
            self._next = end
        return np.empty(0, np.intp)

    def _ahead(self, count: int) -> Ints:
        """The earliest starts whose own forebears have ended."""
        status, found = self._ledger.rows["status"], []
        horizon = pending = len(status)
        for generation in self._generations:
            found.append(generation.unsent(count, horizon, self._unsent))
            if (first := generation.first_pending(status)) < pending:
                pending, horizon = first, self._starts.horizon(first)
        return np.sort(np.concatenate(found))[:count]

    @cached_property
    def _generations(self) -> list[_Generation]:
        numbers = self._starts.generations(np.arange(len(self._unsent)))
        return [_Generation(np.flatnonzero(numbers == each)) for each in range(numbers.max() + 1)]


class Feeder:
    """Keeps a dispatcher supplied with batches."""

    def __init__(
        self, starts: Starts, ledger: Ledger, pace: Pace, dispatcher: "Dispatcher"
    ) -> None:
        self._ledger, self._pace, self._dispatcher = ledger, pace, dispatcher
        self._backlog = Backlog(starts, ledger)

    def fill(self) -> None:
        backlog, dispatcher = self._backlog, self._dispatcher
        while backlog.size and dispatcher.room:
            slots, in_flight = dispatcher.slots, dispatcher.in_flight
            if in_flight > 2 * slots and not self._pace.is_settled:
                break  # A deep queue would fill with batches that are far too small.
            # Starts that queue out of turn delay the ones that others wait for.
            has_gaps = in_flight < self._pace.tasks_to_fill(slots)
            batch = backlog.take(
                self._pace.next_size(backlog.size, slots),
                look_ahead=has_gaps or backlog.size > _RESERVE * slots,
                seconds=self._pace.longest_task(slots),
            )
            if batch is None:
                if not dispatcher.in_flight:
                    raise RuntimeError("no start can be drawn, and no outcome is due")
                break
            dispatcher.submit(batch)

    def extend(self, length: int) -> None:
        """Lengthen the search to so many starts, unless it is as long."""
        if length > len(self._ledger.rows):
            self._ledger.resize(length)
            self._backlog.extend()

    def is_waiting_for_the_last(self) -> bool:
        return not self._backlog.size and self._dispatcher.in_flight < self._dispatcher.slots

    def observe(self, arrived: list[Outcomes], n_left: int) -> None:
        """Learn from outcomes that the ledger has just recorded. So many more are expected."""
        for outcomes in arrived:
            self._pace.observe(len(outcomes.rows), float(outcomes.rows["seconds"].sum()))
        if arrived and n_left and (each := self._pace.seconds_per_start):
            self._dispatcher.expect(each * n_left)
