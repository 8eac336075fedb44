"""The two processes behind a `Child`: a runner that calls the work, and the watchdog that forks it.

The watchdog runs no model and has no threads. So it can always kill a runner, whether that is stuck
in C or its owner has died, and replacing one costs a fork instead of an interpreter's start.
"""

import contextlib
import ctypes
import functools
import gc
import importlib
import os
import pickle
import signal
import sys
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, NoReturn

import psutil

from polystart.cluster.executor import Fault
from polystart.cluster.isolation.steps import NO_STEP, StepBoard, report_to
from polystart.cluster.memory import MemoryLimit
from polystart.cluster.reply import Reply, answer, unpickle_work

_POLL_SECONDS = 0.05
_CENSUS_SECONDS = 0.5
_KILL_ROUNDS = 100
_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36


def main(descriptor: int, owner_id: int) -> NoReturn:
    """Keep pickled work, which is the first thing that the owner sends."""
    owner = Connection(descriptor)
    os.set_inheritable(descriptor, False)
    try:
        work = owner.recv_bytes()
    except (EOFError, OSError):
        os._exit(0)
    # Unpickling is left to the runner: it may start threads, which a fork would lose.
    keep(owner, owner_id, functools.cache(lambda: unpickle_work(work)))


def keep(owner: Connection, owner_id: int, load: Callable[[], Any]) -> NoReturn:
    """Answer the owner's requests until it hangs up or dies, then leave no process behind."""
    try:
        os.setsid()  # What Ctrl-C means is for the owner to decide.
        gc.freeze()  # The owner's garbage is not ours to finalise.
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        _prctl(_PR_SET_CHILD_SUBREAPER, 1)  # Programs that detach themselves stay within reach.
        for name in ("scipy.linalg", "threadpoolctl", "polystart.local.solver"):
            importlib.import_module(name)  # Once, instead of in every runner.
        _Watchdog(owner, owner_id, load).serve()
    except (EOFError, ConnectionError):
        pass
    except Exception:
        traceback.print_exc()
    finally:
        try:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            _kill_descendants()
        finally:
            os._exit(0)


class _Watchdog:
    def __init__(self, owner: Connection, owner_id: int, load: Callable[[], Any]) -> None:
        self._owner = owner
        self._owner_id = owner_id
        self._load = load
        self._board = StepBoard()
        self._start_runner()

    def serve(self) -> None:
        while os.getppid() == self._owner_id:
            if self._owner.poll(10 * _POLL_SECONDS):
                task, versions, timeout, memory = self._owner.recv()
                with contextlib.suppress(OSError):  # `_watch` notices a dead runner.
                    self._line.send((task, versions))
                self._owner.send_bytes(self._watch(timeout, memory))

    def _start_runner(self) -> None:
        self._board.write(NO_STEP)
        self._line, far_end = Pipe()
        watchdog_id = os.getpid()
        if not (runner_id := os.fork()):
            self._owner.close()
            self._line.close()
            _run(far_end, watchdog_id, self._load, self._board)
        far_end.close()
        self._runner = psutil.Process(runner_id)

    def _watch(self, timeout: float | None, memory: MemoryLimit | None) -> bytes:
        """Return the pickled reply to the task that the runner has."""
        family, counted_at = [self._runner], time.monotonic()
        pause = min(_POLL_SECONDS, timeout or _POLL_SECONDS)
        while True:
            ready = wait([self._line, self._owner], pause)
            if self._owner in ready or os.getppid() != self._owner_id:
                raise EOFError
            if ready:
                with contextlib.suppress(EOFError, OSError):
                    return self._line.recv_bytes()
            step, seconds = self._board.read()
            if ready or self._runner.status() == psutil.STATUS_ZOMBIE:
                return self._replace_runner(step, seconds, self._cause_of_death())
            if timeout is not None and step != NO_STEP and seconds >= timeout:
                reason = f"ran for longer than the timeout of {timeout:g} s"
                return self._replace_runner(step, seconds, reason, timed_out=True)
            if memory is not None:
                if time.monotonic() - counted_at > _CENSUS_SECONDS:
                    family, counted_at = psutil.Process().children(True), time.monotonic()
                if objection := memory.objection(family):
                    return self._replace_runner(step, seconds, objection)

    def _cause_of_death(self) -> str:
        try:
            code = int(self._runner.wait(1) or 0)
        except psutil.TimeoutExpired:
            return "closed the connection to its process"
        if code >= 0:
            return f"ended its process with exit code {code}"
        return f"lost its process to signal {-code} ({signal.strsignal(-code)})"

    def _replace_runner(
        self, step: int, seconds: float, reason: str, *, timed_out: bool = False
    ) -> bytes:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._runner.pid, signal.SIGKILL)
        _kill_descendants()
        self._line.close()
        self._start_runner()
        return pickle.dumps(Reply(fault=Fault(None, step, seconds, reason, timed_out)))


def _run(line: Connection, watchdog_id: int, load: Callable[[], Any], board: StepBoard) -> NoReturn:
    try:
        os.setpgid(0, 0)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        report_to(board)
        while os.getppid() == watchdog_id:
            reply = answer(load, *line.recv())
            flush_output()
            line.send_bytes(reply)
    finally:
        os._exit(1)


def flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()


def _kill_descendants() -> None:
    for _ in range(_KILL_ROUNDS):  # One may fork while the others are being killed.
        if not (descendants := psutil.Process().children(recursive=True)):
            return
        for process in descendants:
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(descendants, timeout=_POLL_SECONDS)


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))
