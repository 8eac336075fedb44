"""How work tells the watchdog of an isolated process which part of a task it has reached."""

import mmap
import time

NO_STEP = -1


class StepBoard:
    """The current step and when it began, in memory that a fork shares, or in an open file."""

    BYTES = 16

    def __init__(self, descriptor: int = -1) -> None:
        self._cells = memoryview(mmap.mmap(descriptor, self.BYTES)).cast("q")
        self.write(NO_STEP)

    def write(self, step: int) -> None:
        # Written time first and read time last, a step is never seen with an earlier one's time.
        self._cells[1] = time.monotonic_ns()
        self._cells[0] = step

    def read(self) -> tuple[int, float]:
        """Return the step and the seconds it has run."""
        step = self._cells[0]
        return step, (time.monotonic_ns() - self._cells[1]) / 1e9


_boards: list[StepBoard] = []


def report_to(board: StepBoard) -> None:
    _boards[:] = [board]


class Steps:
    """Marks the steps of one task, each of which has its own timeout and takes its own blame.

    Outside an isolated process it does nothing, and so does one that is nested in another.
    """

    def __enter__(self) -> "Steps":
        self._board = _boards.pop() if _boards else None
        return self

    def begin(self, step: int) -> None:
        if self._board is not None:
            self._board.write(step)

    def __exit__(self, *exception: object) -> None:
        if self._board is not None:
            self._board.write(NO_STEP)
            report_to(self._board)
