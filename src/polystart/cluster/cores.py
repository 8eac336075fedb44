"""How many cores this process may use. Dask knows too, but takes too long to import."""

import contextlib
import functools
import math
import os
from pathlib import Path


def available_cores() -> int:
    """Count the cores left by the CPU affinity and by any control group's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(1, math.ceil(min(cores, cgroup_quota())))


@functools.cache
def cgroup_quota(root: str = "/sys/fs/cgroup", membership: str = "/proc/self/cgroup") -> float:
    """Return the tightest quota, in cores, of our control groups and their ancestors."""
    groups = {Path()}
    for line in _read(Path(membership)).splitlines():
        group = Path(line.split(":", 2)[-1].lstrip("/"))
        groups.update([group, *group.parents])
    quota = math.inf
    for group in groups:
        version_1 = Path(root, "cpu", group)
        for fields in (
            _read(Path(root, group, "cpu.max")).split(),
            [_read(version_1 / "cpu.cfs_quota_us"), _read(version_1 / "cpu.cfs_period_us")],
        ):
            # No limit is spelt "max" or "-1".
            with contextlib.suppress(ValueError, ZeroDivisionError):
                allowed, period = map(int, fields)
                if allowed > 0:
                    quota = min(quota, allowed / period)
    return quota


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except (OSError, UnicodeError):
        return ""
