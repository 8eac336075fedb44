"""Tasks on a Dask cluster."""

import asyncio
import contextlib
import itertools
import math
import pickle
import queue
import threading
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, Generic, TypeAlias

import cloudpickle
import dask.config
from dask.utils import parse_timedelta
from distributed import KilledWorker

from polystart.cluster.executor import Done, Lost, Task, Value
from polystart.cluster.local_cluster import LocalWorkers, disconnect
from polystart.cluster.parcel import make_entry, make_parcel
from polystart.cluster.remote import Reply

_MAX_BACKLOG = 4096
_RECOUNT_SECONDS = 0.5
_DELIVERY_ATTEMPTS = 3
_DRAIN_SECONDS = 0.5
_RECALL_SECONDS = 2.0

_Ending: TypeAlias = tuple[Any, bytes | BaseException]
"""A future, with its pickled reply or what Dask raised instead."""


class DaskExecutor(Generic[Task, Value]):
    """Runs pickled work through a client, keeping a bounded number of tasks in flight."""

    def __init__(
        self, work: bytes, client: Any, *, owns_client: bool, local: LocalWorkers | None = None
    ) -> None:
        self._client = client
        self._owns_client = owns_client
        self._local = local
        self._name = f"polystart-{uuid.uuid4().hex}"
        self._entry = make_entry(self._name)
        self._numbers = itertools.count()
        self._pending: dict[Any, Task] = {}
        self._ended: queue.SimpleQueue[_Ending] = queue.SimpleQueue()
        self._errors: list[BaseException] = []
        self._warned: set[str] = set()
        self._threads, self._counted_at = 0, -math.inf
        self._task_seconds: float | None = None
        self._seconds_left = math.inf
        self._adaptive_seconds = float(
            parse_timedelta(dask.config.get("distributed.adaptive.target-duration"))
        )
        self._closed = False
        try:
            self._deliver(work)
        except BaseException:
            self.close()
            raise

    @property
    def slots(self) -> int:
        if self._local is not None:
            return self._local.size
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS and self._connected:
            with contextlib.suppress(OSError):  # `take` reports a lost scheduler.
                self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return max(1, self._threads)

    @property
    def room(self) -> int:
        slots = self.slots
        # One task running and one waiting in each slot hides the round trip.
        window = 2 * slots + 2
        # An adaptive cluster grows only while it sees more than its target duration of work for
        # each thread. Twice that lets it double.
        enough_to_grow = self._adaptive_seconds * slots
        if self._local is None and self._task_seconds and self._seconds_left > enough_to_grow:
            backlog = min(2 * enough_to_grow / self._task_seconds, 128 * slots, _MAX_BACKLOG)
            window = max(window, math.ceil(backlog))
        return max(0, window - len(self._pending))

    def expect(self, seconds: float) -> None:
        self._seconds_left = seconds

    def submit(self, task: Task) -> None:
        future = self._send(cloudpickle.dumps(task))
        self._pending[future] = task
        self._client.loop.add_callback(self._fetch, future)

    def take(self, timeout: float) -> list[Done[Task, Value] | Lost[Task]]:
        """Return ended tasks. An error waits for the next call if results came with it."""
        outcomes = [] if self._errors else self._collect(self._wait(timeout))
        if self._pending and not (outcomes or self._errors or self._connected):
            raise _scheduler_lost()  # A closed client's loop may stop before it tells us.
        if self._errors and not outcomes:
            raise self._errors.pop(0)
        return outcomes

    def try_loading(self) -> None:
        """Wait until one worker has unpickled the work, and raise its error if it cannot."""
        reply: Reply = pickle.loads(self._send(None).result())
        if reply.error is not None:
            raise reply.error

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        idle = False
        try:
            idle = self._local is not None and self._drain()
            for future in self._pending:
                future.release()
            self._pending.clear()
            if self._connected and (idle or self._local is None or self._local.shared):
                # A worker stuck in someone's C code does not answer, and must not hold us.
                _wait_briefly_for(lambda: self._client.unregister_worker_plugin(self._name))
        finally:
            if self._local is not None:
                self._local.release(reusable=idle)
            if self._owns_client:
                disconnect(self._client)

    @property
    def _connected(self) -> bool:
        return bool(self._client.status == "running")

    def _deliver(self, work: bytes) -> None:
        parcel = make_parcel(work, self._local.surroundings() if self._local else None)
        for attempts_left in reversed(range(_DELIVERY_ATTEMPTS)):
            try:
                self._client.register_plugin(parcel, name=self._name)
                return
            except OSError:  # One worker that leaves meanwhile fails the whole broadcast.
                if not attempts_left or not self._connected:
                    raise

    def _send(self, task: bytes | None) -> Any:
        if not self._connected:
            raise _scheduler_lost()
        return self._client.submit(self._entry, task, key=(self._name, next(self._numbers)))

    async def _fetch(self, future: Any) -> None:
        """Await a reply on the client's own loop, so that `take` never waits on the network."""
        try:
            self._ended.put((future, await future))
        except (Exception, asyncio.CancelledError) as error:
            self._ended.put((future, error))

    def _wait(self, timeout: float) -> list[_Ending]:
        endings = []
        if self._pending:
            with contextlib.suppress(queue.Empty):
                endings.append(self._ended.get(timeout=min(max(timeout, 0), threading.TIMEOUT_MAX)))
                endings.extend(self._ended.get() for _ in range(self._ended.qsize()))
        return endings

    def _collect(self, endings: list[_Ending]) -> list[Done[Task, Value] | Lost[Task]]:
        outcomes: list[Done[Task, Value] | Lost[Task]] = []
        for future, answer in endings:
            task = self._pending.pop(future)
            future.release()
            if isinstance(answer, KilledWorker):
                outcomes.append(Lost(task, f"its worker died ({answer.last_worker.address})"))
            elif isinstance(answer, CancelledError | asyncio.CancelledError | OSError):
                self._errors.append(_scheduler_lost())
            elif isinstance(answer, BaseException):
                self._errors.append(answer)
            elif (reply := pickle.loads(answer)).error is not None:
                self._errors.append(reply.error)
            else:
                self._learn_from(reply)
                outcomes.append(Done(task, reply.value))
        return outcomes

    def _learn_from(self, reply: Reply) -> None:
        self._task_seconds = 0.5 * (reply.seconds + (self._task_seconds or reply.seconds))
        if reply.warning and reply.warning not in self._warned:
            self._warned.add(reply.warning)
            warnings.warn(reply.warning, RuntimeWarning, stacklevel=2)

    def _drain(self) -> bool:
        """Give unfinished tasks a moment, since a running one cannot be cancelled."""
        deadline = time.monotonic() + _DRAIN_SECONDS
        while not all(future.done() for future in self._pending):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.005)
        return self._connected


def _scheduler_lost() -> ConnectionError:
    return ConnectionError(
        "the Dask scheduler was lost or restarted, or it cancelled our tasks; "
        "the starts in flight did not fail"
    )


def _wait_briefly_for(call: Callable[[], object]) -> None:
    def call_quietly() -> None:
        with contextlib.suppress(Exception, CancelledError):
            call()

    thread = threading.Thread(target=call_quietly, name="polystart-recall", daemon=True)
    thread.start()
    thread.join(_RECALL_SECONDS)
