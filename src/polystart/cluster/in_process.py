"""Tasks in the calling thread."""

from collections import deque
from typing import Generic

from polystart.cluster.blas import one_blas_thread
from polystart.cluster.executor import Done, Lost, Task, Value, Work


class InProcessExecutor(Generic[Task, Value]):
    """Runs one task in each `take`. Nothing is pickled."""

    def __init__(self, work: Work[Task, Value]) -> None:
        self._work = work
        self._waiting: deque[Task] = deque()

    @property
    def slots(self) -> int:
        return 1

    @property
    def room(self) -> int:
        return 0 if self._waiting else 1

    def expect(self, seconds: float) -> None:
        """There is nothing to adapt."""

    def submit(self, task: Task) -> None:
        self._waiting.append(task)

    def take(self, timeout: float) -> list[Done[Task, Value] | Lost[Task]]:
        return [run_here(self._work, self._waiting.popleft())] if self._waiting else []

    def close(self) -> None:
        self._waiting.clear()


def run_here(work: Work[Task, Value], task: Task) -> Done[Task, Value]:
    with one_blas_thread:
        return Done(task, work(task))
