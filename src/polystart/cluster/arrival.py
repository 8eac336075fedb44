"""A task may reach a worker before the work does, since delivery waits for nobody."""

import time

from polystart.cluster.worker import run_named

_WAIT_SECONDS = 2.0  # Then the slot is given back, and the task is sent again.
_LOOK_SECONDS = 0.002


def run_on_arrival(payload_name: str, task: bytes | None, isolation: bytes | None) -> bytes | str:
    """Return the pickled reply, or the address of this worker if the work has not come."""
    from distributed import get_worker

    worker, deadline = get_worker(), time.monotonic() + _WAIT_SECONDS
    while payload_name not in worker.plugins:
        if time.monotonic() > deadline:
            return str(worker.address)
        time.sleep(_LOOK_SECONDS)
    return run_named(payload_name, task, isolation)
