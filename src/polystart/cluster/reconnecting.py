"""Outlive a scheduler: connect again, deliver the work again, and resubmit what was in flight."""

import math
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Generic

from polystart.cluster.background import in_background
from polystart.cluster.executor import Ended, Executor, Isolation, SchedulerLostError, Task, Value

RECONNECT_SECONDS = 60.0
_PAUSE_SECONDS = 0.25
_MAX_FRUITLESS_CONNECTIONS = 3


class ReconnectingExecutor(Generic[Task, Value]):
    """`connect` raises `OSError` while it is worth trying again, and `ValueError` once not."""

    def __init__(
        self, connect: Callable[[], Executor[Task, Value]], deadline: float = math.inf
    ) -> None:
        self._connect = connect
        self._executor: Executor[Task, Value] | None = None
        self._unfinished: dict[int, list[tuple[Task, Isolation | None]]] = {}  # By id of the task.
        self._attempt: Future[Executor[Task, Value]] | None = None
        self._lost_at = 0.0
        self._fruitless = 0
        self._has_lost_one = False
        if deadline == math.inf:
            self._executor = connect()
        else:
            self._connect_until(deadline)

    @property
    def slots(self) -> int:
        return self._executor.slots if self._executor else 1

    @property
    def room(self) -> int:
        return self._executor.room if self._executor else 0

    def expect(self, seconds: float) -> None:
        if self._executor:
            self._executor.expect(seconds)

    def submit(self, task: Task, isolation: Isolation | None = None) -> None:
        self._unfinished.setdefault(id(task), []).append((task, isolation))
        self._send(task, isolation)

    def take(self, timeout: float) -> list[Ended[Task, Value]]:
        if self._executor is None:
            self._reconnect(timeout)
            return []
        try:
            endings = self._executor.take(timeout)
        except SchedulerLostError:
            self._disconnect()
            return []
        for ended in endings:
            self._fruitless = 0
            copies = self._unfinished[id(ended.task)]
            copies.pop()
            if not copies:
                del self._unfinished[id(ended.task)]
        return endings

    def close(self) -> None:
        self._unfinished.clear()
        attempt, self._attempt = self._attempt, None
        if attempt is not None:
            attempt.add_done_callback(_close_unwanted)
        self._disconnect()

    def _send(self, task: Task, isolation: Isolation | None) -> None:
        try:
            if self._executor:
                self._executor.submit(task, isolation)
        except SchedulerLostError:
            self._disconnect()

    def _disconnect(self) -> None:
        executor, self._executor = self._executor, None
        if executor:
            executor.close()
            self._lost_at, self._has_lost_one = time.monotonic(), True

    def _connect_until(self, deadline: float) -> None:
        attempt = self._attempt = self._begin_connecting()
        try:
            if wait([attempt], _as_timeout(deadline - time.monotonic())).done:
                self._executor, self._attempt = attempt.result(), None
        except BaseException:
            self.close()
            raise

    def _begin_connecting(self) -> Future[Executor[Task, Value]]:
        """It takes seconds, in which the search must still be able to stop."""
        attempt: Future[Executor[Task, Value]] = Future()

        def connect() -> None:
            try:
                attempt.set_result(self._connect())
            except BaseException as error:
                attempt.set_exception(error)

        in_background(connect)
        return attempt

    def _reconnect(self, timeout: float) -> None:
        if self._fruitless >= _MAX_FRUITLESS_CONNECTIONS:
            raise SchedulerLostError(f"{self._fruitless} new connections finished no task")
        attempt = self._attempt = self._attempt or self._begin_connecting()
        if not wait([attempt], _as_timeout(timeout)).done:
            return
        self._attempt = None
        try:
            self._executor = attempt.result()
        except ValueError as error:
            raise SchedulerLostError(str(error)) from error
        except OSError as error:
            if time.monotonic() - self._lost_at > RECONNECT_SECONDS:
                cause = f"not back after {RECONNECT_SECONDS:g} s; {error}"
                raise SchedulerLostError(cause) from error
            time.sleep(min(max(timeout, 0), _PAUSE_SECONDS))
            return
        self._fruitless += 1
        for copies in self._unfinished.values():
            for task, isolation in copies:
                self._send(task, isolation)
        if self._has_lost_one:
            warnings.warn(
                "the Dask scheduler was lost; the search goes on with a new connection",
                RuntimeWarning,
                stacklevel=2,
            )


def _as_timeout(seconds: float) -> float:
    return min(max(seconds, 0), threading.TIMEOUT_MAX)


def _close_unwanted(attempt: Future[Executor[Task, Value]]) -> None:
    if attempt.exception() is None:
        attempt.result().close()
