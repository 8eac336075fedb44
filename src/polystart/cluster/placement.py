"""Decide where tasks run: `client`, else `workers`, else the current client, else automatic."""

import math
import numbers
import os
import sys
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from polystart.cluster import clients
from polystart.cluster.agreement import ModelCheck
from polystart.cluster.automatic import AutomaticExecutor
from polystart.cluster.checked_work import CheckedWork, CheckingExecutor
from polystart.cluster.connection import Connection
from polystart.cluster.cores import available_cores
from polystart.cluster.executor import Executor, Task, Value, Work
from polystart.cluster.in_process import InProcessExecutor


def wants_cluster(client: object, workers: object) -> bool:
    """Check both arguments without connecting, and tell whether they ask for a cluster."""
    if workers is not None:
        if isinstance(workers, bool) or not isinstance(workers, (int, numbers.Integral)):
            raise TypeError(f"workers must be a whole number or None, not {workers!r}")
        if int(workers) < 0:
            raise ValueError(f"workers must be 0 (this process) or more, not {workers}")
        if client is not None:
            raise ValueError("give client or workers, not both: a client brings its own workers")
    if isinstance(client, str) and not client.strip():
        raise ValueError("client is an empty string; give the scheduler's address")
    if isinstance(client, (str, os.PathLike)):
        Connection(client)
    elif not (client is None or isinstance(client, Connection) or _is_dask_object(client)):
        raise TypeError(
            "client must be a distributed.Client, a Dask cluster, a scheduler's address or file, "
            f"or a polystart.Connection, not {type(client).__name__}"
        )
    return client is not None or bool(workers)


def open_executor(
    work: Work[Task, Value],
    *,
    client: object = None,
    workers: int | None = None,
    n_tasks: int,
    model_key: Hashable = None,
    check: ModelCheck | None = None,
) -> Executor[Task, Value]:
    """Return an executor for at most `n_tasks` tasks. The caller must close it.

    Searches with an equal `model_key` are taken to be about as fast as each other. Automatic
    placement then makes no preparations for a slow first task if the last one was quick.
    With `check`, a worker whose model is not the caller's makes `take` raise `ModelMismatchError`,
    or automatic placement stay in this process.
    """
    wants_cluster(client, workers)
    deadline = math.inf if check is None else check.deadline
    if client is not None:
        return _open(partial(clients.on_given_cluster, client=client), "client", work, check)
    if workers:
        local = partial(clients.on_local_cluster, size=int(workers), deadline=deadline)
        return _open(local, f"workers={workers}", work, check)
    if workers == 0 or clients.inside_worker():
        return InProcessExecutor(work)
    if (current := clients.current_client()) is not None:
        given = partial(clients.on_given_cluster, client=current)
        return _open(given, "the current Dask client", work, check)
    if n_tasks > 1 and (cores := available_cores()) > 1:
        return AutomaticExecutor(work, cores, n_tasks, model_key, check)
    return InProcessExecutor(work)


def _is_dask_object(client: object) -> bool:
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return False
    return isinstance(client, distributed.Client) or hasattr(client, "scheduler_address")


def _open(
    connect: Callable[[bytes], Executor[Any, Any]],
    place: str,
    work: Work[Task, Value],
    check: ModelCheck | None,
) -> Executor[Task, Value]:
    if check is None or not (samples := check.samples(thorough=False)):
        return connect(_pack_for(place, work))
    checked = CheckedWork(work, check.problem, samples)
    return CheckingExecutor(connect(_pack_for(place, checked)), check, samples)


def _pack_for(place: str, work: Work[Task, Value]) -> bytes:
    from polystart.cluster.pickling import UnpicklableWorkError, pack

    try:
        return pack(work)
    except UnpicklableWorkError as error:
        raise TypeError(
            f"{place} needs a model that can be pickled, but fun, jac, constraints or args cannot "
            f"be ({error}). Open files, locks and connections inside the model, or pass workers=0."
        ) from error
