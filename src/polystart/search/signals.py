"""Let Ctrl-C and SIGTERM unwind a journalled search, then take their usual course."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class _Terminated(KeyboardInterrupt):
    """A KeyboardInterrupt, since a solve turns any other exception into a failed start."""


_quiet = threading.Event()


def withhold_resume_hint() -> None:
    """For a process whose searches are stopped and resumed by a program, not a person."""
    _quiet.set()


@contextmanager
def unwinding_on_signals(hint: str) -> Iterator[None]:
    previous = signal.getsignal(signal.SIGTERM)

    def on_sigterm(number: int, frame: FrameType | None) -> None:
        if not callable(previous):
            raise _Terminated
        try:
            previous(number, frame)
        except BaseException as error:
            raise _Terminated from error

    in_main = threading.current_thread() is threading.main_thread()
    handles = in_main and previous not in (None, signal.SIG_IGN)
    try:
        try:
            if handles:
                signal.signal(signal.SIGTERM, on_sigterm)
            yield
        finally:
            if handles:
                signal.signal(signal.SIGTERM, previous)
    except KeyboardInterrupt as interrupt:
        if sys.stderr is not None and not _quiet.is_set():
            sys.stderr.write(f"\nInterrupted. {hint}\n")
            sys.stderr.flush()
        if not isinstance(interrupt, _Terminated):
            raise
        if interrupt.__cause__ is not None:
            raise interrupt.__cause__ from None
        signal.raise_signal(signal.SIGTERM)
        # Process 1 of a container is not ended by a signal that it does not handle.
        raise SystemExit(128 + signal.SIGTERM) from None
