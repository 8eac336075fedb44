"""Tasks on a Dask cluster."""

import asyncio
import contextlib
import functools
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

from polystart.cluster.executor import Ended, Isolation, Lost, SchedulerLostError, Task, Value
from polystart.cluster.local_cluster import LocalWorkers, disconnect
from polystart.cluster.memory import local_limit
from polystart.cluster.payload import make_cleaner, make_entry, make_payload
from polystart.cluster.reply import Reply
from polystart.cluster.worker import run_named

NO_WORKER_SECONDS = 10.0
_REMINDER_SECONDS = 600.0
_LOADING_ATTEMPTS = 4
_MAX_BACKLOG = 4096
_ROUND_TRIP_SECONDS = 0.1
_RECOUNT_SECONDS = 0.5
_DELIVERY_ATTEMPTS = 10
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
        self._address = getattr(client.scheduler, "address", None)
        self._owns_client = owns_client
        self._local = local
        self._name = f"polystart-{uuid.uuid4().hex}"
        # A function that goes by value is pickled again for each task, here and on the scheduler.
        self._entry = (
            make_entry(self._name) if local is None else functools.partial(run_named, self._name)
        )
        self._numbers = itertools.count()
        self._pending: dict[Any, Task] = {}
        self._ended: queue.SimpleQueue[_Ending] = queue.SimpleQueue()
        self._errors: list[BaseException] = []
        self._warned: set[str] = set()
        self._threads, self._counted_at = 0, -math.inf
        self._staffed_at, self._patience = time.monotonic(), NO_WORKER_SECONDS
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
        return self._local.size if self._local is not None else max(1, self._count_threads())

    @property
    def room(self) -> int:
        slots = self.slots
        # One task running and one waiting in each slot hides the round trip.
        window = 2 * slots + 2
        if self._task_seconds:  # Tasks that are shorter than the round trip need more behind them.
            window = max(window, int(slots * min(_ROUND_TRIP_SECONDS / self._task_seconds, 16)))
        # An adaptive cluster grows only while it sees more than its target duration of work for
        # each thread. Twice that lets it double.
        enough_to_grow = self._adaptive_seconds * slots
        if self._local is None and self._task_seconds and self._seconds_left > enough_to_grow:
            backlog = min(2 * enough_to_grow / self._task_seconds, 128 * slots, _MAX_BACKLOG)
            window = max(window, math.ceil(backlog))
        return max(0, window - len(self._pending))

    def expect(self, seconds: float) -> None:
        self._seconds_left = seconds

    def submit(self, task: Task, isolation: Isolation | None = None) -> None:
        future = self._send(cloudpickle.dumps(task), pickle.dumps(isolation) if isolation else None)
        self._pending[future] = task
        self._client.loop.add_callback(self._fetch, future)

    def take(self, timeout: float) -> list[Ended[Task, Value]]:
        """Return ended tasks. An error waits for the next call if results came with it."""
        outcomes = [] if self._errors else self._collect(self._wait(timeout))
        if self._pending and not (outcomes or self._errors or self._connected):
            raise SchedulerLostError  # A closed client's loop may stop before it tells us.
        if self._errors and not outcomes:
            raise self._errors.pop(0)
        self._warn_if_unstaffed(busy=bool(outcomes))
        return outcomes

    def try_loading(self) -> None:
        """Wait until one worker has unpickled the work, and raise its error if it cannot."""
        for _ in range(_LOADING_ATTEMPTS):
            try:
                reply: Reply = pickle.loads(self._send(None, None).result())
            except KilledWorker:
                continue
            except CancelledError as error:
                raise SchedulerLostError from error
            if reply.error is not None:
                raise reply.error
            return
        raise RuntimeError(
            "workers die as they load the model: it crashes, or needs more memory than they may use"
        )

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
                _wait_briefly_for(self._recall)
        finally:
            if self._local is not None:
                self._local.release(reusable=idle)
            if self._owns_client:
                disconnect(self._client)

    @property
    def _connected(self) -> bool:
        return bool(self._client.status == "running")

    def _count_threads(self) -> int:
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS and self._connected:
            # `take` reports a lost scheduler, which fails this call in several ways.
            with contextlib.suppress(Exception):
                self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return self._threads

    def _deliver(self, work: bytes) -> None:
        if self._local is not None:
            payload = make_payload(work, self._local.surroundings(), local_limit(self._local.size))
        else:
            payload = make_payload(work, None, None)
            self._client.register_plugin(make_cleaner(self._name, self._client.id), name=self._name)
        for attempts_left in reversed(range(_DELIVERY_ATTEMPTS)):
            try:
                self._client.register_plugin(payload, name=self._name)
                return
            except OSError:  # One worker that leaves meanwhile fails the whole broadcast.
                if not attempts_left or not self._connected:
                    raise

    def _recall(self) -> None:
        if self._local is None:
            self._client.unregister_scheduler_plugin(self._name)
        self._client.unregister_worker_plugin(self._name)

    def _send(self, task: bytes | None, isolation: bytes | None) -> Any:
        key = (self._name, next(self._numbers))
        try:
            if self._connected:
                return self._client.submit(self._entry, task, isolation, key=key)
        except Exception:
            if self._connected:
                raise
        raise SchedulerLostError

    def _warn_if_unstaffed(self, *, busy: bool) -> None:
        if busy or self._local is not None or not self._pending or self._count_threads():
            self._staffed_at, self._patience = time.monotonic(), NO_WORKER_SECONDS
        elif (waited := time.monotonic() - self._staffed_at) > self._patience:
            self._patience = waited + _REMINDER_SECONDS
            warnings.warn(
                f"the Dask scheduler at {self._address} has had no worker for {waited:.0f} s. "
                "The search is waiting for one: start workers, or check the job queue.",
                RuntimeWarning,
                stacklevel=2,
            )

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

    def _collect(self, endings: list[_Ending]) -> list[Ended[Task, Value]]:
        outcomes: list[Ended[Task, Value]] = []
        for future, answer in endings:
            task = self._pending.pop(future)
            future.release()
            if isinstance(answer, KilledWorker):
                outcomes.append(Lost(task, f"its worker died ({answer.last_worker.address})"))
            elif isinstance(answer, CancelledError | asyncio.CancelledError | OSError):
                self._errors.append(SchedulerLostError())
            elif isinstance(answer, BaseException):
                self._errors.append(answer)
            elif (reply := pickle.loads(answer)).error is not None:
                self._errors.append(reply.error)
            else:
                self._learn_from(reply)
                outcomes.append(reply.ending(task))
        return outcomes

    def _learn_from(self, reply: Reply) -> None:
        if reply.fault is not None:
            return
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


def _wait_briefly_for(call: Callable[[], object]) -> None:
    def call_quietly() -> None:
        with contextlib.suppress(Exception, CancelledError):
            call()

    thread = threading.Thread(target=call_quietly, name="polystart-recall", daemon=True)
    thread.start()
    thread.join(_RECALL_SECONDS)
