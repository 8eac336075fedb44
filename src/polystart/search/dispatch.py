"""Run batches so that every start comes back exactly once, whatever becomes of the workers."""

from collections.abc import Hashable
from contextlib import suppress
from types import FunctionType
from typing import Any

from polystart.cluster.agreement import ModelCheck
from polystart.cluster.executor import Done, Executor, Fault
from polystart.cluster.retrying import RetryingExecutor
from polystart.cluster.sharing import shared
from polystart.problem.outcomes import Batch, Outcomes
from polystart.problem.status import Status
from polystart.search.batch_solver import BatchSolver


def open_dispatcher(
    solver: BatchSolver,
    *,
    client: Any,
    workers: int | None,
    n_tasks: int,
    timeout: float | None,
    check: ModelCheck | None = None,
) -> "Dispatcher":
    """Return a dispatcher that allows each start `timeout` seconds. The caller must close it."""
    from polystart.cluster.placement import open_executor

    key = (_code_of(solver.problem.residuals.values), solver.problem.n)
    executor = open_executor(
        solver, client=client, workers=workers, n_tasks=n_tasks, model_key=key, check=check
    )
    return Dispatcher(shared(executor), timeout, check)


def _code_of(function: Any) -> Hashable:
    """A function's code, with that of the functions it closes over, since ours wrap the user's."""
    if not isinstance(function, FunctionType):
        return type(function).__qualname__
    inner = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # An empty cell.
            if isinstance(cell.cell_contents, FunctionType):
                inner.append(cell.cell_contents.__code__)
    return function.__code__, *inner


class Dispatcher:
    """Turns the fault of a batch into the record of one start, and solves the others again."""

    def __init__(
        self,
        executor: Executor[Batch, Outcomes],
        timeout: float | None = None,
        check: ModelCheck | None = None,
    ) -> None:
        self._check = check
        self._executor = RetryingExecutor(executor, timeout)

    @property
    def slots(self) -> int:
        return self._executor.slots

    @property
    def room(self) -> int:
        return self._executor.room

    @property
    def in_flight(self) -> int:
        return self._executor.in_flight

    def expect(self, seconds: float) -> None:
        self._executor.expect(seconds)

    def submit(self, batch: Batch) -> None:
        self._executor.submit(batch)

    def isolate(self) -> None:
        """Run all further batches in child processes, since the model is known to crash."""
        self._executor.isolate_all()
        if self._check is not None:
            self._check.may_crash = True

    def take(self, seconds: float) -> list[Outcomes]:
        """Return what has ended. Raise `ConnectionError` if the cluster is lost for good."""
        return [
            self._send_the_rest(ended) if isinstance(ended, Done) else self._single_out(ended)
            for ended in self._executor.take(seconds)
        ]

    def close(self) -> None:
        self._executor.close()

    def _send_the_rest(self, done: Done[Batch, Outcomes]) -> Outcomes:
        """A batch that ran out of time is cut into pieces of the size it managed."""
        size = len(done.value.indices)
        for first in range(size, len(done.task.indices), size):
            self._executor.submit(done.task[first : first + size])
        return done.value

    def _single_out(self, fault: Fault[Batch]) -> Outcomes:
        batch, row = fault.task, fault.step
        # Kept apart, the starts before the culprit are not repeated for a second one after it.
        for mates in (batch[:row], batch[row + 1 :]):
            if len(mates.indices):
                self._executor.submit(mates)
        status = Status.TIMED_OUT if fault.timed_out else Status.CRASHED
        return Outcomes.cut_short(batch[row : row + 1], status, fault.reason, fault.seconds)
