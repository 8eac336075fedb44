"""Which starts go into the next task, and how many."""

import math
from typing import TYPE_CHECKING

import numpy as np

from polystart.minima.ledger import Ledger
from polystart.problem.arrays import Ints
from polystart.problem.outcomes import PENDING, Batch, Outcomes
from polystart.starts.source import Starts

if TYPE_CHECKING:
    from polystart.search.dispatch import Dispatcher

_TASK_SECONDS = 0.1
_SHORTEST_TASK_SECONDS = 0.01
_LONGEST_TASK_SECONDS = 1.0
_GROWTH = 32
_TOO_QUICK_FOR_WARM_UP, _LONGER_THAN_WARM_UP = 0.002, 2.0


class Pace:
    """Learns how long a start takes, and sizes batches to match."""

    def __init__(self, batch_size: int | None, *, may_stop: bool = False) -> None:
        # What a batch solves after the start that stops the search is wasted.
        self._growth = 0.5 if may_stop else _GROWTH
        self._fixed_size = batch_size
        self.longest_task = _LONGEST_TASK_SECONDS if batch_size is None else math.inf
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
        return max(1, int(size))


class Backlog:
    """Gives them out in order. While the next ones wait for outcomes, later ones may go ahead."""

    def __init__(self, starts: Starts, ledger: Ledger, task_seconds: float = math.inf) -> None:
        self._task_seconds = task_seconds
        self._starts, self._ledger = starts, ledger
        self._unsent = ledger.rows["status"] == PENDING
        self.size = ledger.n_left
        self._next = 0
        self._next_independent = 0

    def take(self, count: int, *, look_ahead: bool) -> Batch | None:
        horizon = min(self._starts.horizon(self._ledger.first_pending()), len(self._unsent))
        indices, self._next = self._scan(self._next, horizon, count, independent=False)
        if not len(indices) and look_ahead:
            first, last = max(self._next_independent, horizon), len(self._unsent)
            indices, self._next_independent = self._scan(first, last, count, independent=True)
        if not len(indices):
            return None
        self._unsent[indices] = False
        self.size -= len(indices)
        return Batch(indices, self._starts.draw(indices, self._ledger.rows), self._task_seconds)

    def _scan(self, first: int, last: int, count: int, *, independent: bool) -> tuple[Ints, int]:
        """Up to `count` unsent starts from `first` and below `last`, and where to go on from."""
        while first < last:
            end = min(first + 4 * count + 64, last)
            found = self._unsent[first:end].nonzero()[0] + first
            if independent:
                found = found[self._starts.is_independent(found)]
            if len(found):
                found = found[:count]
                return found, int(found[-1]) + 1
            first = end
        return np.empty(0, np.intp), first


class Feeder:
    """Keeps a dispatcher supplied with batches."""

    def __init__(
        self, starts: Starts, ledger: Ledger, pace: Pace, dispatcher: "Dispatcher"
    ) -> None:
        self._ledger, self._pace, self._dispatcher = ledger, pace, dispatcher
        self._backlog = Backlog(starts, ledger, pace.longest_task)

    def fill(self) -> None:
        backlog, dispatcher = self._backlog, self._dispatcher
        while backlog.size and dispatcher.room:
            is_fed = dispatcher.in_flight > 2 * dispatcher.slots
            if is_fed and not self._pace.is_settled:
                break  # A deep queue would fill with batches that are far too small.
            size = self._pace.next_size(backlog.size, dispatcher.slots)
            if (batch := backlog.take(size, look_ahead=not is_fed)) is None:
                if not dispatcher.in_flight:
                    raise RuntimeError("no start can be drawn, and no outcome is due")
                break
            dispatcher.submit(batch)

    def observe(self, arrived: list[Outcomes]) -> None:
        """Learn from outcomes that the ledger has just recorded."""
        for outcomes in arrived:
            self._pace.observe(len(outcomes.rows), float(outcomes.rows["seconds"].sum()))
        if arrived and self._ledger.n_left and (each := self._pace.seconds_per_start):
            self._dispatcher.expect(each * self._ledger.n_left)
