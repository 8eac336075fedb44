"""The record of every start of a search, and what was found among them."""

from dataclasses import dataclass

import numpy as np

from polystart.minima.details import prune_details
from polystart.minima.ranking import Group, RankingRules
from polystart.problem.outcomes import CODES, PENDING, Detail, Failure, Outcomes, Rows, row_type
from polystart.problem.problem import ModelShapeError, Problem
from polystart.problem.status import Status

_WINDOW = 4096


def _pending_rows(length: int, n: int) -> Rows:
    rows = np.zeros(length, row_type(n))
    rows["status"] = PENDING
    return rows


class Ledger:
    """One row per start, in start order, filled as outcomes arrive in any order."""

    def __init__(
        self, problem: Problem, ranking: RankingRules, feasibility_tol: float, n_starts: int
    ) -> None:
        self.problem, self.ranking, self.feasibility_tol = problem, ranking, feasibility_tol
        self.rows = _pending_rows(n_starts, problem.n)
        self.n_done = 0
        self.details: dict[int, Detail] = {}
        self.first_failure: Failure | None = None
        self._failures: dict[int, Failure] = {}
        self._lengths: dict[tuple[int, int], int] = {}
        self._first_pending = 0

    @property
    def n_left(self) -> int:
        return len(self.rows) - self.n_done

    def resize(self, length: int) -> None:
        """Add pending starts, or forget all from `length` on."""
        rows = _pending_rows(length, self.problem.n)
        if kept := min(length, len(self.rows)):
            rows[:kept] = self.rows[:kept]
        if kept < len(self.rows):
            self.n_done = int(np.count_nonzero(rows["status"] != PENDING))
            self._first_pending = 0
            self._forget_from(length)
        self.rows = rows

    def _forget_from(self, first: int) -> None:
        self.details = {i: detail for i, detail in self.details.items() if i < first}
        self._forget_failures([index for index in self._failures if index >= first])

    def record(self, outcomes: Outcomes) -> None:
        """Enter a batch. Entering a start twice counts it once, with its later outcome."""
        n_new = int(np.count_nonzero(self.rows["status"][outcomes.indices] == PENDING))
        self.n_done += n_new
        if n_new < len(outcomes.indices):
            self._forget_failures(outcomes.indices.tolist())
        self.rows[outcomes.indices] = outcomes.rows
        self.details = prune_details(
            self.rows, self.details | outcomes.details, self.ranking, self.feasibility_tol
        )
        failure, first = outcomes.first_failure, self.first_failure
        if failure is not None:
            self._failures[failure.index] = failure
            if first is None or failure.index < first.index:
                self.first_failure = failure
        self._lengths = outcomes.lengths | self._lengths
        if len(self._lengths) > 1:
            raise ModelShapeError(self._changed_length())

    def _forget_failures(self, indices: list[int]) -> None:
        for index in indices:
            self._failures.pop(index, None)
        self.first_failure = self._failures[min(self._failures)] if self._failures else None

    def adopt(self, details: dict[int, Detail]) -> None:
        """Take stored details, for those of their starts that have been entered."""
        status = self.rows["status"]
        known = {i: one for i, one in details.items() if i < len(status) and status[i] != PENDING}
        self.details |= known

    def first_pending(self) -> int:
        """Every start below this index has ended."""
        status = self.rows["status"]
        if self._first_pending == self.n_done:  # None has ended out of turn.
            return self.n_done
        if status[self._first_pending] == PENDING:
            return self._first_pending
        while len(ahead := status[self._first_pending : self._first_pending + _WINDOW]):
            if (pending := ahead == PENDING).any():
                self._first_pending += int(pending.argmax())
                break
            self._first_pending += len(ahead)
        return self._first_pending

    def close(self, prefix: int | None = None) -> None:
        """Mark as not run each start that has not ended, and all from `prefix` on."""
        if prefix is not None:
            self.rows["status"][prefix:] = PENDING
            self.n_done = prefix
            self._forget_from(prefix)
        if self.n_left:
            blank = np.zeros((), self.rows.dtype)
            for name in ("x0", "x", "accuracy", "cost", "cost_accuracy", "violation"):
                blank[name] = np.nan
            blank["status"] = CODES[Status.NOT_RUN]
            self.rows[self.rows["status"] == PENDING] = blank

    def _changed_length(self) -> str:
        (one, start), (other, other_start), *_ = self._lengths.items()
        part = 0 if one[0] != other[0] else 1
        what = (self.problem.residuals.name, "the nonlinear constraints")[part]
        return (
            f"the number of values from {what} changed between starts: {one[part]} from start "
            f"{start}, but {other[part]} from start {other_start}; its length must not depend on x"
        )


@dataclass(frozen=True)
class Findings:
    """A search that has ended, for a front to present in its own terms."""

    ledger: Ledger
    groups: list[Group]
    """Best first. The ledger has the detail of each, unless it is listed in `unrepeatable`."""
    unrepeatable: list[int]
    """Starts whose detail was needed, but which ended elsewhere when solved again."""
    stop_reason: str | None = None
    evidence: str | None = None
    """Why a search of open length ended; empty if it has not. None if its length was given."""
    surplus: tuple[int, float] | None = None
    """The index and cost of the cheapest end beyond that, which a cluster had run ahead to."""
