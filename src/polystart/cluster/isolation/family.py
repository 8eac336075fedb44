"""Keep hold of the processes that this one starts, with whatever the system offers for it."""

import contextlib
import ctypes
import os
import signal
import sys
from typing import Any

import psutil

_KILL_ROUNDS = 100
_KILL_SECONDS = 0.05
_SIGKILL = 9
_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36
_JOB_EXTENDED_LIMITS = 9
_JOB_KILL_ON_CLOSE = 0x2000


class _JobLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION of 64-bit Windows."""

    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("other_limits", ctypes.c_uint64 * 15),
    )


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and (psutil.WINDOWS or process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def leave_terminal() -> None:
    """What Ctrl-C means is for the user's own process to decide."""
    if hasattr(os, "setsid"):
        if os.getsid(0) != os.getpid():
            os.setsid()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def adopt_orphans() -> None:
    """On Linux, keep programs that detach themselves among our descendants."""
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)


def die_with_parent() -> None:
    """On Linux. On Windows the parent sees to it, by `take_descendants_along`."""
    _prctl(_PR_SET_PDEATHSIG, _SIGKILL)


def take_descendants_along() -> None:
    """On Windows, have the system kill our descendants when this process ends, however it does."""
    if sys.platform == "win32":
        _join_new_job(ctypes.WinDLL("kernel32"))


def kill_descendants() -> None:
    for _ in range(_KILL_ROUNDS):  # One may start another while the rest are being killed.
        if not (descendants := psutil.Process().children(recursive=True)):
            return
        for process in descendants:
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(descendants, timeout=_KILL_SECONDS)


def _join_new_job(kernel: Any) -> None:
    """The only handle to the job closes as we end. If refused, we still `kill_descendants`."""
    kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = ctypes.c_void_p
    job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
    limits = _JobLimits(flags=_JOB_KILL_ON_CLOSE)
    if job and kernel.SetInformationJobObject(
        job, _JOB_EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits)
    ):
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(kernel.GetCurrentProcess()))


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))
