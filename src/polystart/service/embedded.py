"""The service's own Dask cluster: Dask's commands, on loopback with throw-away mutual TLS."""

import json
import os
import runpy
import sys
from datetime import UTC, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from time import monotonic

import psutil

from polystart.cluster.connection import Connection
from polystart.service.processes import ChildProcess
from polystart.service.state import log, write

_RESTART_SECONDS = 2.0
_LOOPBACK = ("--host=127.0.0.1", "--protocol=tls", "--dashboard-address=127.0.0.1:0")
_SETTINGS = {
    "LOGGING__DISTRIBUTED": "error",
    "DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True",
    "DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "5s",
    "DISTRIBUTED__SCHEDULER__IDLE_TIMEOUT": "None",
    # HTTP has no TLS, so it serves only what the dashboard needs.
    "DISTRIBUTED__SCHEDULER__HTTP__ROUTES": "['distributed.http.statics']",
    "DISTRIBUTED__WORKER__HTTP__ROUTES": "[]",
    "DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    # Nothing here can spill, so a worker paused for memory would never resume.
    "DISTRIBUTED__WORKER__MEMORY__PAUSE": "False",
    "DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
}


class EmbeddedCluster:
    """Make it before `processes.prepare`, since it puts Dask's settings in the environment."""

    def __init__(self, folder: Path, size: int) -> None:
        self._folder, self._file = folder, folder / "scheduler.json"
        self._scheduler: ChildProcess | None = None
        self._workers: list[ChildProcess] = []
        self._size, self._due = size, 0.0
        self._has_dashboard = find_spec("bokeh") is not None
        self.dashboard: str | None = None
        pem = folder / "cluster.pem"
        write(pem, _self_signed())
        self._tls = (f"--tls-ca-file={pem}", f"--tls-cert={pem}", f"--tls-key={pem}")
        self.connection = Connection(self._file, tls_ca_file=pem, tls_cert=pem, tls_key=pem)
        os.environ.update({f"DASK_{name}": value for name, value in _SETTINGS.items()})
        os.environ["DASK_TEMPORARY_DIRECTORY"] = str(folder)

    def mend(self) -> None:
        """Start whatever is not running."""
        if monotonic() < self._due:
            return
        if self._scheduler is None or self._scheduler.exit_code is not None:
            if self._scheduler is not None:
                log.warning("The embedded scheduler ended, and is started again")
            self.close()
            dashboard = "--dashboard" if self._has_dashboard else "--no-dashboard"
            file = f"--scheduler-file={self._file}"
            self._scheduler = self._start("scheduler", "--port=0", file, dashboard)
        self._workers = [worker for worker in self._workers if worker.exit_code is None]
        if len(self._workers) < self._size:
            self._add_workers()

    def _add_workers(self) -> None:
        try:
            contact = json.loads(self._file.read_bytes())
        except (OSError, ValueError):
            return  # The scheduler is still starting.
        if self._has_dashboard:
            self.dashboard = f"http://127.0.0.1:{contact['services']['dashboard']}/status"
        memory = os.environ.get("POLYSTART_MEMORY_LIMIT") or psutil.virtual_memory().total // 2
        options = ("--nthreads=1", "--no-nanny", "--no-dashboard", f"--memory-limit={memory}")
        while len(self._workers) < self._size:
            self._workers.append(self._start("worker", contact["address"], *options))
        self._due = monotonic() + _RESTART_SECONDS

    def _start(self, *arguments: str) -> ChildProcess:
        return ChildProcess("embedded:run_dask", *arguments, *_LOOPBACK, *self._tls)

    def close(self) -> None:
        for child in filter(None, (*self._workers, self._scheduler)):
            child.kill()
        self._scheduler, self._workers, self.dashboard = None, [], None
        self._file.unlink(missing_ok=True)


def run_dask(*arguments: str) -> None:
    sys.argv = ["dask", *arguments]
    runpy.run_module("dask", run_name="__main__")


def _self_signed() -> str:
    """A key and its certificate, which every part of the cluster shows and trusts."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives import serialization as forms
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "polystart")])
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + timedelta(days=3650))
        .sign(key, hashes.SHA256())
    )
    pem = forms.Encoding.PEM
    secret = key.private_bytes(pem, forms.PrivateFormat.PKCS8, forms.NoEncryption())
    return (secret + certificate.public_bytes(pem)).decode()
