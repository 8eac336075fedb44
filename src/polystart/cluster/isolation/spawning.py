"""Start a new interpreter with a line to it, by means that every system has.

`multiprocessing` would run the user's script again in it, and Windows cannot pass it a descriptor.
So it calls back on a loopback port, and shows a secret that it finds in its environment.
"""

import contextlib
import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from typing import IO

import psutil

from polystart.cluster.isolation.line import Line, pair

_POLL_SECONDS = 0.05
_START_SECONDS = 120.0  # A bare interpreter, but perhaps from a slow shared disk.
_SECRET_SECONDS = 5.0  # The secret follows the call at once; a silent caller is a stranger.
_SECRET_VARIABLE = "POLYSTART_CHILD_SECRET"
_BOOT = f"""
import sys
module, function, port, parent_id, *sys.path[:] = sys.argv[1:]
import importlib, os, socket
end = socket.create_connection(("127.0.0.1", int(port)))
end.sendall(os.environ.pop("{_SECRET_VARIABLE}").encode())
from polystart.cluster.isolation.line import Line
getattr(importlib.import_module(module), function)(Line(end), int(parent_id))
"""


def spawn(
    main: Callable[[Line, int], object], stdin: IO[bytes] | int = subprocess.DEVNULL
) -> tuple[psutil.Process, Line]:
    """Call `main` in a new interpreter, with the far end of the line and this process's id."""
    secret = secrets.token_hex()
    with socket.create_server(("127.0.0.1", 0)) as server:
        arguments = [main.__module__, main.__name__, server.getsockname()[1], os.getpid()]
        process = psutil.Popen(
            [sys.executable, "-c", _BOOT, *map(str, arguments + sys.path)],
            stdin=stdin,
            # Accelerate reads its limit as it loads.
            env=os.environ | {_SECRET_VARIABLE: secret, "VECLIB_MAXIMUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # Deaf to Ctrl-C.
        )
        try:
            return process, _await_call(server, secret.encode(), process)
        except BaseException:
            with contextlib.suppress(psutil.Error):
                process.kill()
                process.wait()
            raise


def _await_call(server: socket.socket, secret: bytes, process: psutil.Popen) -> Line:
    server.settimeout(_POLL_SECONDS)
    deadline = time.monotonic() + _START_SECONDS
    while process.poll() is None:
        if time.monotonic() > deadline:
            raise RuntimeError(
                f"a child process did not call back on 127.0.0.1 within {_START_SECONDS:g} s"
            )
        with contextlib.suppress(TimeoutError, ConnectionError), server.accept()[0] as end:
            end.settimeout(_SECRET_SECONDS)
            with end.makefile("rb") as stream:
                if secrets.compare_digest(stream.read(len(secret)), secret):
                    return Line(end.dup())
    near, far = pair()
    far.close()  # So that this death looks like a later one.
    return near
