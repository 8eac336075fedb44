"""Tasks on a Dask cluster. Nothing here waits long for a worker or for the scheduler."""

import contextlib
import itertools
import math
import operator
import pickle
import time
import uuid
import warnings
from collections.abc import Hashable, Sequence
from concurrent.futures import CancelledError
from typing import Any, Generic

import cloudpickle
import dask.config
from dask.utils import parse_timedelta
from distributed import KilledWorker

from polystart.cluster.arrival import run_on_arrival
from polystart.cluster.delivery import Delivery
from polystart.cluster.executor import (
    ROUND_TRIP_SECONDS,
    Ended,
    Isolation,
    Lost,
    SchedulerLostError,
    Task,
    Value,
)
from polystart.cluster.flights import Flight, due_for_a_copy, stranded
from polystart.cluster.inbox import Answer, Inbox
from polystart.cluster.local_cluster import LocalWorkers, disconnect
from polystart.cluster.memory import local_limit
from polystart.cluster.payload import make_entry, make_payload
from polystart.cluster.reply import Reply
from polystart.cluster.roster import Roster
from polystart.cluster.standstill import Standstill

_LOADING_ATTEMPTS = 4
_LOADING_SECONDS = 10.0  # A load that fails later than this fails the first task instead.
_MAX_BACKLOG = 4096
_RESCUE_SECONDS = 0.05  # Between looks at stranded tasks, of which there may be thousands.
_DRAIN_SECONDS = 0.5
_RECALL_SECONDS = 2.0
_BRIEF_RECALL_SECONDS = 0.75  # Enough for those who answer, when some are known not to.


class DaskExecutor(Generic[Task, Value]):
    """Runs pickled work through a client, keeping a bounded number of tasks in flight.

    A task on a stuck worker is sent to another as well, and the first answer counts.
    """

    def __init__(
        self, work: bytes, client: Any, *, owns_client: bool, local: LocalWorkers | None = None
    ) -> None:
        self._client = client
        self._owns_client = owns_client
        self._local = local
        self._name = name = f"polystart-{uuid.uuid4().hex}"
        self._numbers = itertools.count()
        self._futures: dict[Hashable, Any] = {}
        self._flights: dict[Hashable, Flight] = {}  # Under the key of each attempt.
        self._unsent: list[Flight] = []
        self._n_flights = 0
        # Outrun attempts stay on their stuck worker, or Dask would take it for idle and feed it.
        self._outrun: set[Hashable] = set()
        self._rescued_at, self._all_stranded = -math.inf, False
        self._errors: list[BaseException] = []
        self._warned: set[str] = set()
        self._task_seconds: float | None = None
        self._longest_task: float | None = None
        self._seconds_left = math.inf
        self._adaptive_seconds = float(
            parse_timedelta(dask.config.get("distributed.adaptive.target-duration"))
        )
        self._closed = False
        if local is None:
            self._entry: tuple[Any, Any] = (operator.call, make_entry(name))
            payload = make_payload(work, None, None)
        else:
            self._entry = (run_on_arrival, name)
            payload = make_payload(work, local.surroundings(), local_limit(local.size))
        self._inbox = Inbox(client)
        self._standstill = Standstill(getattr(client.scheduler, "address", None))
        self._roster = Roster(client, name)
        self._delivery = Delivery(client, name, payload, guarded=local is None)

    @property
    def slots(self) -> int:
        return self._local.size if self._local is not None else max(1, self._roster.census.threads)

    @property
    def room(self) -> int:
        slots = self.slots
        # One task running and one waiting in each slot hides the round trip.
        window = 2 * slots + 2
        if self._task_seconds:  # Tasks that are shorter than the round trip need more behind them.
            window = max(window, int(slots * min(ROUND_TRIP_SECONDS / self._task_seconds, 16)))
        # An adaptive cluster grows only while it sees more than its target duration of work for
        # each thread. Twice that lets it double.
        enough_to_grow = self._adaptive_seconds * slots
        if self._local is None and self._task_seconds and self._seconds_left > enough_to_grow:
            most = min(128 * slots, max(_MAX_BACKLOG, 4 * slots))
            backlog = min(2 * enough_to_grow / self._task_seconds, most)
            window = max(window, math.ceil(backlog))
        return max(0, window - self._n_flights)

    def expect(self, seconds: float) -> None:
        self._seconds_left = seconds

    def submit(self, task: Task, isolation: Isolation | None = None) -> None:
        self._launch(task, cloudpickle.dumps(task), pickle.dumps(isolation) if isolation else None)

    def take(self, timeout: float) -> list[Ended[Task, Value]]:
        """Return ended tasks. An error waits for the next call if results came with it."""
        outcomes: list[Ended[Task, Value]] = []
        if self._n_flights and not self._errors:
            self._flush()
            self._rescue()
            outcomes = self._collect(self._inbox.take(timeout))
        if outcomes or not (self._n_flights or self._errors):
            self._standstill.end()
            return outcomes
        if self._errors:
            raise self._errors.pop(0)
        if not self._connected:
            raise SchedulerLostError  # A closed client's loop may stop before it tells us.
        if (error := self._delivery.error) is not None:
            raise SchedulerLostError if isinstance(error, OSError) else error
        self._warn_once(self._roster.retirements.complaint)
        self._standstill.check(
            self._roster.census,
            all_stranded=self._all_stranded,
            longest_task=self._longest_task or 0.0,
        )
        return outcomes

    def try_loading(self) -> None:
        """Wait a while for one worker to unpickle the work, and raise its error if it cannot."""
        deadline = time.monotonic() + _LOADING_SECONDS
        for _ in range(_LOADING_ATTEMPTS):
            flight = self._launch(None, None, None)
            while not (endings := self.take(_RESCUE_SECONDS)):
                if time.monotonic() > deadline:
                    self._land(flight)
                    return
            if not isinstance(endings[0], Lost):
                self._task_seconds = self._longest_task = None
                return
        raise RuntimeError(
            "workers die as they load the model: it crashes, or needs more memory than they may use"
        )

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._roster.close()
        idle = False
        try:
            idle = self._local is not None and self._drain()
            while self._futures:
                self._inbox.forget(self._futures.popitem()[1])
            self._n_flights = 0
            if self._connected and (idle or self._local is None or self._local.shared):
                is_hopeless = bool(self._roster.census.silent)
                self._delivery.recall(_BRIEF_RECALL_SECONDS if is_hopeless else _RECALL_SECONDS)
        finally:
            if self._local is not None:
                self._local.release(reusable=idle)
            if self._owns_client:
                disconnect(self._client)

    @property
    def _connected(self) -> bool:
        return bool(self._client.status == "running")

    def _launch(self, task: Task | None, message: bytes | None, isolation: bytes | None) -> Flight:
        if not self._connected:
            raise SchedulerLostError
        flight = Flight(task, message, isolation, next(self._numbers))
        self._unsent.append(flight)
        self._n_flights += 1
        if self._local is not None:  # An automatic search may be long in coming to `take`.
            self._flush()
        return flight

    def _flush(self) -> None:
        """Tasks that are sent together cost the scheduler far less."""
        flights, self._unsent = self._unsent, []
        if flights:
            self._send(flights)

    def _send(self, flights: list[Flight], workers: Sequence[str] = ()) -> None:
        if not self._connected:
            raise SchedulerLostError
        keys = [(self._name, next(self._numbers)) for _ in flights]
        where = {"workers": list(workers), "allow_other_workers": True} if workers else {}
        function, first = self._entry
        columns = zip(*((first, one.message, one.isolation) for one in flights), strict=True)
        try:
            futures = self._client.map(function, *map(list, columns), key=keys, **where)
            self._inbox.watch(futures)
        except Exception as error:
            if self._connected:
                raise
            raise SchedulerLostError from error
        for key, future, flight in zip(keys, futures, flights, strict=True):
            self._futures[key], self._flights[key] = future, flight
            flight.keys.append(key)

    def _land(self, flight: Flight) -> None:
        self._n_flights -= 1
        self._outrun.update(flight.keys)
        for key in flight.keys:
            del self._flights[key]

    def _rescue(self) -> None:
        if time.monotonic() - self._rescued_at < _RESCUE_SECONDS:
            return
        self._rescued_at, census = time.monotonic(), self._roster.census
        for key in [key for key in self._outrun if key not in census.stranded]:
            self._outrun.remove(key)
            self._inbox.forget(self._futures.pop(key))
        stuck = stranded(self._flights, census)
        due = due_for_a_copy(stuck, census, self._n_flights, self._longest_task)
        self._all_stranded = len(stuck) - len(due) == self._n_flights
        if due:
            self._send(due, census.freest)

    def _collect(self, answers: list[Answer]) -> list[Ended[Task, Value]]:
        outcomes: list[Ended[Task, Value]] = []
        for key, answer in answers:
            if (future := self._futures.pop(key, None)) is not None:
                future.release()
            self._outrun.discard(key)
            if (flight := self._flights.pop(key, None)) is None:
                continue
            flight.keys.remove(key)
            if isinstance(answer, str):  # The address of a worker that lacks the work.
                self._delivery.repeat_for(answer)
                with contextlib.suppress(SchedulerLostError):  # `take` reports it.
                    self._send([flight])
                continue
            if isinstance(answer, KilledWorker) and flight.keys and not flight.has_lost_one:
                # The other attempt may be hours along. Only once, as the task may be the killer.
                flight.has_lost_one = True
                continue
            self._land(flight)
            if isinstance(answer, KilledWorker):
                reason = f"its worker died ({answer.last_worker.address})"
                outcomes.append(Lost(flight.task, reason))
            elif isinstance(answer, CancelledError | OSError):
                self._errors.append(SchedulerLostError())
            elif isinstance(answer, BaseException):
                self._errors.append(answer)
            elif (reply := pickle.loads(answer)).error is not None:
                self._errors.append(reply.error)
            else:
                self._learn_from(reply)
                outcomes.append(reply.ending(flight.task))
        return outcomes

    def _learn_from(self, reply: Reply) -> None:
        if reply.fault is None:
            self._task_seconds = 0.5 * (reply.seconds + (self._task_seconds or reply.seconds))
            self._longest_task = max(reply.seconds, self._longest_task or 0.0)
            self._warn_once(reply.warning)

    def _warn_once(self, message: str | None) -> None:
        if message and message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    def _drain(self) -> bool:
        """Give unfinished tasks a moment, since a running one cannot be cancelled."""
        deadline = time.monotonic() + _DRAIN_SECONDS
        while not all(future.done() for future in self._futures.values()):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.005)
        return self._connected and not self._roster.census.silent
