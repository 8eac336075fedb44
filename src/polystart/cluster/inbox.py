"""Fetch the values of futures so that a worker that does not answer keeps back only its own.

`Client.gather` merges requests and allows five at a time, so a few results on a frozen worker
would stop all others. This asks `Scheduler.gather` itself, on the client's loop.
"""

import asyncio
import contextlib
import queue
import threading
from collections import defaultdict
from collections.abc import Coroutine, Hashable
from typing import Any, TypeAlias

from polystart.cluster.executor import SchedulerLostError

_LANES = 4  # Requests at a time, not counting slow ones. Keys that wait share the next.
_SLOW_SECONDS = 0.5  # Then each worker is asked apart.
_RETRY_SECONDS = 0.1  # For the news of a dead worker to arrive.

Answer: TypeAlias = tuple[Hashable, Any]
"""A future's key, with its value or what Dask raised instead."""


class Inbox:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._answers: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        # These belong to the client's loop.
        self._watchers: dict[Hashable, asyncio.Task[None]] = {}
        self._wanted: dict[Hashable, asyncio.Future[Any]] = {}
        self._unasked: list[Hashable] = []
        self._running: set[asyncio.Task[None]] = set()
        self._lanes = asyncio.Semaphore(_LANES)

    def watch(self, future: Any) -> None:
        self._client.loop.add_callback(self._begin, future)

    def forget(self, future: Any) -> None:
        """Let Dask drop a task that has not answered."""
        with contextlib.suppress(RuntimeError, AttributeError):  # The loop has gone.
            self._client.loop.add_callback(self._cancel, future.key)
        future.release()

    def take(self, timeout: float) -> list[Answer]:
        answers = []
        with contextlib.suppress(queue.Empty):
            answers.append(self._answers.get(timeout=min(max(timeout, 0), threading.TIMEOUT_MAX)))
            answers.extend(self._answers.get() for _ in range(self._answers.qsize()))
        return answers

    def _begin(self, future: Any) -> None:
        self._watchers[future.key] = self._spawn(self._report(future))

    def _cancel(self, key: Hashable) -> None:
        if watcher := self._watchers.pop(key, None):
            watcher.cancel()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.ensure_future(work)
        self._running.add(task)  # The loop's own reference is weak.
        task.add_done_callback(self._running.discard)
        return task

    async def _report(self, future: Any) -> None:
        try:
            self._answers.put((future.key, await self._value_of(future)))
        except Exception as error:
            self._answers.put((future.key, error))
        finally:
            self._watchers.pop(future.key, None)
            self._wanted.pop(future.key, None)

    async def _value_of(self, future: Any) -> Any:
        while self._client.status == "running" and not future.cancelled():
            if (error := await future.exception()) is not None:
                return error
            if future.status == "finished":
                value = self._wanted[future.key] = asyncio.get_running_loop().create_future()
                self._unasked.append(future.key)
                if len(self._unasked) == 1:
                    self._spawn(self._ask())
                if await value is not None:
                    return value.result()
            if not future.cancelled():  # Dask computes a lost value again.
                await asyncio.sleep(_RETRY_SECONDS)
        raise SchedulerLostError

    async def _ask(self) -> None:
        async with self._lanes:
            keys, self._unasked = self._unasked, []
            done, _ = await asyncio.wait([self._spawn(self._gather(keys))], timeout=_SLOW_SECONDS)
        if done or len(keys) == 1:
            return
        by_holder = defaultdict(list)
        with contextlib.suppress(Exception):
            for key, holders in (await self._client.scheduler.who_has(keys=keys)).items():
                by_holder[tuple(holders)].append(key)
        if len(by_holder) > 1:
            for held in by_holder.values():
                self._spawn(self._gather(held))

    async def _gather(self, keys: list[Hashable]) -> None:
        """Give each key its value, or None if it could not be had."""
        values = {}
        try:
            values = (await self._client.scheduler.gather(keys=keys)).get("data", {})
        except Exception as error:
            if not isinstance(error, OSError) and self._client.status == "running":
                values = dict.fromkeys(keys, error)
        for key in keys:
            if (wanted := self._wanted.get(key)) and not wanted.done():
                wanted.set_result(values.get(key))
