"""The solves of one item: a replicate, or a side of a profile.

An item is a fixed function of what its solves return. So it can be paused between two solves, and
goes on anywhere by running again with the earlier ones looked up.
"""

import hashlib
from collections.abc import Callable
from time import monotonic

from polystart.local.options import Options
from polystart.local.reduced_solver import make_solver
from polystart.problem.arrays import Floats
from polystart.problem.problem import Problem
from polystart.store.refits import Refit, Refits

_PAUSE_AFTER_SECONDS = 1.0


class PausedError(Exception):
    """The item has more to solve."""


class Refitter:
    """`before_solve` restarts the timeout. Without it, nothing is solved."""

    def __init__(self, known: Refits, before_solve: Callable[[], None] | None = None) -> None:
        self._known, self._before_solve = known, before_solve
        self._pause_at = monotonic() + _PAUSE_AFTER_SECONDS
        self.new: Refits = {}

    def solve(self, problem: Problem, options: Options, x0: Floats) -> Refit:
        """Within an item, `x0` must decide the problem."""
        key = int.from_bytes(hashlib.blake2b(x0.tobytes(), digest_size=8).digest(), signed=True)
        if (refit := self._known.get(key) or self.new.get(key)) is not None:
            return refit
        if self._before_solve is None or (self.new and monotonic() > self._pause_at):
            raise PausedError
        self._before_solve()
        end = make_solver(problem, options).solve(x0.copy())
        cause = end.status.meaning if end.error is None else repr(end.error)
        self.new[key] = Refit(end.x, end.cost, end.violation, end.status, cause)
        return self.new[key]
