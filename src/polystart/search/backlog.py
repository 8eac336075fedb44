"""The starts that have not been handed out yet."""

import math

import numpy as np

from polystart.problem.arrays import Ints
from polystart.search.ledger import Ledger
from polystart.search.outcomes import PENDING, Batch
from polystart.search.starts import Starts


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
        horizon = min(self._starts.horizon(self._ledger), len(self._unsent))
        indices, self._next = self._scan(self._next, horizon, count, independent=False)
        if not len(indices) and look_ahead:
            first, last = max(self._next_independent, horizon), len(self._unsent)
            indices, self._next_independent = self._scan(first, last, count, independent=True)
        if not len(indices):
            return None
        self._unsent[indices] = False
        self.size -= len(indices)
        return Batch(indices, self._starts.draw(indices, self._ledger), self._task_seconds)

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
