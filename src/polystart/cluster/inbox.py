"""Fetch the values of futures so that a worker that does not answer keeps back only its own.

`Client.gather` merges requests and allows five at a time, so a few results on a frozen worker
would stop all others. So it gets one request at a time, and while that is overdue each worker is
asked apart.
"""

import asyncio
import contextlib
import queue
import threading
from collections import defaultdict
from collections.abc import Coroutine, Hashable, Iterable
from typing import Any, TypeAlias

from polystart.cluster.executor import SchedulerLostError

_SLOW_SECONDS = 0.5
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
        self._unasked: list[Any] = []
        self._running: set[asyncio.Task[None]] = set()
        self._turn = asyncio.Lock()  # Futures that wait for it share the next request.
        self._request: asyncio.Task[None] | None = None

    def watch(self, futures: list[Any]) -> None:
        self._client.loop.add_callback(self._begin, futures)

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

    def _begin(self, futures: list[Any]) -> None:
        for future in futures:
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
                self._unasked.append(future)
                if len(self._unasked) == 1:
                    self._spawn(self._ask())
                if await value is not None:
                    return value.result()
            if not future.cancelled():  # Dask computes a lost value again.
                await asyncio.sleep(_RETRY_SECONDS)
        raise SchedulerLostError

    async def _ask(self) -> None:
        async with self._turn:
            futures, self._unasked = self._unasked, []
            if self._request is None or self._request.done():
                self._request = self._spawn(self._gather(futures))
                if (await asyncio.wait([self._request], timeout=_SLOW_SECONDS))[0]:
                    return
        holders = {}
        with contextlib.suppress(Exception):
            holders = await self._client.who_has(futures)
        by_holder = defaultdict(list)
        for future in futures:
            by_holder[next(iter(holders.get(future.key, ())), "")].append(future.key)
        self._hand_over(by_holder.pop("", []), {})
        for holder, keys in by_holder.items():
            self._spawn(self._fetch_from(holder, keys))

    async def _gather(self, futures: list[Any]) -> None:
        by_key = {future.key: future for future in futures}
        values = {}
        # Whatever went wrong shows in the future or the client, which `_value_of` reads again.
        with contextlib.suppress(Exception):
            values = await self._client.gather(by_key, "skip", direct=False, asynchronous=True)
        self._hand_over(by_key, values)

    async def _fetch_from(self, holder: str, keys: list[Hashable]) -> None:
        def look_up(dask_worker: Any) -> dict[Hashable, Any]:
            return {key: dask_worker.data.get(key) for key in keys}

        values = {}
        with contextlib.suppress(Exception):
            values = (await self._client.run(look_up, workers=[holder], asynchronous=True))[holder]
        self._hand_over(keys, values)

    def _hand_over(self, keys: Iterable[Hashable], values: dict[Hashable, Any]) -> None:
        """Give each key its value, or None if it could not be had."""
        for key in keys:
            if (wanted := self._wanted.get(key)) and not wanted.done():
                wanted.set_result(values.get(key))
