"""The process behind a `Child`, which starts a `Runner`, times it and replaces it.

The watchdog runs no model and has no threads. So it can always kill a runner, whether that is stuck
in C or its owner has died, and it can safely fork the next one where the system has `fork`.
"""

import contextlib
import gc
import os
import pickle
import signal
import sys
import time
import traceback
from typing import NoReturn

import psutil

from polystart.cluster.executor import Fault
from polystart.cluster.isolation import family
from polystart.cluster.isolation.line import Line, wait
from polystart.cluster.isolation.runner import AnyWork, Runner
from polystart.cluster.isolation.steps import NO_STEP
from polystart.cluster.memory import MemoryLimit
from polystart.cluster.reply import Reply

_POLL_SECONDS = 0.05
_CENSUS_SECONDS = 0.5


def keep(owner: Line, owner_id: int, work: AnyWork | None = None) -> NoReturn:
    """Answer the owner's requests until it hangs up or dies, then leave no process behind.

    Work that was not inherited is the first thing that the owner sends.
    """
    try:
        family.leave_terminal()
        gc.freeze()  # The owner's garbage is not ours to finalise.
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        if hasattr(signal, "SIGCHLD"):
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        family.adopt_orphans()
        family.take_descendants_along()
        work = owner.receive() if work is None else work
        with contextlib.closing(_Watchdog(owner, owner_id, work)) as watchdog:
            watchdog.serve()
    except (EOFError, ConnectionError, psutil.NoSuchProcess):
        pass
    except Exception:
        traceback.print_exc()
    finally:
        try:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            family.kill_descendants()
        finally:
            os._exit(0)


class _Watchdog:
    def __init__(self, owner: Line, owner_id: int, work: AnyWork) -> None:
        self._owner = owner
        # Its line alone would not show its death, since its forks hold that open.
        self._owner_process = psutil.Process(owner_id)
        self._work = work
        self._runner = Runner(work, owner)

    def serve(self) -> None:
        while True:
            if wait([self._owner], 10 * _POLL_SECONDS):
                task, versions, timeout, memory = self._owner.receive()
                self._runner.give(task, versions)
                self._owner.send(self._watch(timeout, memory))
            elif not family.is_alive(self._owner_process):
                return

    def close(self) -> None:
        self._runner.kill()

    def _watch(self, timeout: float | None, memory: MemoryLimit | None) -> bytes:
        """Return the pickled reply to the task that the runner has."""
        runner = self._runner
        processes, counted_at = [runner.process], time.monotonic()
        pause = min(_POLL_SECONDS, timeout or _POLL_SECONDS)
        while True:
            ready = wait([runner.line, self._owner], pause)
            if ready == [runner.line]:
                with contextlib.suppress(EOFError, OSError):
                    return bytes(runner.line.receive())
            if self._owner in ready or not family.is_alive(self._owner_process):
                raise EOFError
            step, seconds = runner.board.read()
            if ready or not family.is_alive(runner.process):
                return self._replace_runner(step, seconds, runner.cause_of_death())
            if timeout is not None and step != NO_STEP and seconds >= timeout:
                reason = f"ran for longer than the timeout of {timeout:g} s"
                return self._replace_runner(step, seconds, reason, timed_out=True)
            if memory is not None:
                if time.monotonic() - counted_at > _CENSUS_SECONDS:
                    processes, counted_at = psutil.Process().children(True), time.monotonic()
                if objection := memory.objection(processes):
                    return self._replace_runner(step, seconds, objection)

    def _replace_runner(
        self, step: int, seconds: float, reason: str, *, timed_out: bool = False
    ) -> bytes:
        self._runner.kill()
        self._runner = Runner(self._work, self._owner)
        return pickle.dumps(Reply(fault=Fault(None, step, seconds, reason, timed_out)))
