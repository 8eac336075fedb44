"""The coordinator's record of every start."""

import numpy as np

from polystart.local.end import Detail
from polystart.problem.problem import ModelShapeError
from polystart.search.outcomes import PENDING, Failure, Outcomes, row_type
from polystart.search.work import Job


class Ledger:
    """One row per start, in start order, filled as outcomes arrive in any order."""

    def __init__(self, job: Job, n_starts: int) -> None:
        self.job = job
        self.rows = np.zeros(n_starts, row_type(job.problem.n))
        self.rows["status"] = PENDING
        self.n_done = 0
        self.details: dict[int, Detail] = {}
        self.first_failure: Failure | None = None
        self._lengths: dict[tuple[int, int], int] = {}

    @property
    def n_left(self) -> int:
        return len(self.rows) - self.n_done

    def record(self, outcomes: Outcomes) -> None:
        """Enter a batch. Entering a start twice counts it once."""
        self.n_done += int(np.count_nonzero(self.rows["status"][outcomes.indices] == PENDING))
        self.rows[outcomes.indices] = outcomes.rows
        self.details = self.job.prune(self.rows, self.details | outcomes.details)
        failure, first = outcomes.first_failure, self.first_failure
        if failure is not None and (first is None or failure.index < first.index):
            self.first_failure = failure
        self._lengths = outcomes.lengths | self._lengths
        if len(self._lengths) > 1:
            raise ModelShapeError(self._changed_length())

    def _changed_length(self) -> str:
        (one, start), (other, other_start), *_ = self._lengths.items()
        part = 0 if one[0] != other[0] else 1
        what = (self.job.problem.residuals.name, "the nonlinear constraints")[part]
        return (
            f"the number of values from {what} changed between starts: {one[part]} from start "
            f"{start}, but {other[part]} from start {other_start}; its length must not depend on x"
        )
