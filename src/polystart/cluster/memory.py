"""How much memory a process that runs the model may use."""

import contextlib
import os
from collections.abc import Iterable
from typing import NamedTuple

import psutil

LIMIT_VARIABLE = "POLYSTART_MEMORY_LIMIT"
_SCARCE = 0.05


class MemoryLimit(NamedTuple):
    """In bytes: never more than `most`, nor more than `share` when the machine is running out."""

    most: int
    share: int

    def objection(self, processes: Iterable[psutil.Process]) -> str | None:
        """Say what is wrong if the largest of these processes uses too much."""
        used = 0
        for process in processes:
            # Not the sum, which would count the pages that forked processes share many times.
            with contextlib.suppress(psutil.Error):
                used = max(used, process.memory_info().rss)
        if used > self.most:
            return f"used {used / 1e6:.0f} MB of memory, over the limit of {self.most / 1e6:.0f} MB"
        if used > self.share:
            machine = psutil.virtual_memory()
            if machine.available < _SCARCE * machine.total:
                return f"used {used / 1e6:.0f} MB of memory when the machine had none to spare"
        return None


def requested_limit() -> int | None:
    """Return the bytes that the environment allows each local worker, if it says."""
    if not (text := os.environ.get(LIMIT_VARIABLE)):
        return None
    from dask.utils import parse_bytes

    with contextlib.suppress(ValueError, OverflowError):
        if (size := parse_bytes(text)) > 0:
            return size
    raise ValueError(f"{LIMIT_VARIABLE} must be a positive size such as 4GB, not {text!r}")


def local_limit(workers: int) -> MemoryLimit:
    """Return the limit for each worker of a local cluster."""
    from distributed.system import MEMORY_LIMIT

    most = requested_limit() or MEMORY_LIMIT // 2
    return MemoryLimit(most, min(most, MEMORY_LIMIT // (2 * workers)))
