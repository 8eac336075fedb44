"""The process that runs a local cluster: it starts a scheduler and workers, and outlives neither.

It never runs a model, so it can always replace a dead worker and notice that the caller has gone.
On Linux it imports Dask once and forks, which is safe because it has no threads.
"""

import asyncio
import gc
import importlib
import json
import logging
import multiprocessing
import os
import shutil
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any

import dask.config
import distributed
import numpy as np
import psutil

from polystart.cluster.isolation import family
from polystart.cluster.local_cluster import CONTACT_FILE, security_from
from polystart.cluster.memory import local_limit

_POLL_SECONDS = 0.1
_MAX_FAILED_STARTS = 5
_SETTINGS: dict[str, object] = {
    # A model may hold the GIL for hours, and a dead worker shows by its closed connection.
    "distributed.scheduler.worker-ttl": None,
    # A lost task is run again in isolation, which is better than letting it kill more workers.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.idle-timeout": None,
    "distributed.worker.lifetime.duration": None,
    # HTTP has no TLS, so it serves nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.scheduler.preload": [],
    "distributed.worker.preload": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}
_LOOPBACK = {"host": "127.0.0.1", "protocol": "tls", "dashboard_address": "127.0.0.1:0"}
_FORKS = sys.platform == "linux" and hasattr(os, "fork")
_context: Any = multiprocessing.get_context("fork" if _FORKS else "spawn")


def main(folder: str, size: int, caller_id: int) -> None:
    """Serve until the caller has gone, the scheduler has died, or SIGTERM arrives."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    family.leave_terminal()
    family.take_descendants_along()
    try:
        _supervise(Path(folder), size, psutil.Process(caller_id))
    except psutil.NoSuchProcess:
        pass
    except Exception:
        traceback.print_exc()
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if not hasattr(os, "killpg"):  # First, while the workers still link us to their programs.
            family.kill_descendants()
        for child in multiprocessing.active_children():
            child.kill()
        for child in multiprocessing.active_children():
            child.join()
        shutil.rmtree(folder, ignore_errors=True)
        if hasattr(os, "killpg"):  # Also ends the programs that models started.
            os.killpg(os.getpid(), signal.SIGKILL)


def _supervise(folder: Path, size: int, caller: psutil.Process) -> None:
    made = distributed.Security.temporary()
    contact = {"certificate": made.tls_client_cert, "key": made.tls_client_key}
    receiver, sender = _context.Pipe(duplex=False)
    gc.freeze()  # Collections in the children would copy every inherited page.
    scheduler = _spawn(_run_scheduler, contact, str(folder), sender)
    sender.close()
    for name in ("polystart.local.solver", "polystart.search.batch_solver"):
        importlib.import_module(name)  # Once, instead of in every worker.
    contact["address"] = receiver.recv()

    def start_worker() -> tuple[Any, Any]:
        started = _context.RawValue("b", 0)
        return _spawn(_run_worker, contact, str(folder), started), started

    workers = [start_worker() for _ in range(size)]
    draft = folder / "draft"
    draft.write_text(json.dumps(contact))
    draft.replace(folder / CONTACT_FILE)

    failed_starts = [0] * size
    memory = local_limit(size)
    while scheduler.is_alive() and family.is_alive(caller):
        for place, (worker, started) in enumerate(workers):
            if not worker.is_alive():
                failed_starts[place] = 0 if started.value else failed_starts[place] + 1
                if failed_starts[place] == _MAX_FAILED_STARTS:
                    raise RuntimeError("polystart's local workers keep dying as they start")
                workers[place] = start_worker()
            elif memory.objection([psutil.Process(worker.pid)]):
                worker.kill()
        time.sleep(_POLL_SECONDS)  # Windows cannot wait on more than 63 processes.


def _spawn(serve: Callable[..., Coroutine[Any, Any, None]], *arguments: Any) -> Any:
    process = _context.Process(target=_run_child, args=(serve, *arguments))
    process.start()
    return process


def _run_child(serve: Callable[..., Coroutine[Any, Any, None]], *arguments: Any) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if not hasattr(os, "setsid"):  # Otherwise it has left with the supervisor.
        family.leave_terminal()
    family.take_descendants_along()
    np.random.seed()  # noqa: NPY002 - forked workers would all draw the same numbers
    dask.config.set(_SETTINGS)
    for name in ("distributed", "tornado", "asyncio"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    threading.Thread(target=_end_with_supervisor, daemon=True).start()
    asyncio.run(serve(*arguments))


def _end_with_supervisor() -> None:
    supervisor = multiprocessing.parent_process()
    assert supervisor is not None
    supervisor.join()
    os._exit(1)


async def _run_scheduler(contact: dict[str, str], folder: str, sender: Any) -> None:
    dask.config.set(temporary_directory=folder)
    # Fetching a result from a worker that has just died holds up other results for this long.
    dask.config.set({"distributed.comm.timeouts.connect": "2s"})
    make_scheduler: Any = distributed.Scheduler
    security = security_from(contact)
    async with make_scheduler(port=0, security=security, dashboard=False, **_LOOPBACK) as scheduler:
        sender.send(scheduler.address)
        await scheduler.finished()


async def _run_worker(contact: dict[str, str], folder: str, started: Any) -> None:
    make_worker: Any = distributed.Worker
    worker = await make_worker(
        contact["address"],
        nthreads=1,
        memory_limit=0,  # Nothing here can spill, so a worker paused for memory never resumes.
        security=security_from(contact),
        local_directory=folder,
        dashboard=False,
        **_LOOPBACK,
    )
    started.value = 1
    await worker.finished()
    os._exit(0)  # A task that is still running would keep the process, and block its successor.
