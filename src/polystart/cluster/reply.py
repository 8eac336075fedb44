"""Run one pickled task in this process, and pickle what became of it."""

import functools
import importlib
import pickle
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from polystart.cluster.blas import one_blas_thread
from polystart.cluster.class_copies import dumps_for_caller
from polystart.cluster.executor import Done, Fault, Task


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
        return dumps_for_caller(Reply(value, None, seconds, _mismatch(wanted)))
    except BaseException as error:  # SystemExit would take the worker down.
        return pickle_failure(error)


def unpickle_work(work: bytes) -> Any:
    try:
        return pickle.loads(work)
    except Exception as error:
        raise RuntimeError(
            f"a worker could not unpickle the model ({type(error).__name__}: {error}). "
            "Install what it needs on the workers, or pass workers=0."
        ) from error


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


def pickle_failure(error: BaseException) -> bytes:
    note = "On the worker:\n" + "".join(traceback.format_exception(error))
    try:
        copy = pickle.loads(dumps_for_caller(error))
        copy.add_note(note)
        return dumps_for_caller(Reply(error=copy.with_traceback(None)))
    except Exception:
        return pickle.dumps(Reply(error=RuntimeError(f"{type(error).__name__}: {error}\n{note}")))
