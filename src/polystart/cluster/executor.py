"""The seam between a coordinator and whatever runs its tasks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeAlias, TypeVar

Task = TypeVar("Task")
Value = TypeVar("Value")

ROUND_TRIP_SECONDS = 0.1
"""From the end of a task on a busy cluster to the start of the one sent in its place."""

Work: TypeAlias = Callable[[Task], Value]
"""Applied to every task. It may be large, so it travels once per worker; tasks are small."""


@dataclass(frozen=True)
class Done(Generic[Task, Value]):
    """A task that returned."""

    task: Task
    value: Value


@dataclass(frozen=True)
class Lost(Generic[Task]):
    """A task that was on workers when they died. It may or may not be the cause."""

    task: Task
    reason: str


@dataclass(frozen=True)
class Fault(Generic[Task]):
    """An isolated task whose process died or was killed, `seconds` into one of its steps."""

    task: Task
    step: int
    seconds: float
    reason: str
    """Continues a sentence that begins with "the model"."""
    timed_out: bool = False


Ended: TypeAlias = Done[Task, Value] | Lost[Task] | Fault[Task]


@dataclass(frozen=True)
class Isolation:
    """Asks for a task to run in a child process, with `timeout` seconds for each of its steps."""

    timeout: float | None = None


class SchedulerLostError(ConnectionError):
    """Tasks were dropped through no fault of theirs."""

    def __str__(self) -> str:
        cause = f" ({self.args[0]})" if self.args else ""
        return (
            f"the Dask scheduler was lost or restarted, or it cancelled our tasks{cause}; "
            "the starts in flight did not fail"
        )


class Executor(Protocol[Task, Value]):
    """Runs one `Work` on a stream of tasks, with one BLAS thread each."""

    @property
    def slots(self) -> int:
        """How many tasks run at once now; at least 1."""

    @property
    def room(self) -> int:
        """How many more tasks may be submitted now."""

    def expect(self, seconds: float) -> None:
        """Hear the estimated single-core seconds of work left; `slots` and `room` may change."""

    def submit(self, task: Task, isolation: Isolation | None = None) -> None:
        """Queue a task. `room` is advice: a task beyond it is taken too."""

    def take(self, timeout: float) -> list[Ended[Task, Value]]:
        """Return the tasks that have ended, waiting up to `timeout` seconds for the first.

        In the calling process this runs one task to its end, whatever the timeout. An exception
        from the work is raised here, and so is `ConnectionError` when the scheduler is gone.
        """

    def close(self) -> None:
        """Drop unfinished tasks and release what the workers hold."""
