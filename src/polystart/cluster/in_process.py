"""Tasks in the calling thread, or in a child of the calling process if they are isolated."""

import os
import pickle
import sys
from collections import deque
from typing import TYPE_CHECKING, Generic

from polystart.cluster.blas import one_blas_thread
from polystart.cluster.executor import Done, Ended, Isolation, Task, Value, Work

if TYPE_CHECKING:
    from polystart.cluster.isolation.child import Child


class InProcessExecutor(Generic[Task, Value]):
    """Runs one task in each `take`. The work need not pickle."""

    def __init__(self, work: Work[Task, Value]) -> None:
        self._work = work
        self._waiting: deque[tuple[Task, Isolation | None]] = deque()
        self._child: Child | None = None

    @property
    def slots(self) -> int:
        return 1

    @property
    def room(self) -> int:
        return 0 if self._waiting else 1

    def expect(self, seconds: float) -> None:
        """There is nothing to adapt."""

    def submit(self, task: Task, isolation: Isolation | None = None) -> None:
        self._waiting.append((task, isolation))

    def take(self, timeout: float) -> list[Ended[Task, Value]]:
        return [self.run(*self._waiting.popleft())] if self._waiting else []

    def run(self, task: Task, isolation: Isolation | None) -> Ended[Task, Value]:
        if isolation is None:
            with one_blas_thread:
                return Done(task, self._work(task))
        import cloudpickle

        from polystart.cluster.reply import Reply, versions

        self._child = self._child or _open_child(self._work)
        answer = self._child.run(cloudpickle.dumps(task), versions(), isolation.timeout)
        reply: Reply = pickle.loads(answer)
        if reply.error is not None:
            raise reply.error
        return reply.ending(task)

    def close(self) -> None:
        self._waiting.clear()
        child, self._child = self._child, None
        if child is not None:
            child.close()


def _open_child(work: Work[Task, Value]) -> "Child":
    from polystart.cluster.isolation.child import Child
    from polystart.cluster.pickling import UnpicklableWorkError, pack

    if not fork_is_safe():
        try:
            return Child(pack(work))
        except UnpicklableWorkError as error:
            if not hasattr(os, "fork"):
                raise RuntimeError(
                    "this system has no fork, so timeout needs a model that can be pickled "
                    f"({error}). Create what cannot be pickled inside the model, or drop timeout."
                ) from error
    return Child(work)


def fork_is_safe() -> bool:
    """Tell whether we are free of the runtimes whose thread pools are known to hang in a fork."""
    from threadpoolctl import threadpool_info

    return (
        sys.platform == "linux"
        and hasattr(os, "fork")
        and not sys.modules.keys() & {"jax", "tensorflow", "polars"}
        and not any(pool["user_api"] == "openmp" for pool in threadpool_info())
    )
