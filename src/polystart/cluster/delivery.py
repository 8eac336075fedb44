"""Take the work to every worker and away again, without waiting for the slowest."""

import contextlib
import threading
from typing import Any

from distributed import WorkerPlugin

from polystart.cluster.background import in_background, quietly
from polystart.cluster.payload import make_cleaner, make_installer, make_remover

_GRACE_SECONDS = 0.5  # For a delivery to end, so that its recall cannot overtake it.


class Delivery:
    """With `guarded`, the scheduler clears the work away if the client goes without doing so."""

    def __init__(self, client: Any, name: str, payload: WorkerPlugin, *, guarded: bool) -> None:
        self._client, self._name, self._payload, self._guarded = client, name, payload, guarded
        self.error: Exception | None = None
        self._repeats: dict[str, threading.Thread] = {}
        self._broadcast = in_background(self._send_to_all)

    def repeat_for(self, worker: str) -> None:
        """Serve a worker that was too busy to answer when the others got the work."""
        self._repeats = {to: thread for to, thread in self._repeats.items() if thread.is_alive()}
        if not self._broadcast.is_alive() and worker not in self._repeats:
            install = make_installer(self._name, self._payload)
            self._repeats[worker] = in_background(
                lambda: self._client.run(install, workers=[worker])
            )

    def recall(self, seconds: float) -> None:
        """Wait this long for the workers to drop the work; the rest do so when they answer."""
        in_background(self._recall).join(seconds)

    def _send_to_all(self) -> None:
        try:
            if self._guarded:
                cleaner = make_cleaner(self._name, self._client.id)
                self._client.register_plugin(cleaner, name=self._name)
            # One worker that leaves or does not answer fails the call, but the others are served.
            with contextlib.suppress(OSError):
                self._client.register_plugin(self._payload, name=self._name)
        except Exception as error:
            self.error = error

    def _recall(self) -> None:
        self._broadcast.join(_GRACE_SECONDS)
        under_way = [t for t in (self._broadcast, *self._repeats.values()) if t.is_alive()]
        self._unregister()
        if under_way:
            for thread in under_way:
                thread.join()
            self._unregister()
            self._client.run(make_remover(self._name), on_error="ignore")

    def _unregister(self) -> None:
        if self._guarded:
            quietly(lambda: self._client.unregister_scheduler_plugin(self._name))
        quietly(lambda: self._client.unregister_worker_plugin(self._name))
