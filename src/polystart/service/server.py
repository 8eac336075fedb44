"""Put the service together, and serve until a signal comes."""

import ipaddress
import logging
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import uvicorn

from polystart.cluster.connection import Connection
from polystart.problem.input_errors import InputError
from polystart.service import processes
from polystart.service.app import make_app
from polystart.service.embedded import EmbeddedCluster
from polystart.service.jobs import Jobs
from polystart.service.messages import Found, Policy
from polystart.service.state import StateDirectory, log

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def serve(
    directory: Path,
    address: tuple[str, int],
    policy: Policy,
    cluster: Connection | int,
    dashboard: str | None,
) -> None:
    """`cluster` is one to connect to, or the number of workers of our own."""
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    # Uvicorn raises the signal again after it has stopped, and the jobs must then stop too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    state = StateDirectory(directory)
    token, listener = _token(state), _listen(*address)
    os.environ.update(dict.fromkeys(_ONE_THREAD, "1"))
    place = EmbeddedCluster(state.scratch(), cluster) if isinstance(cluster, int) else cluster
    processes.prepare()
    # With a cluster of the operator's, the server's machine is not meant for solving.
    jobs = Jobs(state, replace(policy, head_start=isinstance(place, EmbeddedCluster)), place)
    with ExitStack() as stack:
        link = (lambda: dashboard) if dashboard else _dashboard(place, state, stack)
        config = uvicorn.Config(
            make_app(jobs, token, link),
            log_level="warning",
            access_log=False,  # A client may put its token in an address by mistake.
            ws="none",
            server_header=False,
            timeout_graceful_shutdown=3,
        )
        jobs.start()
        stack.callback(jobs.close)
        host, port = listener.getsockname()[:2]
        if not ipaddress.ip_address(host).is_loopback:
            log.warning("This is plain HTTP. Beyond a trusted network, put a TLS proxy before it.")
        log.info("Serving on http://%s:%d", f"[{host}]" if ":" in host else host, port)
        uvicorn.Server(config).run([listener])


def _token(state: StateDirectory) -> str:
    # Removed, so that no child process has it in its environment.
    if token := os.environ.pop("POLYSTART_TOKEN", "").strip():
        if not (token.isascii() and token.isprintable()):
            raise InputError("POLYSTART_TOKEN must be printable ASCII, to fit in an HTTP header")
        return token
    log.info("The token is in %s", state.path / "token")
    return state.token()


def _listen(host: str, port: int) -> socket.socket:
    if not host.strip():
        raise InputError("--host is empty; for every interface, give 0.0.0.0")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise OSError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    # Or each answer's body would wait 40 ms for the acknowledgement of its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _dashboard(
    place: Connection | EmbeddedCluster, state: StateDirectory, stack: ExitStack
) -> Callable[[], str | None]:
    if isinstance(place, EmbeddedCluster):
        return lambda: place.dashboard
    mailbox = state.scratch()
    stack.callback(
        processes.ChildProcess("coordinator_process:find_dashboard", place, mailbox).kill
    )
    return lambda: (Found.read(mailbox) or Found(text=None)).text
