"""Calls that wait for a scheduler or a worker, either of which may never answer."""

import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError


def quietly(call: Callable[[], object]) -> None:
    """A lost scheduler fails a call in many ways, and the executor reports it by itself."""
    with contextlib.suppress(Exception, CancelledError):
        call()


def in_background(call: Callable[[], object]) -> threading.Thread:
    thread = threading.Thread(target=quietly, args=(call,), name="polystart-dask", daemon=True)
    thread.start()
    return thread
