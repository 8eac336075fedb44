"""Run tasks in another process, which can crash or be killed without harm to this one."""

import contextlib
import os
import pickle
import socket
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import psutil

from polystart.cluster.executor import Fault
from polystart.cluster.isolation import watchdog
from polystart.cluster.isolation.steps import NO_STEP
from polystart.cluster.memory import MemoryLimit
from polystart.cluster.reply import Reply

_STOP_SECONDS = 2.0
_BOOT = (
    "import sys; sys.path[:] = sys.argv[3:]; "
    "from polystart.cluster.isolation.watchdog import main; "
    "main(int(sys.argv[1]), int(sys.argv[2]))"
)


class Child:
    """Lasts from its first task until `close`, or until this process dies. See `watchdog`.

    Pickled work goes to a new interpreter. Any other work is inherited through a fork.
    """

    def __init__(self, work: bytes | Callable[[Any], Any]) -> None:
        if not hasattr(os, "fork"):
            raise RuntimeError(
                "timeout, and finding the start that crashed a worker, need Linux or macOS"
            )
        self._work = work
        self._lock = threading.Lock()
        self._closed = False
        self._watchdog: tuple[psutil.Process, socket.socket] | None = None

    def run(
        self,
        task: bytes | None,
        versions: dict[str, str],
        timeout: float | None,
        memory: MemoryLimit | None = None,
    ) -> bytes:
        """Return the pickled `Reply` to a pickled task."""
        with self._lock:
            if self._closed:
                raise RuntimeError("the search has ended")
            is_new = self._watchdog is None
            self._watchdog = self._watchdog or self._start()
            line = Connection(os.dup(self._watchdog[1].fileno()))
        try:
            with line:
                if is_new and isinstance(self._work, bytes):
                    line.send_bytes(self._work)
                line.send((task, versions, timeout, memory))
                return line.recv_bytes()
        except (EOFError, OSError):
            self._stop()
            fault = Fault(None, NO_STEP, 0.0, "lost the process that watched over it")
            return pickle.dumps(Reply(fault=fault))
        except BaseException:
            self._stop()
            raise

    def close(self) -> None:
        """End the process and all that it started. Any thread may call this, during a task too."""
        self._closed = True
        self._stop()

    def _start(self) -> tuple[psutil.Process, socket.socket]:
        near, far = socket.socketpair()
        near.setblocking(True)  # Whatever socket.setdefaulttimeout says.
        far.setblocking(True)
        owner_id, work = os.getpid(), self._work
        with far:
            if isinstance(work, bytes):
                arguments = [str(far.fileno()), str(owner_id), *map(str, sys.path)]
                command = [sys.executable, "-c", _BOOT, *arguments]
                return psutil.Popen(
                    command, stdin=subprocess.DEVNULL, pass_fds=[far.fileno()]
                ), near
            watchdog.flush_output()  # Or the child would print it again.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                watchdog_id = os.fork()
            if not watchdog_id:
                near.close()
                watchdog.keep(Connection(far.detach()), owner_id, lambda: work)
            return psutil.Process(watchdog_id), near

    def _stop(self) -> None:
        with self._lock:
            running, self._watchdog = self._watchdog, None
        if running is None:
            return
        process, near = running
        with near, contextlib.suppress(OSError):
            near.shutdown(socket.SHUT_RDWR)  # Unlike closing, this works while copies are open.
        with contextlib.suppress(psutil.Error):
            try:
                process.wait(_STOP_SECONDS)
            except psutil.TimeoutExpired:
                process.kill()
                process.wait(_STOP_SECONDS)
