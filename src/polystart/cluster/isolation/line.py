"""Messages between two processes, over a socket, which every system can wait on."""

import pickle
import selectors
import socket
from typing import Any

_HEADER_BYTES = 8


class Line:
    """One end. Receiving raises `EOFError` or `OSError` once the other end has gone."""

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(True)  # Whatever socket.setdefaulttimeout says.
        if end.family == socket.AF_INET:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._end = end

    def send(self, message: object) -> None:
        data = pickle.dumps(message)
        self._end.sendall(len(data).to_bytes(_HEADER_BYTES) + data)

    def receive(self) -> Any:
        return pickle.loads(self._read(int.from_bytes(self._read(_HEADER_BYTES))))

    def fileno(self) -> int:
        return self._end.fileno()

    def copy(self) -> "Line":
        return Line(self._end.dup())

    def hang_up(self) -> None:
        """Unlike closing, this reaches the other end while copies are open."""
        self._end.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._end.close()

    def _read(self, size: int) -> bytearray:
        data = bytearray(size)
        rest = memoryview(data)
        while rest:
            if not (count := self._end.recv_into(rest)):
                raise EOFError
            rest = rest[count:]
        return data


def pair() -> tuple[Line, Line]:
    near, far = socket.socketpair()
    return Line(near), Line(far)


def wait(lines: list[Line], seconds: float) -> list[Line]:
    """Return the lines that have a message or have ended, as soon as there is one."""
    with selectors.DefaultSelector() as selector:
        for line in lines:
            selector.register(line, selectors.EVENT_READ, line)
        return [key.data for key, _ in selector.select(seconds)]
