"""Which workers can run tasks, and what the others hold. A thread asks, so no caller waits."""

import heapq
import threading
import time
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from polystart.cluster.background import in_background, quietly
from polystart.cluster.lifetime import Retirements

_POLL_SECONDS = 0.5
_FIRST_ANSWER_SECONDS = 1.0
_SMALL_CLUSTER = 10  # Up to here Dask's workers report twice a second,
_REPORTS_A_SECOND = 200  # and a large cluster sends this many reports in all.
_MISSED_REPORTS = 4
_FREEST = 32  # Enough to choose from, and few enough to name in a task.


@dataclass(frozen=True)
class Census:
    """The cluster at one moment. A worker is stuck if it has been paused or silent for a while."""

    taken: float
    threads: int = 0
    """Those of silent workers count, since they may be solving."""
    ready_threads: int = 0
    paused: tuple[str, ...] = ()
    silent: tuple[str, ...] = ()
    freest: tuple[str, ...] = ()
    """Ready workers with the least to do; only while some are stuck."""
    stranded: Mapping[Hashable, float] = field(default_factory=dict)
    """The keys of tasks and results on stuck workers, with the seconds each has been stuck."""


class Roster:
    def __init__(self, client: Any, name: str) -> None:
        self._client = client
        self.census = Census(time.monotonic())
        self.retirements = Retirements(client, name)
        self._reports: dict[str, tuple[float, float, float]] = {}  # Last seen, silent, paused.
        self._interval = _POLL_SECONDS
        self._answered, self._closed = threading.Event(), threading.Event()
        in_background(self._watch)
        self._answered.wait(_FIRST_ANSWER_SECONDS)

    def close(self) -> None:
        self._closed.set()

    def _watch(self) -> None:
        while not self._closed.is_set() and self._client.status != "closed":
            quietly(self._count)
            self._answered.set()
            self._closed.wait(self._interval)

    def _count(self) -> None:
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        running = self._client.processing()
        self._interval = _POLL_SECONDS + len(workers) / _REPORTS_A_SECOND
        self._note_reports(workers)
        beat = _POLL_SECONDS if len(workers) <= _SMALL_CLUSTER else self._interval + 1.5
        stuck = {
            address: seconds
            for address, (_, *spells) in self._reports.items()
            if (seconds := max(spells)) >= _MISSED_REPORTS * beat
        }
        threads = {at: w["nthreads"] for at, w in workers.items() if w["status"] == "running"}
        ready = [address for address in threads if address not in stuck]
        paused = tuple(at for at in stuck if workers[at]["status"] == "paused")
        silent = tuple(at for at in stuck if workers[at]["status"] != "paused")
        finished = self._client.has_what(list(silent)) if silent else {}
        freest = heapq.nsmallest(
            _FREEST if stuck else 0, ready, lambda at: len(running.get(at, ())) / threads[at]
        )
        self.census = Census(
            time.monotonic(),
            sum(threads.values()),
            sum(threads[address] for address in ready),
            paused,
            silent,
            tuple(freest),
            {
                k: s
                for at, s in stuck.items()
                for k in (*running.get(at, ()), *finished.get(at, ()))
            },
        )
        self.retirements.observe(running, ready)

    def _note_reports(self, workers: Mapping[str, Any]) -> None:
        """Time is counted in polls, so a frozen scheduler or caller makes no worker look silent."""
        newest = max((worker["last_seen"] for worker in workers.values()), default=0.0)
        reports = {}
        for address, worker in workers.items():
            seen = worker["last_seen"]
            if address in self._reports:
                before, silent, paused = self._reports[address]
                silent = silent + self._interval if seen == before else 0.0
            else:
                silent, paused = newest - seen, 0.0
            paused = 0.0 if worker["status"] == "running" else paused + self._interval
            reports[address] = (seen, silent, paused)
        self._reports = reports
