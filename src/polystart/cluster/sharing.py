"""Let the owner of a search see how it holds a cluster, and keep its queue there short."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from time import monotonic
from typing import Generic

from polystart.cluster.executor import Ended, Executor, Isolation, Task, Value


@dataclass
class Share:
    """Another thread may read it, and set `shallow`. Times are from `time.monotonic`."""

    shallow: bool = False
    """Queue no backlog for an adaptive cluster to see. Dask serves the first to come."""
    slots: int = 1
    in_flight: int = 0
    oldest: float = 0.0
    """When the oldest task in flight was sent."""
    moved: float = 0.0
    """When a task last ended."""


_current: ContextVar[Share | None] = ContextVar("share", default=None)


@contextmanager
def sharing(share: Share) -> Iterator[None]:
    """Applies to the searches, profiles and bootstraps of this thread."""
    token = _current.set(share)
    try:
        yield
    finally:
        _current.reset(token)


def shared(executor: Executor[Task, Value]) -> Executor[Task, Value]:
    share = _current.get()
    return executor if share is None else _SharedExecutor(executor, share)


class _SharedExecutor(Generic[Task, Value]):
    def __init__(self, executor: Executor[Task, Value], share: Share) -> None:
        self._executor, self._share = executor, share
        self._sent: dict[int, float] = {}  # By id of the task, oldest first.

    @property
    def slots(self) -> int:
        return self._executor.slots

    @property
    def room(self) -> int:
        room = self._executor.room
        if not self._share.shallow:
            return room
        return max(0, min(room, 2 * self.slots + 1 - len(self._sent)))

    def expect(self, seconds: float) -> None:
        self._executor.expect(seconds)

    def submit(self, task: Task, isolation: Isolation | None = None) -> None:
        self._executor.submit(task, isolation)
        self._sent[id(task)] = monotonic()
        self._tell()

    def take(self, timeout: float) -> list[Ended[Task, Value]]:
        endings = self._executor.take(timeout)
        for ended in endings:
            self._sent.pop(id(ended.task), None)
            self._share.moved = monotonic()
        self._tell()
        return endings

    def close(self) -> None:
        self._share.in_flight = 0
        self._executor.close()

    def _tell(self) -> None:
        share = self._share
        share.oldest = next(iter(self._sent.values()), monotonic())
        share.slots, share.in_flight = self.slots, len(self._sent)
