"""What happens on a worker: load the work once per thread, and apply it to tasks."""

import functools
import importlib
import os
import pickle
import sys
import threading
from typing import Any, NamedTuple

from polystart.cluster.executor import Isolation
from polystart.cluster.pickling import user_modules
from polystart.cluster.reply import answer, pickle_failure, unpickle_work


class Surroundings(NamedTuple):
    """What a model may rely on, and the caller may have changed since our workers started."""

    folder: str | None
    path: list[str]
    environment: dict[str, str]

    def adopt(self) -> None:
        if self.folder is not None:
            os.chdir(self.folder)
        sys.path[:] = self.path
        importlib.invalidate_caches()
        for name in os.environ.keys() - self.environment.keys():
            del os.environ[name]
        os.environ.update(self.environment)
        # What an earlier search imported may have been edited, or have read other surroundings.
        for name in {module.__name__ for module in user_modules()} - _modules_at_first_search():
            sys.modules.pop(name, None)


@functools.cache
def _modules_at_first_search() -> frozenset[str]:
    return frozenset(sys.modules)


def run(
    payload: Any, task: bytes | None, worker_memory: int | None, isolation: bytes | None
) -> bytes:
    """Return the pickled `Reply` to a pickled task. With no task, only load the work."""
    try:
        if payload is None or payload.closed:
            raise RuntimeError("this worker does not hold the model: its plugin was removed")
        if isolation is None:
            return answer(lambda: _load(payload), task, payload.versions)
        return _run_isolated(payload, task, worker_memory, pickle.loads(isolation))
    except Exception as error:
        return pickle_failure(error)


def run_named(payload_name: str, task: bytes | None, isolation: bytes | None) -> bytes:
    """What a task calls on our own workers, which are sure to have this very module."""
    from distributed import get_worker

    worker = get_worker()
    return run(
        worker.plugins.get(payload_name), task, worker.memory_manager.memory_limit, isolation
    )


def _load(payload: Any) -> Any:
    # A model may reuse one output buffer, so threads must not share a copy.
    thread = threading.get_ident()
    if thread not in payload.copies:
        if payload.surroundings is not None:
            payload.surroundings.adopt()
        payload.copies[thread] = unpickle_work(payload.work)
    return payload.copies[thread]


def _run_isolated(
    payload: Any, task: bytes | None, worker_memory: int | None, isolation: Isolation
) -> bytes:
    from polystart.cluster.isolation.child import Child
    from polystart.cluster.memory import MemoryLimit

    thread = threading.get_ident()
    if thread not in payload.children:
        if payload.surroundings is not None:
            payload.surroundings.adopt()
        payload.children[thread] = Child(payload.work)
    child: Child = payload.children[thread]
    if payload.closed:  # The teardown came too early to see this child.
        child.close()
    # A nanny watches the worker's own process only.
    memory = payload.memory or (
        MemoryLimit(worker_memory, worker_memory) if worker_memory else None
    )
    return child.run(task, payload.versions, isolation.timeout, memory)
