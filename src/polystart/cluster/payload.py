"""The plugins that carry the work and clear it away, and the function that every task calls.

All are defined inside functions, so they are pickled by value. The scheduler then needs no
polystart, and a worker with none, or another version, answers with a message and stays up.
"""

import asyncio
import pickle
from collections.abc import Awaitable, Callable
from typing import Any

import cloudpickle
from dask.task_spec import Task
from distributed import SchedulerPlugin, WorkerPlugin

from polystart.cluster.memory import MemoryLimit
from polystart.cluster.reply import versions
from polystart.cluster.version_check import make_version_check
from polystart.cluster.worker import Surroundings


def make_payload(
    work: bytes, surroundings: Surroundings | None, memory: MemoryLimit | None
) -> WorkerPlugin:
    """Wrap pickled work in a plugin, which Dask gives once to each worker, present or future."""

    class Payload(WorkerPlugin):
        closed = False
        children: dict[int, Any]

        async def teardown(self, worker: Any) -> None:
            self.closed = True
            for child in list(self.children.values()):
                await asyncio.to_thread(child.close)

    payload = Payload()
    vars(payload).update(work=work, surroundings=surroundings, versions=versions(), memory=memory)
    vars(payload).update(copies={}, children={})
    return payload


def make_cleaner(payload_name: str, client_id: str) -> SchedulerPlugin:
    """Return a plugin that removes the payload, and itself, if the client goes without doing so."""

    class Cleaner(SchedulerPlugin):
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == client_id:
                self.cleaning = asyncio.ensure_future(self.clean(scheduler))

        async def clean(self, scheduler: Any) -> None:
            try:
                if payload_name in scheduler.worker_plugins:
                    await scheduler.unregister_worker_plugin(None, name=payload_name)
            finally:
                if payload_name in scheduler.plugins:
                    scheduler.remove_plugin(payload_name)

    return Cleaner()


def make_installer(payload_name: str, payload: WorkerPlugin) -> Callable[[Any], Awaitable[None]]:
    """Return a function for `Client.run` that gives the payload to a worker without it."""

    async def install(dask_worker: Any) -> None:
        if payload_name not in dask_worker.plugins:
            await dask_worker.plugin_add(payload, name=payload_name)

    return install


def make_remover(payload_name: str) -> Callable[[Any], Awaitable[None]]:
    """Return a function for `Client.run` that takes the payload from a worker that has it."""

    async def remove(dask_worker: Any) -> None:
        if payload_name in dask_worker.plugins:
            await dask_worker.plugin_remove(payload_name)

    return remove


def make_entry(payload_name: str) -> Task:
    """Return an argument that becomes, on a worker, the function that runs one pickled task."""
    check_version = make_version_check()

    def run_task(task: bytes | None, isolation: bytes | None) -> bytes | str:
        from distributed import get_worker

        check_version(get_worker())
        from polystart.cluster.arrival import run_on_arrival

        return run_on_arrival(payload_name, task, isolation)

    # Left to Dask, it would be pickled by value for each task, by the client and by the scheduler.
    return Task(None, pickle.loads, cloudpickle.dumps(run_task))
