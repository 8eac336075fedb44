"""Run batches so that every start comes back exactly once."""

from typing import Any

from polystart.cluster.executor import Done, Executor
from polystart.search.outcomes import Batch, Outcomes
from polystart.search.work import Job


def open_dispatcher(
    job: Job, *, client: Any, workers: int | None, n_tasks: int, timeout: float | None
) -> "Dispatcher":
    from polystart.cluster.placement import open_executor

    return Dispatcher(open_executor(job, client=client, workers=workers, n_tasks=n_tasks))


class Dispatcher:
    def __init__(self, executor: Executor[Batch, Outcomes]) -> None:
        self._executor = executor
        self.in_flight = 0

    @property
    def slots(self) -> int:
        return self._executor.slots

    @property
    def room(self) -> int:
        return self._executor.room

    def expect(self, seconds: float) -> None:
        self._executor.expect(seconds)

    def submit(self, batch: Batch) -> None:
        self._executor.submit(batch)
        self.in_flight += 1

    def take(self, seconds: float) -> list[Outcomes]:
        ended = self._executor.take(seconds)
        self.in_flight -= len(ended)
        return [e.value if isinstance(e, Done) else Outcomes.lost(e.task, e.reason) for e in ended]

    def close(self) -> None:
        self._executor.close()
