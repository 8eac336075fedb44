"""Which jobs run, and which give way. Pure decisions: `jobs` carries them out.

Running jobs share the workers through Dask's queue. That is not enough when more jobs wait than
may run, or when one job's long tasks hold every worker. Then a job is stopped and resumed later.
A stop loses the work that is not in the journal, so one that loses much doubles the next turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from polystart.service.messages import Pulse
from polystart.service.schemas import Limits

PATIENCE_SECONDS = 3.0


@dataclass(eq=False)
class Claim:
    """An unfinished job's claim on the cluster. Times are from `time.monotonic`."""

    n_starts: int
    served: float = 0.0
    """Seconds in earlier turns."""
    since: float | None = None
    """When this turn began; None while it waits."""
    stops: int = 0
    doublings: int = 0
    advanced: float = 0.0
    """When a start last ended."""
    rests_until: float = 0.0
    pulse: Pulse = field(default_factory=Pulse)

    def held(self, now: float) -> float:
        return 0.0 if self.since is None else now - self.since

    def is_new(self, now: float, limits: Limits) -> bool:
        return not self.stops and self.served + self.held(now) < limits.turn

    def has_had_its_turn(self, now: float, limits: Limits) -> bool:
        return self.held(now) >= self._turn(limits)

    def give_way(self, now: float, limits: Limits, *, rest: bool) -> None:
        """With `rest`, stay away for about as long as this turn, unless nothing else runs."""
        turn, pulse = self._turn(limits), self.pulse
        if rest:
            self.rests_until = now + max(limits.turn, min(turn, self.held(now)))
        advanced = max(self.advanced, pulse.moved)  # Intervals end tasks, but no starts.
        lost = now - (min(advanced, pulse.oldest) if pulse.in_flight else advanced)
        if self.held(now) >= turn and lost > turn / 4 and pulse.waiting is None:
            self.doublings += 1
        self.stops += 1

    def _turn(self, limits: Limits) -> float:
        return limits.turn * 2.0**self.doublings


def next_up(waiting: Sequence[Claim], running: Sequence[Claim], now: float) -> Claim | None:
    """The job that has had least; of those that have had nothing, the one with fewest starts."""
    ready = [claim for claim in waiting if not running or claim.rests_until <= now]
    return min(ready, key=lambda claim: (claim.served, claim.n_starts), default=None)


def gives_place(comer: Claim, running: Sequence[Claim], now: float, limits: Limits) -> Claim | None:
    """The job that must leave for `comer`, when all places are taken."""

    def must_leave(claim: Claim) -> bool:
        if claim.has_had_its_turn(now, limits):
            return True
        if comer.served or comer.stops or claim.held(now) < PATIENCE_SECONDS:
            return False
        return not claim.is_new(now, limits) or comer.n_starts < claim.n_starts

    leavers = filter(must_leave, running)
    return max(leavers, key=lambda c: c.served + c.held(now), default=None)


def blocker(running: Sequence[Claim], now: float, limits: Limits) -> Claim | None:
    """The job whose tasks keep another's from the workers, if it must stop."""
    busy = [claim for claim in running if claim.pulse.in_flight]
    if not busy or sum(c.pulse.in_flight for c in busy) <= max(c.pulse.slots for c in busy):
        return None
    # Dask serves the first to come, so the oldest task is on a worker.
    first = min(busy, key=lambda claim: claim.pulse.oldest)
    starved = [
        claim
        for claim in busy
        if claim is not first
        and now - max(claim.pulse.oldest, claim.pulse.moved) > PATIENCE_SECONDS
    ]
    if any(c.is_new(now, limits) or first.has_had_its_turn(now, limits) for c in starved):
        return first
    return None
