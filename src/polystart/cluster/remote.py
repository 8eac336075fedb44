"""What happens on a worker: load the work once per thread, and apply it to tasks."""

import functools
import importlib
import os
import pickle
import sys
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import cloudpickle

from polystart.cluster.blas import one_blas_thread
from polystart.cluster.executor import Done, Fault, Isolation, Task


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


class Reply(NamedTuple):
    """A task's value, or the exception that took its place."""

    value: Any = None
    error: BaseException | None = None
    seconds: float = 0.0
    warning: str | None = None
    fault: Fault[Any] | None = None

    def ending(self, task: Task) -> Done[Task, Any] | Fault[Task]:
        return replace(self.fault, task=task) if self.fault else Done(task, self.value)


@functools.cache
def versions() -> dict[str, str]:
    """Return the versions that decide a result, and that Dask does not all check."""
    return {
        name: getattr(importlib.import_module(name), "__version__", "unknown")
        for name in ("polystart", "numpy", "scipy")
    }


def run(
    parcel: Any, task: bytes | None, worker_memory: int | None, isolation: bytes | None
) -> bytes:
    """Return the pickled `Reply` to a pickled task. With no task, only load the work."""
    try:
        if parcel is None or parcel.closed:
            raise RuntimeError("this worker does not hold the model: its plugin was removed")
        if isolation is None:
            return answer(lambda: _load(parcel), task, parcel.versions)
        return _run_isolated(parcel, task, worker_memory, pickle.loads(isolation))
    except Exception as error:
        return _pickle_failure(error)


def run_named(parcel_name: str, task: bytes | None, isolation: bytes | None) -> bytes:
    """What a task calls on our own workers, which are sure to have this very module."""
    from distributed import get_worker

    worker = get_worker()
    return run(worker.plugins.get(parcel_name), task, worker.memory_manager.memory_limit, isolation)


def answer(load: Callable[[], Any], task: bytes | None, wanted: dict[str, str]) -> bytes:
    """Run a task in this process, and pickle the `Reply`."""
    try:
        work = load()
        value, seconds = None, 0.0
        if task is not None:
            with one_blas_thread:
                began = time.perf_counter()
                value = work(pickle.loads(task))
                seconds = time.perf_counter() - began
        return bytes(cloudpickle.dumps(Reply(value, None, seconds, _mismatch(wanted))))
    except BaseException as error:  # SystemExit would take the worker down.
        return _pickle_failure(error)


def unpickle_work(work: bytes) -> Any:
    try:
        return pickle.loads(work)
    except Exception as error:
        raise RuntimeError(
            f"a worker could not unpickle the model ({type(error).__name__}: {error}). "
            "Install what it needs on the workers, or pass workers=0."
        ) from error


def _load(parcel: Any) -> Any:
    # A model may reuse one output buffer, so threads must not share a copy.
    thread = threading.get_ident()
    if thread not in parcel.copies:
        if parcel.surroundings is not None:
            parcel.surroundings.adopt()
        parcel.copies[thread] = unpickle_work(parcel.work)
    return parcel.copies[thread]


def _run_isolated(
    parcel: Any, task: bytes | None, worker_memory: int | None, isolation: Isolation
) -> bytes:
    from polystart.cluster.child import Child
    from polystart.cluster.memory import MemoryLimit

    thread = threading.get_ident()
    if thread not in parcel.children:
        if parcel.surroundings is not None:
            parcel.surroundings.adopt()
        parcel.children[thread] = Child(parcel.work)
    child: Child = parcel.children[thread]
    if parcel.closed:  # The teardown came too early to see this child.
        child.close()
    # A nanny watches the worker's own process only.
    memory = parcel.memory or (MemoryLimit(worker_memory, worker_memory) if worker_memory else None)
    return child.run(task, parcel.versions, isolation.timeout, memory)


def _mismatch(wanted: dict[str, str]) -> str | None:
    differences = [
        f"{name} {version} (here {wanted[name]})"
        for name, version in versions().items()
        if version != wanted[name]
    ]
    if not differences:
        return None
    return (
        f"a worker has {' and '.join(differences)}, so results may depend on which worker ran "
        "a start. Install the same versions everywhere."
    )


def _pickle_failure(error: BaseException) -> bytes:
    note = "On the worker:\n" + "".join(traceback.format_exception(error))
    try:
        copy = pickle.loads(cloudpickle.dumps(error))
        copy.add_note(note)
        return bytes(cloudpickle.dumps(Reply(error=copy.with_traceback(None))))
    except Exception:
        return pickle.dumps(Reply(error=RuntimeError(f"{type(error).__name__}: {error}\n{note}")))
