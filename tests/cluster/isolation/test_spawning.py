import contextlib
import socket
from unittest.mock import Mock

import pytest

from polystart.cluster.isolation.spawning import _await_call


def test_only_the_caller_with_the_secret_gets_the_line():
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(server.getsockname()) as stranger,
        socket.create_connection(server.getsockname()) as child,
    ):
        stranger.sendall(b"wrong!")
        child.sendall(b"secret")
        with contextlib.closing(_await_call(server, b"secret", Mock(poll=lambda: None))) as line:
            line.send("work")
            assert stranger.recv(1) == b""
            assert child.recv(1) != b""


def test_a_child_that_dies_before_it_calls_gives_a_line_that_has_ended():
    with socket.create_server(("127.0.0.1", 0)) as server:
        line = _await_call(server, b"secret", Mock(poll=lambda: 1))
    with contextlib.closing(line), pytest.raises(EOFError):
        line.receive()
