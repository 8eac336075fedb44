"""Notice a task that workers keep taking with them when their time is up."""

import threading
import time
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from polystart.cluster.background import in_background

_WHOLE_LIFE = 0.75  # A worker spends the rest starting, and polls miss a little at each end.
_LIVES = 2  # A task that fits one life is rarely cut off for this many in all.
# Without a declared lifetime, as under a queue's wall time: too often and too long for chance.
_CUTS, _CUT_SECONDS = 3, 600.0


class Retirements:
    """Watches the tasks whose keys begin with `name`."""

    def __init__(self, client: Any, name: str) -> None:
        self._client, self._name = client, name
        self._since: dict[tuple[str, Hashable], float] = {}  # By worker and task.
        self._cuts: dict[Hashable, list[float]] = {}
        self._lifetimes: list[float | None] = []
        self._asking: threading.Thread | None = None
        self.complaint: str | None = None

    def observe(self, running: Mapping[str, Iterable[Any]], ready: Sequence[str]) -> None:
        now, before = time.monotonic(), self._since
        self._since = {
            (worker, key): before.get((worker, key), now)
            for worker, keys in running.items()
            for key in keys
            if isinstance(key, tuple) and key[0] == self._name
        }
        for (worker, key), since in before.items():
            if worker not in running:
                self._cuts.setdefault(key, []).append(now - since)
                self.complaint = self.complaint or self._judge(self._cuts[key])
        is_asking = self._asking is not None and self._asking.is_alive()
        if ready and not self._lifetimes and not is_asking and before.keys() & self._since.keys():
            self._asking = in_background(lambda: self._ask_lifetime(ready[-1]))

    def _ask_lifetime(self, worker: str) -> None:
        answers = self._client.run(lambda dask_worker: dask_worker.lifetime, workers=[worker])
        self._lifetimes.extend(answers.values())

    def _judge(self, cuts: list[float]) -> str | None:
        if self._lifetimes and (lifetime := self._lifetimes[0]):
            if max(cuts) < _WHOLE_LIFE * lifetime and sum(cuts) < _LIVES * lifetime:
                return None
            cause = f"the workers' lifetime of {lifetime:.0f} s"
        elif len(cuts) >= _CUTS and sum(cuts) >= _CUT_SECONDS:
            cause = f"the lifetime of {len(cuts)} workers, after up to {max(cuts):.0f} s on each"
        else:
            return None
        return (
            f"a start has outlasted {cause}. It begins again on each new worker, and may never "
            "finish: give the workers longer, or end such starts with timeout."
        )
