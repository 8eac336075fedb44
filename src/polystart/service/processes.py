"""The server's child processes: quick to start, and unable to outlive it."""

import contextlib
import fcntl
import importlib
import multiprocessing
import multiprocessing.forkserver
import os
import signal
import threading
from multiprocessing.connection import wait
from typing import Any

_PRELOADED = [
    "polystart.service.coordinator_process",
    "polystart.cluster.dask_executor",
    "polystart.cluster.isolation.child",
    "polystart.service.preview",
    "polystart.service.rendering",
    "matplotlib.backends.backend_agg",
    "matplotlib.pyplot",
    "scipy.linalg",
    "scipy.special",
]
_context = multiprocessing.get_context("forkserver")
# Starting one process polls all the others, and only one poller can read an exit code.
_lock = threading.Lock()


def prepare() -> None:
    """Begin the imports that all children share. They get the environment as it is now."""
    _context.set_forkserver_preload(_PRELOADED)
    multiprocessing.forkserver.ensure_running()


class ChildProcess:
    """Calls `module:function` of this package, which the server itself need not import."""

    def __init__(self, function: str, *arguments: Any) -> None:
        self._process = _context.Process(target=_run, args=(function, arguments))
        with _lock:
            self._process.start()

    @property
    def exit_code(self) -> int | None:
        with _lock:
            return self._process.exitcode

    def finish(self, seconds: float) -> None:
        """Wait for its end, but no longer than this."""
        self._wait(seconds)
        self.kill()

    def ask_to_stop(self) -> None:
        with _lock:
            self._process.terminate()

    def kill(self) -> None:
        """Also ends the programs that it started."""
        assert self._process.pid is not None
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        with _lock:
            self._process.kill()
        self._wait(5)

    def _wait(self, seconds: float) -> None:
        if self.exit_code is None:
            wait([self._process.sentinel], seconds)


def cause_of_death(code: int) -> str:
    return f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"


def _run(function: str, arguments: tuple[Any, ...]) -> None:
    os.setsid()
    _end_with_server()
    module, _, name = function.partition(":")
    getattr(importlib.import_module(f"polystart.service.{module}"), name)(*arguments)


def _end_with_server() -> None:
    server = multiprocessing.parent_process()
    assert server is not None
    if hasattr(fcntl, "F_SETSIG"):
        # Linux itself kills our group when the server's end of the pipe closes, even if a model
        # holds the GIL.
        fcntl.fcntl(server.sentinel, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(server.sentinel, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(server.sentinel, fcntl.F_SETFL, os.O_ASYNC)

    def watch() -> None:
        server.join()
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()
