"""The tasks that are out, each under one key or more, and which of them need another worker."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from polystart.cluster.roster import Census

# A worker that holds the GIL looks frozen, and so will the one that gets the copy. So each further
# copy waits for a longer silence, and there are no more than these.
_SILENCE_BEFORE_COPY = (0.0, 30.0, 900.0)
# Only a task that is this late, in seconds and in longest tasks, goes ahead of fresh work.
_OVERDUE_SECONDS, _OVERDUE_TASKS = 30.0, 10


@dataclass(eq=False)
class Flight:
    """A task, as it came and as it is sent, with the keys of its live attempts."""

    task: Any
    message: bytes | None
    isolation: bytes | None
    number: int
    keys: list[Hashable] = field(default_factory=list)
    has_lost_one: bool = False


def stranded(flights: dict[Hashable, Flight], census: Census) -> list[Flight]:
    """Return the flights whose every attempt is on a stuck worker."""
    touched = {flights[key] for key in census.stranded if key in flights}
    return [flight for flight in touched if all(key in census.stranded for key in flight.keys)]


def due_for_a_copy(
    stuck: list[Flight], census: Census, n_flights: int, longest_task: float | None
) -> list[Flight]:
    """Choose among stranded flights. Copies go to threads that would be idle, unless overdue."""
    idle = census.ready_threads - (n_flights - len(stuck))
    overdue = float("inf")
    if longest_task is not None and census.ready_threads > 1:  # A copy must not take the last one.
        overdue = max(_OVERDUE_SECONDS, _OVERDUE_TASKS * longest_task)
    due: list[Flight] = []
    # Newest first: those only wait, whereas the oldest may be what holds its worker.
    for flight in sorted(stuck, key=lambda flight: -flight.number):
        copies = len(flight.keys) - 1
        silence = min(census.stranded[key] for key in flight.keys)
        if copies >= len(_SILENCE_BEFORE_COPY) or silence < _SILENCE_BEFORE_COPY[copies]:
            continue
        if len(due) < idle or (not copies and silence > overdue):
            due.append(flight)
    return due
