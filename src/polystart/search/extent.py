"""How long one search is: as it was given, or growing until the evidence is enough."""

import numpy as np

from polystart.minima.ledger import Ledger
from polystart.problem.outcomes import PENDING
from polystart.search.evidence import Evidence

_AHEAD_A_SLOT = 3
"""Starts that each slot of a cluster may have before it, whether or not they will count."""


class Extent:
    """The evidence is weighed at fixed lengths, on the starts below each, once all have ended."""

    def __init__(
        self, n_starts: int, evidence: Evidence | None, ledger: Ledger, least: int, reach: int
    ) -> None:
        """An earlier call was given `least` starts, which stay. It had planned up to `reach`."""
        if evidence is not None and least >= min(evidence.ample, evidence.limit):
            n_starts, evidence = least, None
        self._evidence, self._ledger = evidence, ledger
        self.is_open = evidence is not None
        self.least = least if self.is_open else None
        self.verdict: str | None = None
        """See `Findings.evidence`."""
        self._look = n_starts
        self.reopen()
        ledger.resize(max(self._look, reach if self.is_open else 0))

    def reopen(self) -> bool:
        """Weigh everything again, since outcomes have changed. False if the length is given."""
        if self._evidence is not None:
            self.verdict, self._look = "", max(self._evidence.next_look(0), self.least or 0)
        return self.is_open

    def review(self) -> None:
        if (evidence := self._evidence) is None:
            return
        while not self.verdict and self._look <= self._ledger.first_pending():
            self.verdict = evidence.weigh(self._ledger.rows[: self._look])
            if not self.verdict:
                self._look = evidence.next_look(self._look)

    def wanted(self, slots: int) -> int:
        """The length to work on. One slot goes no further than the next look."""
        if self._evidence is None or slots <= 1:
            return self._look
        ahead = self._ledger.n_done + max(_AHEAD_A_SLOT * slots, self._ledger.n_done // 2)
        return max(self._look, self._evidence.next_look(ahead))

    def expected(self) -> int:
        """How many more starts are likely: a search that has been long may go on as long."""
        if not self.is_open:
            return self._ledger.n_left
        return 0 if self.verdict else max(self._look - self._ledger.n_done, self._ledger.n_done)

    def overrules(self, prefix: int | None) -> bool:
        """Whether the evidence was enough before any target was met."""
        return bool(self.verdict) and (prefix is None or prefix > self._look)

    def close(self, prefix: int | None) -> tuple[int, float] | None:
        """Cut the ledger to its length. Return the index and cost of a better end that goes."""
        if (evidence := self._evidence) is None:
            return None
        ledger = self._ledger
        if not self.overrules(prefix):
            ended = np.flatnonzero(ledger.rows["status"] != PENDING)
            self.verdict = ""
            ledger.resize(evidence.next_look(prefix or int(ended.max(initial=-1)) + 1))
            return None
        surplus = None
        if ledger.n_done > self._look and (n := evidence.starts_to_best(ledger.rows)) > self._look:
            surplus = n - 1, float(ledger.rows["cost"][n - 1])
        if len(ledger.rows) > self._look:
            ledger.resize(self._look)
        return surplus
