"""Look at processes that may end at any moment."""

import contextlib

import psutil


def is_alive(process):
    """Takes a `psutil.Process` or an id. A zombie is not alive."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(process) if isinstance(process, int) else process
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
