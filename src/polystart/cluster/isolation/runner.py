"""The process that calls the work: a fork of its watchdog, or else a new interpreter."""

import contextlib
import functools
import importlib
import os
import signal
import sys
import tempfile
from collections.abc import Callable
from typing import Any, NoReturn

import psutil

from polystart.cluster.isolation import family
from polystart.cluster.isolation.line import Line, pair
from polystart.cluster.isolation.spawning import spawn
from polystart.cluster.isolation.steps import StepBoard, report_to
from polystart.cluster.reply import answer, unpickle_work

AnyWork = bytes | Callable[[Any], Any]


class Runner:
    """The watchdog's side of one such process. Without `fork`, the work must be pickled."""

    def __init__(self, work: AnyWork, owner: Line) -> None:
        self._unsent: list[AnyWork] = []
        if hasattr(os, "fork"):
            _import_solver()  # Once, instead of in every runner.
            self.board = StepBoard()
            self.line, far = pair()
            watchdog_id = os.getpid()
            if not (runner_id := os.fork()):
                owner.close()
                self.line.close()
                _serve(far, watchdog_id, work, self.board)
            far.close()
            self.process = psutil.Process(runner_id)
        else:
            # A standard stream is the one way to hand down a file that has no name to clear away.
            with tempfile.TemporaryFile() as file:
                file.truncate(StepBoard.BYTES)
                self.board = StepBoard(file.fileno())
                self.process, self.line = spawn(main, stdin=file)
            self._unsent.append(work)

    def give(self, task: bytes | None, versions: dict[str, str]) -> None:
        with contextlib.suppress(OSError):  # The watchdog notices a dead runner.
            if self._unsent:
                self.line.send(self._unsent.pop())
            self.line.send((task, versions))

    def cause_of_death(self) -> str:
        try:
            code = int(self.process.wait(1) or 0)
        except psutil.TimeoutExpired:
            return "closed the connection to its process"
        if code >= 0:
            return f"ended its process with exit code {code}"
        return f"lost its process to signal {-code} ({signal.strsignal(-code)})"

    def kill(self) -> None:
        """End the process and all that it started."""
        if hasattr(os, "killpg"):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
        family.kill_descendants()
        self.line.close()


def main(line: Line, watchdog_id: int) -> NoReturn:
    """Serve in a new interpreter, whose standard input is the board."""
    family.take_descendants_along()
    board = StepBoard(os.dup(0))  # To mmap on Windows, 0 means no file.
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    _import_solver()  # Now, or the first start's clock would pay for it.
    try:
        work = line.receive()
    except (EOFError, OSError):
        os._exit(0)
    _serve(line, watchdog_id, work, board)


def _serve(line: Line, watchdog_id: int, work: AnyWork, board: StepBoard) -> NoReturn:
    try:
        if hasattr(os, "setpgid"):
            os.setpgid(0, 0)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        family.die_with_parent()
        report_to(board)
        # The watchdog does not unpickle: that may start threads, which a fork would lose.
        load = functools.cache(lambda: unpickle_work(work) if isinstance(work, bytes) else work)
        if family.is_alive(psutil.Process(watchdog_id)):
            while True:  # Until the line ends.
                reply = answer(load, *line.receive())
                flush_output()
                line.send(reply)
    finally:
        os._exit(1)


def _import_solver() -> None:
    for name in ("scipy.linalg", "threadpoolctl", "polystart.local.solver"):
        importlib.import_module(name)


def flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
