"""Why a search may end before its last start."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from threading import Event
from time import monotonic
from typing import Any

import numpy as np

from polystart.minima.ledger import Ledger
from polystart.minima.ranking import is_candidate, rank
from polystart.problem.arrays import Floats
from polystart.problem.outcomes import Outcomes
from polystart.search.targets import CostTarget, HitsTarget

REASONS = {
    "max_time": "max_time was reached",
    "callback": "the callback asked to stop",
    "target_cost": "target_cost was reached",
    "target_hits": "the best minimum was found target_hits times",
    "model_mismatch": "a worker does not compute the same model as the caller",
    "cancelled": "it was cancelled",
    "interrupted": "it was interrupted",
    "running": "it is still running",
}


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback is told."""

    n_done: int
    n_starts: int
    elapsed: float
    """Seconds since this call began."""
    x: Floats | None
    """The cheapest feasible end so far; None, with an infinite cost, before the first."""
    cost: float
    _count_hits: Callable[[], int]

    @cached_property
    def hits(self) -> int:
        """Starts that ended at the best minimum. Asking ranks every start so far."""
        return self._count_hits()

    def __repr__(self) -> str:
        return f"Progress({self.n_done} of {self.n_starts} starts, cost={self.cost:.8g})"


@dataclass(frozen=True)
class StoppingRules:
    """The defaults never stop a search."""

    max_time: float | None = None
    target_cost: float | None = None
    target_hits: int | None = None
    callback: Callable[[Progress], Any] | None = None
    cancel: Event | None = None
    """Set it from any thread. It is looked at several times a second, even if no start ends."""

    def deadline(self, began: float) -> float:
        return np.inf if self.max_time is None else began + self.max_time

    @property
    def depend_on_outcomes(self) -> bool:
        return any(rule is not None for rule in (self.target_cost, self.target_hits, self.callback))


class Stopper:
    """Applies the rules to one search."""

    def __init__(self, rules: StoppingRules, ledger: Ledger, began: float) -> None:
        self.reason: str | None = None
        self.prefix: int | None = None
        """Where a target was met: only the starts below it count."""
        self.has_mismatch = False
        self._rules, self._ledger, self._began = rules, ledger, began
        self._best: tuple[float, int] = (np.inf, -1)
        self._targets: list[CostTarget | HitsTarget] = []
        if rules.target_cost is not None:
            self._targets.append(CostTarget(rules.target_cost))
        if rules.target_hits is not None:
            self._targets.append(HitsTarget(rules.target_hits, ledger.ranking))

    def interruption(self, not_before: float = 0.0) -> str | None:
        """The reason to stop that needs no outcome. `max_time` waits until `not_before`."""
        if self.has_mismatch:
            return "model_mismatch"
        if self._rules.cancel is not None and self._rules.cancel.is_set():
            return "cancelled"
        deadline = self._rules.deadline(self._began)
        return "max_time" if monotonic() >= max(deadline, not_before) else None

    def observe(self, outcomes: Outcomes) -> None:
        if self._rules.callback is not None and (ends := is_candidate(outcomes.rows)).any():
            costs = np.where(ends, outcomes.rows["cost"], np.inf)
            place = costs.argmin()
            self._best = min(self._best, (float(costs[place]), int(outcomes.indices[place])))

    def check(self, has_news: bool) -> None:
        """Set `reason` if the search should stop now."""
        elapsed = monotonic() - self._began
        asked = has_news and self._callback_asks_to_stop(elapsed)
        if met := self._targets_met():
            self.prefix, self.reason = min(met)
        elif asked:
            self.reason = "callback"
        else:
            self.reason = self.interruption()

    def _targets_met(self) -> list[tuple[int, str]]:
        if not (self._targets and self._ledger.n_done):
            return []
        rows = self._ledger.rows[: self._ledger.first_pending()]
        return [(size, rule.reason) for rule in self._targets if (size := rule.prefix(rows))]

    def _callback_asks_to_stop(self, elapsed: float) -> bool:
        if self._rules.callback is None:
            return False
        ledger, (cost, index) = self._ledger, self._best
        x = None if index < 0 else ledger.rows["x"][index].copy()
        progress = Progress(ledger.n_done, len(ledger.rows), elapsed, x, cost, self._count_hits)
        try:
            answer = self._rules.callback(progress)
        except StopIteration:
            return True
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _count_hits(self) -> int:
        groups = rank(self._ledger.rows, replace(self._ledger.ranking, n_best=1))
        return groups[0].hits if groups else 0
