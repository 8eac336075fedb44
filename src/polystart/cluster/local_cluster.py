"""Our own Dask cluster on this machine, kept warm between calls.

`distributed.LocalCluster` would import the caller's `__main__` again in every worker and write
to the caller's environment. This one lives in a plain subprocess: see `supervisor`.
"""

import atexit
import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from polystart.cluster.worker import Surroundings

CONTACT_FILE = "contact.json"
_START_SECONDS = 120.0
_STOP_SECONDS = 3.0
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_BOOT = (
    "import sys; sys.path[:] = sys.argv[4:]; from polystart.cluster.supervisor import main; "
    "main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))"
)

_lock = threading.RLock()
_running: list["LocalWorkers"] = []


class LocalWorkers:
    """A scheduler and `size` single-threaded workers, on loopback with throw-away TLS."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._memory = _requested_memory()
        self.client: Any = None
        self._users = 0
        self._retired = False
        self._folder = Path(tempfile.mkdtemp(prefix="polystart-"))  # Private: it holds the key.
        caller = self.surroundings()
        arguments = [str(self._folder), str(size), str(os.getpid()), *caller.path]
        self._supervisor = subprocess.Popen(
            [sys.executable, "-u", "-c", _BOOT, *arguments],
            stdin=subprocess.DEVNULL,
            env=caller.environment,
            # What Ctrl-C means is for the caller to decide.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        try:
            self._connect()
        except BaseException:
            self._stop()
            raise

    @property
    def shared(self) -> bool:
        return self._users > 1

    @staticmethod
    def surroundings() -> Surroundings:
        try:
            folder = str(Path.cwd())
        except FileNotFoundError:
            folder = None
        return Surroundings(folder, [str(entry) for entry in sys.path], os.environ | _ONE_THREAD)

    def release(self, *, reusable: bool) -> None:
        """End one use. Workers left with abandoned tasks are not reusable, and are stopped."""
        with _lock:
            self._users -= 1
            self._retired |= not reusable
            if self._retired and not self._users:
                self._stop()

    def _connect(self) -> None:
        import distributed  # The supervisor is importing it at the same time.

        deadline = time.monotonic() + _START_SECONDS
        while not (self._folder / CONTACT_FILE).exists():
            if self._supervisor.poll() is not None or time.monotonic() > deadline:
                raise ConnectionError(
                    "the local Dask cluster did not start; its error, if any, is on standard "
                    "error. Pass workers=0 to run in this process."
                )
            time.sleep(0.01)
        contact = json.loads((self._folder / CONTACT_FILE).read_text())
        connect: Any = distributed.Client
        self.client = connect(
            contact["address"], security=security_from(contact), set_as_default=False
        )
        self.client.wait_for_workers(self.size, timeout=_START_SECONDS)
        # Registering after Dask's own exit handlers makes ours run before them.
        atexit.unregister(stop_all)
        atexit.register(stop_all)

    def _fits(self, size: int) -> bool:
        same = (self.size, self._memory) == (size, _requested_memory())
        return same and not self._retired and self.client.status == "running"

    def _stop(self) -> None:
        if self in _running:
            _running.remove(self)
        try:
            if self.client is not None:
                disconnect(self.client)
        finally:
            if self._supervisor.returncode is None:
                self._supervisor.terminate()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._supervisor.wait(_STOP_SECONDS)
                if hasattr(os, "killpg"):
                    with contextlib.suppress(ProcessLookupError, PermissionError):
                        os.killpg(self._supervisor.pid, signal.SIGKILL)
                self._supervisor.wait()
            shutil.rmtree(self._folder, ignore_errors=True)


def _requested_memory() -> int | None:
    from polystart.cluster.memory import requested_limit

    return requested_limit()


def acquire(size: int) -> LocalWorkers:
    """Return the warm cluster if it has `size` workers, else a new one. Release it after use."""
    with _lock:
        for cluster in _running.copy():
            if cluster._fits(size):
                break
            if not cluster._users:
                cluster._stop()
        else:
            cluster = LocalWorkers(size)
            _running.append(cluster)
        cluster._users += 1
        return cluster


def is_warm(size: int) -> bool:
    return any(cluster._fits(size) for cluster in _running.copy())


def stop_all() -> None:
    """Stop every local cluster of this process."""
    for cluster in _running.copy():
        cluster._stop()


def disconnect(client: Any) -> None:
    """Close a client of ours, whatever became of its scheduler."""
    try:
        client.close(timeout=_STOP_SECONDS)
    except Exception:
        # A reconnection that met a dying scheduler fails every close, the finaliser's too.
        client.status = "closed"


def security_from(contact: dict[str, str]) -> Any:
    """Return mutual TLS settings in which every role has the same self-signed certificate."""
    import distributed

    settings = {"tls_ca_file": contact["certificate"]}
    for role in ("client", "scheduler", "worker"):
        settings |= {f"tls_{role}_cert": contact["certificate"], f"tls_{role}_key": contact["key"]}
    make_security: Any = distributed.Security
    return make_security(require_encryption=True, **settings)


def _forget_after_fork() -> None:
    global _lock  # noqa: PLW0603 - a thread that the child lacks may hold it
    _lock = threading.RLock()
    _running.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_after_fork)
