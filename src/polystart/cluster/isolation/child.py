"""Run tasks in another process, which can crash or be killed without harm to this one."""

import contextlib
import os
import pickle
import threading
import warnings

import psutil

from polystart.cluster.executor import Fault
from polystart.cluster.isolation import watchdog
from polystart.cluster.isolation.line import Line, pair
from polystart.cluster.isolation.runner import AnyWork, flush_output
from polystart.cluster.isolation.spawning import spawn
from polystart.cluster.isolation.steps import NO_STEP
from polystart.cluster.memory import MemoryLimit
from polystart.cluster.reply import Reply

_STOP_SECONDS = 2.0


class Child:
    """Lasts from its first task until `close`, or until this process dies. See `watchdog`.

    Pickled work goes to a new interpreter. Any other work is inherited through a fork.
    """

    def __init__(self, work: AnyWork) -> None:
        self._work = work
        self._lock = threading.Lock()
        self._closed = False
        self._watchdog: tuple[psutil.Process, Line] | None = None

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
            line = self._watchdog[1].copy()
        try:
            with contextlib.closing(line):
                if is_new and isinstance(self._work, bytes):
                    line.send(self._work)
                line.send((task, versions, timeout, memory))
                return bytes(line.receive())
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

    def _start(self) -> tuple[psutil.Process, Line]:
        if isinstance(self._work, bytes):
            return spawn(watchdog.keep)
        near, far = pair()
        owner_id = os.getpid()
        with contextlib.closing(far):
            flush_output()  # Or the child would print it again.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                watchdog_id = os.fork()
            if not watchdog_id:
                near.close()
                watchdog.keep(far, owner_id, self._work)
            return psutil.Process(watchdog_id), near

    def _stop(self) -> None:
        with self._lock:
            running, self._watchdog = self._watchdog, None
        if running is None:
            return
        process, near = running
        with contextlib.closing(near), contextlib.suppress(OSError):
            near.hang_up()
        with contextlib.suppress(psutil.Error):
            try:
                process.wait(_STOP_SECONDS)
            except psutil.TimeoutExpired:
                process.kill()
                process.wait(_STOP_SECONDS)
